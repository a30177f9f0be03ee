"""What kind of function f seems to be: the variance of each part of the surrogate, learnt as values come in.

The parts are the explicit terms, polynomial kernels that couple all inputs, and scatters, which stand for what no
smooth part explains. The variances follow MacKay's evidence updates (1992).
"""

from dataclasses import dataclass, field
from functools import cache
from itertools import chain, pairwise

import numpy as np

from ...problem import Array
from ...problem.linalg import eigh
from .. import constants as c
from .terms import KINDS, PAIRS, pairs
from .warp import Warp

# A plain kernel weighs all inputs alike. A shaped one follows the last Hessian, and so a rotated valley.
DEGREES = (2, 3, 4)
KERNELS = tuple(f"{shape}{degree}" for shape in ("plain", "shaped") for degree in DEGREES)
GROUPS = (*KINDS, *PAIRS, *KERNELS, "far", "high", "noise")
N_EXPLICIT, NOISE = len(KINDS) + len(PAIRS), GROUPS.index("noise")
# The hyperprior: each group's log variance is near that of the one before it in its chain.
CHAINS = (
    ("linear", "square", "cube", "quartic"),
    ("square", *PAIRS),
    ("square", "plain2", "plain3", "plain4", "far"),
    ("square", "shaped2", "shaped3", "shaped4"),
)
# The groups in no chain stay all but switched off until the data call for them, and these need more than the others.
RARE = np.isin(GROUPS, ("entropy", "corner", "high"))
_IS_TIED = np.isin(GROUPS, [*chain(*CHAINS)])
_OFF = -30.0  # the log variance at which they begin


@dataclass
class Prior:
    groups: Array  # log variances, relative to the linear terms
    terms: Array  # log variances, relative to their group and their ties
    shape: Array  # of the shaped kernels: positive semidefinite, with trace one
    of_output: bool  # and not of the one value of f
    warp: Warp = field(default_factory=Warp)

    @classmethod
    def initial(cls, d: int, of_output: bool = False) -> "Prior":
        groups, (ties, degrees) = np.array([0.0] + [_OFF] * (len(GROUPS) - 1)), _ties()
        for tie, offset in zip(ties, _offsets(degrees), strict=True):
            groups[tie.argmax()] = groups[tie.argmin()] + offset
        return cls(groups, np.zeros(len(_layout(d, of_output)[0])), np.eye(d) / d, of_output)

    def variances(self, reach: float) -> tuple[Array, Array]:
        """Those of the explicit terms, and those of the kernels and scatters.

        The parent was chosen for its low value, so small slopes must not be presumed where none was measured.
        Each slope has at least the variance that the curvature would give it over the distance `reach`.
        """
        d = len(self.shape)
        (group, share), (i, a, j, b), own = _layout(d, self.of_output), pairs(d, self.of_output), len(KINDS) * d
        # An input with a strong square term tends to have strong terms of the other kinds, and strong pairs.
        logs, square = self.groups[group] + self.terms, self.terms[d : 2 * d]
        logs[2 * d : own].reshape(-1, d)[:] += square
        logs[own : -len(KINDS)] += c.PAIR_TIE * (a * square[i] + b * square[j]) / 2
        variances, weights = share * np.exp(logs), np.exp(self.groups[N_EXPLICIT:])
        variances[-len(KINDS) :] *= 1 if self.of_output else c.COMMON  # f has a minimum, so it curves up in all inputs

        paired = variances[own : -len(KINDS)] * (a + b == 2)
        kernels = weights[0] / d + weights[len(DEGREES)] * self.shape.diagonal()
        curvature = 4 * variances[d : 2 * d] + np.bincount(i, paired, d) + np.bincount(j, paired, d) + 2 * kernels
        variances[:d] += reach**2 * curvature
        return variances, weights

    def learn(self, used: Array, able: Array, span: float, noisy: bool) -> float:
        """Move towards the evidence of points within `span`, and say how far.

        For each term, kernel and scatter, `able` is the degrees of freedom that it could explain, and
        `used` the squared size, in units of its variance, of what it does explain.
        """
        group, n = _layout(len(self.shape), self.of_output)[0], len(self.terms)
        group_used, group_able = (
            np.concatenate([np.bincount(group, part[:n], N_EXPLICIT), part[n:]]) + 1e-300 for part in (used, able)
        )
        moves = self._group_moves(group_used, group_able, span, noisy)
        # What each term would use and be able to after its group's move.
        factor, able = np.exp(moves)[group], np.minimum(able[:n], 1)
        rest = 1 - able + able * factor
        self.terms = self.terms + _moves(used[:n] * factor / rest**2, able * factor / rest, -self.terms, c.TERM_SPREAD)
        self.groups = np.minimum(np.maximum(self.groups + moves - moves[0], -300), 200)
        return float((np.abs(moves) * np.minimum(group_able * np.exp(np.maximum(moves, 0)), 1)).max())

    def follow(self, hessian: Array) -> None:
        sizes, directions = eigh(hessian)
        if (sizes := np.abs(sizes)).max() > 0:
            sizes = sizes + c.LEAST_CURVATURE * np.sort(sizes)[len(sizes) // 2]
            self.shape = (directions * (sizes / sizes.sum())) @ directions.T

    def _group_moves(self, used: Array, able: Array, span: float, noisy: bool) -> Array:
        # Bounds can be loose or missing, so the offsets refer to the size that the data suggest.
        size, (ties, degrees) = span if span > 1 else max(span, c.NEIGHBOURHOOD) ** 0.5, _ties()
        gaps = _offsets(degrees) - 2 * np.log(size) * degrees - ties @ self.groups
        moves = _moves(used, able, gaps @ ties, c.GROUP_SPREAD)

        called = _limited(np.log(used / (able * (1 + (c.RARITY - 1) * RARE / (1 + able)))))
        called[NOISE] = called[NOISE] if noisy else -np.inf
        dormant = np.minimum(np.log(c.DORMANT / able), -_OFF) * (able > 1e-290)
        return np.where(_IS_TIED, moves, np.maximum(called, dormant))


def _moves(used: Array, able: Array, gaps: Array, spread: float) -> Array:
    """MacKay's step, with a normal belief about the log variance whose mean is `gaps` away."""
    pull = 2 / spread**2
    return _limited(np.log((used + pull * (1 + np.maximum(gaps, 0))) / (able + pull * (1 + np.maximum(-gaps, 0)))))


def _limited(moves: Array) -> Array:
    return np.minimum(np.maximum(moves, -c.LARGEST_MOVE), c.LARGEST_MOVE)


def _offsets(degrees: Array) -> Array:
    return np.where(degrees, c.DEGREE_OFFSET, c.COUPLING_OFFSET)


@cache
def _ties() -> tuple[Array, Array]:
    """For each link of CHAINS: a row with +1 at its group and -1 at the one before, and the rise in degree."""
    units, links = dict(zip(GROUPS, np.eye(len(GROUPS)), strict=True)), [*chain(*map(pairwise, CHAINS))]
    degrees = [not name.endswith("2") for _, name in links]
    return np.array([units[name] - units[before] for before, name in links]), np.array(degrees, float)


@cache
def _layout(d: int, of_output: bool) -> tuple[Array, Array]:
    """The group of each explicit term, and its share of that group's variance."""
    _, a, _, b = pairs(d, of_output)
    kinds = np.arange(len(KINDS))
    group = np.concatenate([np.repeat(kinds, d), len(KINDS) + a + b - 2, kinds])
    return group, np.where(group < len(KINDS), 1 / d, 1 / d**2)
