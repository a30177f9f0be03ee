"""What the constraints tell of the sizes of variables, where the model says nothing or says too much."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .system import Array

# Each pass carries sizes one constraint further.
PASSES = 12
# Two sizes that differ by this factor contradict each other. The constraints then overrule a variable's own.
MISLEADING = 1e3
# A size that rests on inferred ones lies within this factor of 1, or else between sizes that are already known.
EXTREME = 1e15


@dataclass
class Balances:
    """low <= linear @ w + mixing @ terms(w) <= high."""

    linear: sparse.coo_matrix
    mixing: sparse.csc_matrix
    terms: Callable[[Array], Array]
    low: Array
    high: Array

    def bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The variables' bounds, narrowed by the linear constraints."""
        plain = (self.mixing.getnnz(axis=1) == 0)[self.linear.row]
        row, column, a = self.linear.row[plain], self.linear.col[plain], self.linear.data[plain]
        lower, upper = lower.copy(), upper.copy()
        for _ in range(2 if len(a) else 0):
            ends = a * lower[column], a * upper[column]
            most = (self.high[row] - _others(row, np.minimum(*ends), -np.inf)) / a
            least = (self.low[row] - _others(row, np.maximum(*ends), np.inf)) / a
            np.maximum.at(lower, column, np.minimum(least, most))
            np.minimum.at(upper, column, np.maximum(least, most))
        return lower, upper

    def sizes(self, known: Array, families: Array) -> Array:
        """`known`, with each NaN replaced where it can be: a term is about as large as the rest of its equality.

        That ignores cancellation, and along a recurrence or a difference stencil the error would compound. So the
        first sizes that a family gets set its range, and its other members stay within that.
        """
        row, column, a = self.linear.row, self.linear.col, np.abs(self.linear.data)
        limits = np.maximum(*(np.where(np.isfinite(end), np.abs(end), 0) for end in (self.low, self.high)))
        sizes, mixing, equal = known.copy(), abs(self.mixing), (self.low == self.high)[row]
        family, (least, most) = families[column], np.full((2, len(known)), np.nan)
        for done in range(PASSES):
            unknown = np.isnan(sizes)[column]
            if not (unknown & equal).any():
                break
            terms = np.abs(self.terms(sizes))
            with np.errstate(over="ignore", invalid="ignore"):
                rest = limits + np.bincount(row, a * np.nan_to_num(sizes)[column], len(limits))
                rest += mixing @ np.where(np.isfinite(terms), terms, 0)
                estimates = rest[row] / a
                kept = np.fmin(np.fmax(estimates, least[family]), most[family])
                # An estimate far outside its family's range is not drift, so the range is no guide to it either.
                usable = unknown & equal & (estimates < MISLEADING * kept) & (kept < MISLEADING * estimates)
            if done:  # the chain may run through one family after another
                usable &= (kept <= np.nanmax(sizes, initial=EXTREME)) & (kept >= np.nanmin(sizes, initial=1 / EXTREME))
            doubts = np.bincount(row, unknown, len(limits)) + mixing.sign() @ ~np.isfinite(terms)
            chosen = usable & (doubts[row] == 1)
            if not chosen.any():  # several unknowns may cancel, so they are known to be large but never small
                chosen = usable & (estimates >= 1)
            if not chosen.any():
                break
            np.fmin.at(sizes, column[chosen], kept[chosen])
            np.fmin.at(least, family[chosen], sizes[column[chosen]])
            np.fmax.at(most, family[chosen], sizes[column[chosen]])
        return sizes


def _others(row: Array, parts: Array, infinity: float) -> Array:
    """For each part, the sum of the other parts of its row."""
    endless = np.isinf(parts)
    finite = np.where(endless, 0, parts)
    return np.where(np.bincount(row, endless)[row] > endless, infinity, np.bincount(row, finite)[row] - finite)
