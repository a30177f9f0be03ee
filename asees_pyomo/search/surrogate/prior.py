"""What kind of function f seems to be: the variance of each part of the model, learnt as values come in.

The parts are the explicit terms, polynomial kernels that couple all inputs, and scatters, which stand for
what no smooth part explains. Each update is a step of MacKay's rule towards the most probable variances.
"""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ...problem import Array
from .terms import KINDS, PAIRS, pairs
from .warp import Warp

# A plain kernel weighs each input by itself. A shaped one follows the last Hessian, and so a rotated valley.
DEGREES = (2, 3, 4)
KERNELS = tuple(f"{shape}{degree}" for shape in ("plain", "shaped") for degree in DEGREES)
GROUPS = (*KINDS, *PAIRS, *KERNELS, "far", "high", "kink", "noise")
N_EXPLICIT, NOISE = len(KINDS) + len(PAIRS), GROUPS.index("noise")
_KINKED = [GROUPS.index(name) for name in ("corner", "ramp", "kink")]

# Before any data, the log variance of a usual group is that of a simpler one, so many degrees lower, plus an offset.
USUAL = {
    "square": ("linear", 1, -2.0),
    "cube": ("square", 1, -1.7),
    "quartic": ("cube", 1, -1.6),
    "pairs2": ("square", 0, -3.5),
    "pairs3": ("pairs2", 1, -0.9),
    "pairs4": ("pairs3", 1, 1.0),
    "plain2": ("square", 0, -2.1),
    "plain3": ("plain2", 1, -0.7),
    "plain4": ("plain3", 1, -1.3),
    "shaped2": ("plain2", 0, 0.3),
    "shaped3": ("shaped2", 1, -1.3),
    "shaped4": ("shaped3", 1, -2.9),
    "far": ("plain3", 0, -1.8),
}
# That tie pulls the simpler group too, by this share.
UPWARD = 0.92
# How far, in log variance, a group strays from it, and a term from its group.
GROUP_SPREAD = 5.1
TERM_SPREAD = 2.1
# An input with a strong square term tends to have strong terms of the other kinds, pairs and kernels too,
# and a strong pair strong products of squares. These are the powers by which each follows.
OWN_TIE = 1.1
PAIR_TIE = 0.38
KERNEL_TIE = 0.18
BENT_TIE = 0.53
# The variance of what all inputs have in common in a kind of term, against that of what each has by itself.
SUMMED = {"linear": 0.8, "square": 0.72, "log": 1.3, "other": 0.36}
SUM_TIE = 0.25
# A rare group sleeps until the data call for it this many times more than chance would.
RARE = {"log": 2.2, "entropy": 1.2, "corner": 3.7, "ramp": 4.0, "high": 8.1, "kink": 7.8}
# With fewer points than inputs chance is a likelier cause, and the call must be this much stronger again.
EARLY_CAUTION = 2.6
# A sleeping group is kept at this many degrees of freedom, from where it can wake in a step or two.
ASLEEP = 0.004
LARGEST_MOVE = 6.0
# The shaped kernels follow this power of the curvature, with no direction below this share of the median.
SHAPE_POWER = 0.96
LEAST_CURVATURE = 0.089
# Data that span less than the bounds suggest a smaller region, by this power of their span.
NARROWING = 0.57


