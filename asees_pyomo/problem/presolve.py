"""The limits of one setting of a discrete model, with what the setting decides taken out of the constraints.

A constraint that is left with one free variable becomes a bound, since only a bound holds exactly: x <= M * z must give
f an exact 0. See Andersen and Andersen, Presolving in linear programming (1995), on singleton and forcing rows.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .discrete import Rules
from .functions import EPS, Array, Compiled
from .graph import CURVED

# Each pass carries a fixed value one constraint further. What is left after these is left to the solver.
PASSES = 8
# The settings whose limits are kept.
KEPT = 64
# A derived bound lies this many roundings inside, so that its constraint holds in any order of evaluation.
INSET = 2
# Two rows are parallel, and two limits meet, if they differ by less than this share.
PARALLEL = 1e-14


class Setting(NamedTuple):
    lower: Array  # of the n + m rows; a constraint that is not needed has none
    upper: Array
    sources: dict[int, int]  # for the side of each derived bound, that of its constraint; coded as in Point.active


class Presolver:
    def __init__(self, rules: Rules, scale: Array) -> None:
        self._rules, self._scale, functions = rules, scale, rules.functions
        self._rows, self._columns = functions.pattern
        self._is_affine, self._is_linear = np.ones((2, functions.m), bool)
        if not functions.is_linear:
            holds = abs(functions.mixing)
            self._is_affine = holds @ (rules.graph.degrees(rules.is_continuous) == CURVED) == 0
            self._is_linear = holds.getnnz(axis=1) == 0
        self._slopes = Compiled(functions.jacobian)
        self._probes = np.random.default_rng(0).uniform(1, 2, (2, functions.n))
        self._kept = lru_cache(KEPT)(self._presolve)

    def __call__(self, setting: bytes, tolerance: float) -> Setting | None:
        """For the bytes of the discrete variables' values. None if it is plain that no point has them."""
        return self._kept(setting, tolerance)

    def _presolve(self, setting: bytes, tolerance: float) -> Setting | None:
        rules, functions = self._rules, self._rules.functions
        n, discrete = functions.n, rules.grid.columns
        w = np.zeros(n)
        w[discrete] = np.frombuffer(setting)
        lower, upper = rules.limits(w)
        if (w < lower[:n])[discrete].any() or (w > upper[:n])[discrete].any():
            return None
        lower[discrete] = upper[discrete] = w[discrete]
        if self._breaks(w, rules.is_decided, tolerance):
            return None
        slopes, sources = self._slopes(w, self._scale)[0], dict[int, int]()
        is_affine = self._is_affine & (
            np.bincount(self._rows, ~np.isfinite(slopes) & self._free(lower, upper), functions.m) == 0
        )
        slopes = np.where(is_affine[self._rows] & np.isfinite(slopes), slopes, 0)
        is_held = (slopes != 0) | ~is_affine[self._rows]
        for _ in range(PASSES):
            changed = self._tighten(lower, upper, slopes, is_affine, sources, tolerance)
            if changed is None:
                return None
            if not changed:
                break
        is_constant = np.bincount(self._rows, is_held & self._free(lower, upper), functions.m) == 0
        w = np.where(lower == upper, lower, 0)[:n]
        if (is_constant > rules.is_decided).any() and self._breaks(w, is_constant, tolerance):
            return None
        lower[n:][is_constant], upper[n:][is_constant] = -np.inf, np.inf
        self._join_pairs(lower, upper, slopes, w)
        return Setting(lower, upper, sources)

    def _join_pairs(self, lower: Array, upper: Array, slopes: Array, base: Array) -> None:
        """Parallel rows whose limits meet become one equality. A big M leaves such a pair of one that it switches."""
        functions, rows = self._rules.functions, self._rows
        low, high = lower[functions.n :], upper[functions.n :]
        free = slopes * self._free(lower, upper) * (np.isfinite(low) | np.isfinite(high))[rows]
        # Two rows are parallel if they take two random points to the same ratio.
        first, second = (np.bincount(rows, free * probe[self._columns], functions.m) for probe in self._probes)
        order = np.flatnonzero(first)
        order = order[np.argsort(second[order] / first[order], kind="stable")]
        ratios = second[order] / first[order]
        is_parallel = np.abs(np.diff(ratios)) <= PARALLEL * np.abs(ratios[1:])
        if not is_parallel.any():
            return
        rest, groups = functions.evaluate(base, self._scale)[0], np.cumsum(np.r_[0, ~is_parallel])
        sizes = (
            np.abs(rest)
            + np.abs(functions.constant)
            + np.bincount(rows, np.abs(slopes * base[self._columns]), functions.m)
        )
        for group in np.unique(groups[1:][is_parallel]):
            own = order[groups == group]
            ends = np.sort((np.array([low[own], high[own]]) - rest[own]) / first[own], axis=0)
            least, most, keeper = ends[0].max(), ends[1].min(), own[np.lexsort((low[own] < high[own], -ends[0]))[0]]
            if abs(most - least) <= PARALLEL * (sizes[own] / np.abs(first[own])).max():
                limit = low[keeper] if first[keeper] > 0 else high[keeper]
                low[own], high[own] = -np.inf, np.inf
                low[keeper] = high[keeper] = limit

    def _free(self, lower: Array, upper: Array) -> Array:
        """For each entry of the Jacobian: whether its variable is."""
        return lower[self._columns] < upper[self._columns]

    def _breaks(self, w: Array, chosen: Array, tolerance: float) -> bool:
        """Whether one of the constraints in this mask is broken at `w`."""
        if not chosen.any():
            return False
        values, rounding, *_ = self._rules.functions.linearise(w, self._scale)
        broken = self._rules.excess(w, values, rounding) > self._rules.allowances(tolerance)
        return bool((broken[len(w) :] & chosen).any())

    def _tighten(
        self, lower: Array, upper: Array, slopes: Array, is_affine: Array, sources: dict[int, int], tolerance: float
    ) -> bool | None:
        """One pass, in place. Says whether a bound has changed, or None if a constraint cannot be met."""
        functions, rows, columns = self._rules.functions, self._rows, self._columns
        n, m = functions.n, functions.m
        low, high, base = lower[n:], upper[n:], np.where(lower == upper, lower, 0)[:n]
        rest = functions.evaluate(base, self._scale)[0]  # what the free variables are added to
        is_open = is_affine & (np.isfinite(low) | np.isfinite(high)) & np.isfinite(rest)
        live = np.flatnonzero((slopes != 0) & self._free(lower, upper) & is_open[rows])
        if not len(live):
            return False
        parts = slopes * base[columns]
        row, column, a = rows[live], columns[live], slopes[live]
        ends = np.sort([a * lower[column], a * upper[column]], axis=0)
        least, most = (rest + np.bincount(row, end, m) for end in ends)
        sizes = np.bincount(rows, np.abs(parts), m) + np.abs(functions.constant) + np.abs(rest)
        sizes += np.bincount(row, np.abs(np.where(np.isfinite(ends), ends, 0)).min(axis=0), m)
        rounding, counts = EPS * (4 + functions.row_counts) * sizes, np.bincount(row, minlength=m)
        with np.errstate(invalid="ignore"):
            if (np.fmax(least - high, low - most) > tolerance + rounding)[counts > 0].any():
                return None
            forced = np.where(least >= high - rounding, -1, 1 * (most <= low + rounding)) * (counts > 1)

        before = lower[:n].copy(), upper[:n].copy()
        if (pushes := forced[row] * a).any():
            at = column[pushes != 0]
            lower[at] = upper[at] = np.where(pushes > 0, upper[column], lower[column])[pushes != 0]
        single = (counts[row] == 1) & (lower[column] < upper[column])
        if single.any():
            # Sums of whole numbers, and a single number, are the same in any order of evaluation.
            numbers = np.bincount(rows, parts != 0, m) + (functions.constant != 0)
            is_whole = (np.bincount(rows, parts % 1, m) == 0) & (functions.constant % 1 == 0) & self._is_linear
            row, column, a = row[single], column[single], a[single]
            limits = np.array([low[row], high[row]])
            finite = np.where(np.isfinite(limits), limits, 0)
            is_exact = (numbers[row] + (finite != 0) <= 1) | (is_whole[row] & (finite % 1 == 0))
            insets = np.where(is_exact & (np.abs(a) == 1), 0, EPS * (4 + numbers[row]) * (sizes[row] + np.abs(finite)))
            insets *= INSET * (limits[0] < limits[1])
            _bound(lower, upper, n + row, column, a, (limits - rest[row]) / a + 0.0, insets / np.abs(a), sources)
            low[row], high[row] = -np.inf, np.inf
        return bool((lower[:n] != before[0]).any() or (upper[:n] != before[1]).any())


def _bound(
    lower: Array, upper: Array, row: Array, column: Array, a: Array, ends: Array, insets: Array, sources: dict[int, int]
) -> None:
    """Narrow the bounds to `ends`, which has a row for the constraints' lower limits and one for their upper ones.

    A variable is fixed if the insets leave it no room. Whether that meets its constraints is checked later.
    """
    ends, insets = np.where(a > 0, ends, ends[::-1]), np.where(a > 0, insets, insets[::-1])
    inner, own = ends + [[1], [-1]] * insets, (lower[column], upper[column])
    plain = lower.copy()
    np.maximum.at(plain, column, ends[0])
    np.maximum.at(lower, column, inner[0])
    np.minimum.at(upper, column, inner[1])
    for side, end, bounds, old in zip((-1, 1), inner, (lower, upper), own, strict=True):
        made = (end == bounds[column]) & (end != old)
        theirs = side * np.sign(a[made]).astype(int) * (row[made] + 1)
        sources.update(zip((side * (column[made] + 1)).tolist(), theirs.tolist(), strict=True))
    crossed = lower[column] >= upper[column]
    values = np.where(upper[column] == own[1], own[1], np.minimum(plain[column], own[1]))
    lower[column[crossed]] = upper[column[crossed]] = values[crossed]
