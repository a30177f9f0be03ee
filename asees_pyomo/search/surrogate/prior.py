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
SCATTERS = ("far", "high", "kink", "noise")
GROUPS = (*KINDS, *PAIRS, *KERNELS, *SCATTERS)
N_EXPLICIT, NOISE = len(KINDS) + len(PAIRS), GROUPS.index("noise")
_DEGREE = np.array([1, 2, 3, 4, 1, 1, 1, 1, 2, 3, 4, 2, 3, 4, 2, 3, 4, 3, 1, 1, 1])

# Before any data, the log variance of a usual group is that of a simpler one plus an offset.
USUAL = {
    "square": ("linear", 0.0),
    "cube": ("square", -1.0),
    "quartic": ("cube", -1.0),
    "pairs2": ("square", -1.0),
    "pairs3": ("pairs2", -1.0),
    "pairs4": ("pairs3", -1.0),
    "plain2": ("square", -1.0),
    "plain3": ("plain2", -1.0),
    "plain4": ("plain3", -1.0),
    "shaped2": ("plain2", 0.0),
    "shaped3": ("shaped2", -1.0),
    "shaped4": ("shaped3", -1.0),
    "far": ("plain3", -1.0),
}
# How far, in log variance, a group strays from that, and a term from its group.
GROUP_SPREAD, TERM_SPREAD = 4.0, 2.0
# A rare group sleeps until the data call for it this many times more than chance would.
RARE = {"log": 2.0, "entropy": 2.0, "corner": 3.0, "ramp": 3.0, "high": 4.0, "kink": 4.0}
# With fewer points than inputs chance is a likelier cause, and the call must be this much stronger again.
EARLY_CAUTION = 3.0
# A sleeping group is kept at this many degrees of freedom, from where it can wake in a step or two.
ASLEEP = 0.01
LARGEST_MOVE = 6.0
# No direction of the shaped kernels has less than this share of the median curvature.
LEAST_CURVATURE = 0.05
# The plain kernels weigh an input by this power of the variance of its linear and square terms.
RELEVANCE = 0.5
LINEAR_RELEVANCE = 0.5
OWN_TIE, PAIR_TIE, BENT_TIE = 0.5, 0.5, 0.7
LINEAR_SPREAD = 2.0
UPWARD = 0.0
EXTENT_UP, EXTENT_DOWN, STRETCH = 1.0, 0.5, 0.5
SHAPE_POWER, SHAPE_MEMORY = 1.0, 0.1


