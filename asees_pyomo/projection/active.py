"""The one rule for the active set, and how a set of sides is written down."""

import numpy as np

from ..problem import Array, Linearisation
from ..problem.gate import LONGEST

NO_SIDES = np.zeros(0, np.int32)
# Multipliers below this, against a gradient of order one, are rounding.
LEAST_MULTIPLIER = 1e-12
# A point lies on a side that is within this many steps of it, plus this many roundings.
TOUCHING, ROUNDINGS = 1e-9, 8
# A row further than this from the point (in w / scale) is slack, whatever its multiplier.
TIGHT_DISTANCE = 1e-5


def tight_sides(at: Linearisation, lower: Array, upper: Array, multipliers: Array, step: float) -> Array:
    """For each row -1 if its lower side is active, +1 if its upper side is, else 0, as for an equality.

    A side is active if it has a multiplier and the point lies on it. An interior-point solver stops short of its sides
    and leaves a small multiplier on every slack row, so a slack that is less than the multiplier, both as distances,
    counts as none.
    """
    lengths = np.minimum(at.lengths, LONGEST)  # a slack row's can overflow
    pull = np.abs(multipliers) * lengths
    slack = np.where(multipliers > 0, upper - at.values, at.values - lower) - ROUNDINGS * at.rounding
    tight = slack <= lengths * np.minimum((pull + TOUCHING) * step, TIGHT_DISTANCE)
    return np.sign(multipliers) * (tight & (pull > LEAST_MULTIPLIER) & (lower < upper))


def least_multipliers(at: Linearisation, lower: Array, upper: Array) -> Array:
    """For a point that no solver made: on the nearer side of each row, a multiplier that only just counts.

    With these, every side that the point lies on is active.
    """
    return np.where(at.values - lower < upper - at.values, -2, 2) * LEAST_MULTIPLIER / np.minimum(at.lengths, LONGEST)


def coded(sides: Array) -> Array:
    """The sides that are not zero, as +(row + 1) for an upper one and -(row + 1) for a lower one."""
    rows = sides.nonzero()[0]
    return ((rows + 1) * sides[rows]).astype(np.int32)