@dataclass
class Prior:
    groups: Array  # log variances, relative to the linear terms
    terms: Array  # log variances, relative to their group and their ties
    shape: Array  # of the shaped kernels: positive semidefinite, with trace one
    warp: Warp = field(default_factory=Warp)
    kinks: float = 0.0  # the degrees of freedom that they explained at the last update

    @classmethod
    def initial(cls, d: int) -> "Prior":
        groups = np.array([0.0] + [-30.0] * (len(GROUPS) - 1))
        for name, (simpler, _, offset) in USUAL.items():
            groups[GROUPS.index(name)] = groups[GROUPS.index(simpler)] + offset
        return cls(groups, np.zeros(len(_layout(d)[0])), np.eye(d) / d)

    def relevance(self) -> Array:
        """The weight of each input in the plain kernels."""
        d = len(self.shape)
        weights = np.exp(KERNEL_TIE * (self.terms[:d] + self.terms[d : 2 * d]))
        return weights / weights.sum()

    def summed(self) -> Array:
        """The weight of each input in the sums."""
        d = len(self.shape)
        return np.exp(SUM_TIE * self.terms[d : 2 * d])

    def variances(self, reach: float) -> tuple[Array, Array, Array]:
        """Those of the explicit terms, those of the kernels and scatters, and the share of each slope's that is learnt.

        The parent was chosen for its low value, so small slopes must not be presumed where none was measured.
        Each slope has at least the variance that the curvature would give it over the distance `reach`.
        """
        d = len(self.shape)
        (group, share), (i, a, j, b) = _layout(d), pairs(d)
        own, plain = len(KINDS) * d, a + b == 2
        logs, square = self.groups[group] + self.terms, self.terms[d : 2 * d]
        logs[2 * d : own].reshape(-1, d)[:] += OWN_TIE * square
        logs[own : -len(KINDS)] += PAIR_TIE * (a * square[i] + b * square[j]) / 2
        if n_plain := int(plain.sum()):
            logs[own + n_plain : -len(KINDS)].reshape(-1, n_plain)[:] += BENT_TIE * self.terms[own : own + n_plain]
        variances, weights = share * np.exp(logs), np.exp(self.groups[N_EXPLICIT:])

        paired = variances[own : -len(KINDS)] * plain
        kernels = weights[0] * self.relevance() + weights[len(DEGREES)] * self.shape.diagonal()
        curvature = 4 * variances[d : 2 * d] + np.bincount(i, paired, d) + np.bincount(j, paired, d) + 2 * kernels
        learnt = variances[:d].copy()
        variances[:d] += reach**2 * curvature
        return variances, weights, learnt / variances[:d]

    def learn(self, used: Array, able: Array, count: int, span: float, noisy: bool) -> float:
        """Move towards the evidence of `count` points within `span`, and say how far.

        For each term, kernel and scatter, `able` is the degrees of freedom that it could explain, and
        `used` the squared size, in units of its variance, of what it does explain.
        """
        group, n = _layout(len(self.shape))[0], len(self.terms)
        group_used, group_able = (
            np.concatenate([np.bincount(group, part[:n], N_EXPLICIT), part[n:]]) + 1e-300 for part in (used, able)
        )
        moves = self._group_moves(group_used, group_able, count, span, noisy)
        self.kinks = float(group_able[_KINKED].sum())
        # What each term would use and be able to after its group's move.
        factor, able = np.exp(moves)[group], np.minimum(able[:n], 1)
        rest = 1 - able + able * factor
        self.terms = self.terms + _moves(used[:n] * factor / rest**2, able * factor / rest, -self.terms, TERM_SPREAD)
        self.groups = np.minimum(np.maximum(self.groups + moves - moves[0], -300), 200)
        return float((np.abs(moves) * np.minimum(group_able * np.exp(np.maximum(moves, 0)), 1)).max())

    def follow(self, hessian: Array) -> None:
        sizes, directions = np.linalg.eigh(hessian)
        sizes = np.abs(sizes) ** SHAPE_POWER
        if sizes.max() > 0:
            sizes = sizes + LEAST_CURVATURE * np.sort(sizes)[len(sizes) // 2]
            self.shape = (directions * (sizes / sizes.sum())) @ directions.T

    def _group_moves(self, used: Array, able: Array, count: int, span: float, noisy: bool) -> Array:
        # Bounds can be loose or missing, so the offsets refer to the size that the data suggest.
        size = span if span > 1 else max(span, 0.01) ** NARROWING
        ties, degrees, offsets, handicaps = _tables()
        gaps = offsets - 2 * np.log(size) * degrees - ties @ self.groups
        moves = _moves(used, able, gaps @ np.where(ties > 0, ties, UPWARD * ties), GROUP_SPREAD)

        handicaps = handicaps * (1 + EARLY_CAUTION * ((len(self.shape) + 2) / count) ** 2)
        handicaps[NOISE] = 1
        called = _limited(np.log(used / (able * (1 + np.maximum(handicaps - 1, 0) / (1 + able)))))
        called[NOISE] = called[NOISE] if noisy else -np.inf
        asleep = np.minimum(np.log(ASLEEP / able), 5 * LARGEST_MOVE) * (able > 1e-290)
        return np.where(handicaps > 0, np.maximum(called, asleep), moves)


def _moves(used: Array, able: Array, gaps: Array, spread: float) -> Array:
    """MacKay's step, with a normal belief about the log variance whose mean is `gaps` away."""
    pull = 2 / spread**2
    return _limited(np.log((used + pull * (1 + np.maximum(gaps, 0))) / (able + pull * (1 + np.maximum(-gaps, 0)))))


def _limited(moves: Array) -> Array:
    return np.minimum(np.maximum(moves, -LARGEST_MOVE), LARGEST_MOVE)


@cache
def _tables() -> tuple[Array, Array, Array, Array]:
    """USUAL as arrays, with a row of +1 at each group and -1 at the simpler one; then RARE."""
    units = dict(zip(GROUPS, np.eye(len(GROUPS)), strict=True))
    rows = [(units[name] - units[simpler], degree, offset) for name, (simpler, degree, offset) in USUAL.items()]
    ties, degrees, offsets = map(np.array, zip(*rows, strict=True))
    return ties, degrees, offsets, np.array([RARE.get(name, 0.0) for name in GROUPS])


@cache
def _layout(d: int) -> tuple[Array, Array]:
    """The group of each explicit term, and its share of that group's variance."""
    _, a, _, b = pairs(d)
    group = np.concatenate([np.repeat(np.arange(len(KINDS)), d), len(KINDS) + a + b - 2])
    shares = np.where(group < len(KINDS), 1 / d, 1 / d**2)
    sums = [SUMMED.get(kind, SUMMED["other"]) / d for kind in KINDS]
    return np.concatenate([group, np.arange(len(KINDS))]), np.concatenate([shares, sums])