@dataclass
class Prior:
    groups: Array  # log variances, relative to the linear terms
    terms: Array  # log variances, relative to their group
    shape: Array  # of the shaped kernels: positive definite, with trace one
    extent: float = 1.0  # the length, in scaled inputs, to which the offsets of USUAL refer
    warp: Warp = field(default_factory=Warp)

    @classmethod
    def initial(cls, d: int) -> "Prior":
        groups = np.zeros(len(GROUPS))
        for name, (simpler, offset) in USUAL.items():
            groups[GROUPS.index(name)] = groups[GROUPS.index(simpler)] + offset
        groups[[GROUPS.index(name) for name in (*RARE, "noise")]] = -30.0
        return cls(groups, np.zeros(len(_layout(d)[0])), np.eye(d) / d)

    def variances(self) -> tuple[Array, Array]:
        """Those of the explicit terms, and those of the kernels and scatters."""
        group, share = _layout(len(self.shape))
        return share * np.exp(self.groups[group] + self.terms + self._inherited()), np.exp(self.groups[N_EXPLICIT:])

    def drift(self, variances: Array, weights: Array) -> Array:
        """The variance that a step of length one adds to each slope, by way of the second-order parts."""
        d = len(self.shape)
        i, a, j, b = pairs(d)
        paired = variances[len(KINDS) * d :] * (a + b == 2)
        kernels = weights[0] * self.relevance() + weights[len(DEGREES)] * self.shape.diagonal()
        return 4 * variances[d : 2 * d] + np.bincount(i, paired, d) + np.bincount(j, paired, d) + 2 * kernels

    def _inherited(self) -> Array:
        """An input with a strong square term tends to have strong terms of other kinds, and so does a strong pair."""
        d = len(self.shape)
        i, a, j, b = pairs(d)
        square, paired = self.terms[d : 2 * d], self.terms[len(KINDS) * d :]
        own = np.zeros((len(KINDS), d))
        own[2:] = OWN_TIE * square
        plain = paired[a + b == 2]
        ties = PAIR_TIE * (a * square[i] + b * square[j]) / 2 + BENT_TIE * np.resize(plain, len(i)) * (a + b > 2)
        return np.concatenate([own.ravel(), ties])

    def relevance(self) -> Array:
        """The weight of each input in the plain kernels."""
        d = len(self.shape)
        weights = np.exp((LINEAR_RELEVANCE * self.terms[:d] + RELEVANCE * self.terms[d : 2 * d]) / 2)
        return weights / weights.sum()

    def learn(self, used: Array, able: Array, count: int, noisy: bool) -> float:
        """Move towards the evidence of `count` points, and say how far. Without `noisy`, noise stays asleep.

        For each term, kernel and scatter, `able` is the degrees of freedom that it could explain, and
        `used` the squared size, in units of its variance, of what it does explain.
        """
        d = len(self.shape)
        group, n = _layout(d)[0], len(self.terms)
        group_used, group_able = (np.r_[np.bincount(group, a[:n], N_EXPLICIT), a[n:]] + 1e-300 for a in (used, able))
        gaps, handicaps = np.zeros(len(GROUPS)), np.zeros(len(GROUPS))
        for name, (simpler, offset) in USUAL.items():
            i, j = GROUPS.index(name), GROUPS.index(simpler)
            gap = self.groups[j] + offset - 2 * (_DEGREE[i] - _DEGREE[j]) * np.log(self.extent) - self.groups[i]
            gaps[i] += gap
            gaps[j] -= UPWARD * gap
        for name, handicap in RARE.items():
            handicaps[GROUPS.index(name)] = handicap * (1 + EARLY_CAUTION * ((d + 2) / count) ** 2)
        handicaps[NOISE] = 1
        moves = np.clip(_moves(group_used, group_able, gaps, GROUP_SPREAD), -LARGEST_MOVE, LARGEST_MOVE)
        called = np.log(group_used / (group_able * (1 + np.maximum(handicaps - 1, 0) / (1 + group_able))))
        if not noisy:
            called[NOISE] = -np.inf
        floor = np.minimum(np.log(ASLEEP / group_able), 5 * LARGEST_MOVE) * (group_able > 1e-290)
        moves = np.where(handicaps > 0, np.maximum(np.clip(called, -LARGEST_MOVE, LARGEST_MOVE), floor), moves)

        # What each term would use and be able to after its group's move.
        factor, able = np.exp(moves[group]), np.minimum(able[:n], 1)
        rest = 1 - able + able * factor
        term_moves = _moves(used[:n] * factor / rest**2, able * factor / rest, -self.terms, np.where(group, TERM_SPREAD, LINEAR_SPREAD))
        self.terms = self.terms + np.clip(term_moves, -LARGEST_MOVE, LARGEST_MOVE)
        self.groups = np.clip(self.groups + moves - moves[0], -200, 200)
        return float((np.abs(moves) * np.minimum(group_able * np.exp(np.maximum(moves, 0)), 1)).max())

    def stretch(self, span: float) -> None:
        """Take the span of the data for the size of the region. Bounds can be loose, and a missing one says nothing."""
        extent = span**EXTENT_UP if span > 1 else max(span, 0.01) ** EXTENT_DOWN
        self.groups = self.groups - 2 * STRETCH * (_DEGREE - 1) * np.log(extent / self.extent)
        self.extent = extent

    def follow(self, hessian: Array) -> None:
        sizes, directions = np.linalg.eigh(hessian)
        sizes = np.abs(sizes) ** SHAPE_POWER
        if sizes.max() > 0:
            sizes = sizes + LEAST_CURVATURE * np.sort(sizes)[len(sizes) // 2]
            shape = (directions * (sizes / sizes.sum())) @ directions.T
            self.shape = shape + SHAPE_MEMORY * (self.shape - shape)


def _moves(used: Array, able: Array, gaps: Array, spread: Array | float) -> Array:
    """MacKay's step, with a normal belief about the log variance whose mean is `gaps` away."""
    pull = 2 / spread**2
    return np.log((used + pull * (1 + np.maximum(gaps, 0))) / (able + pull * (1 + np.maximum(-gaps, 0))))


@cache
def _layout(d: int) -> tuple[Array, Array]:
    """The group of each explicit term, and its share of that group's variance."""
    _, a, _, b = pairs(d)
    group = np.concatenate([np.repeat(np.arange(len(KINDS)), d), len(KINDS) + a + b - 2])
    return group, np.where(group < len(KINDS), 1 / d, 1 / d**2)
