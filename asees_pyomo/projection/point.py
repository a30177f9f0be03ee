"""What the Region gives to the search."""

from dataclasses import dataclass

import numpy as np

from ..problem import Array


@dataclass(eq=False)
class Point:
    """A feasible point and its active set.

    `multipliers` has one entry for each active side, from the program that made the point: its objective's gradient,
    plus each multiplier times the gradient of its row, is zero. So a multiplier is positive at an upper side and
    negative at a lower one, unless the side was held and the objective pulls away from it. Its unit is the objective's
    per unit of the variable or the constraint's body, and Pyomo's `dual` and `rc` have the opposite sign.
    """

    x: Array  # the inputs of f
    rest: Array  # the other variables
    active: Array  # sides, coded as +(row + 1) for an upper one and -(row + 1) for a lower one
    inside: bool  # every inequality holds in floating point, so the region has an interior here
    multipliers: Array | None = None  # None if no program made the point

    @property
    def w(self) -> Array:
        return np.concatenate([self.x, self.rest])
