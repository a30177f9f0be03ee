"""What the constraints tell of the sizes of variables, where the model says nothing or says too much."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .system import Array

# Each pass carries sizes one constraint further.
PASSES = 12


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

    def sizes(self, known: Array) -> Array:
        """`known`, with each NaN replaced where it can be: a term is about as large as the rest of its equality."""
        row, column, a = self.linear.row, self.linear.col, np.abs(self.linear.data)
        limits = np.maximum(*(np.where(np.isfinite(end), np.abs(end), 0) for end in (self.low, self.high)))
        sizes, mixing, equal = known.copy(), abs(self.mixing), (self.low == self.high)[row]
        for _ in range(PASSES if equal.any() else 0):
            unknown = np.isnan(sizes)[column]
            if not unknown.any():
                break
            terms = np.abs(self.terms(sizes))
            rest = limits + np.bincount(row, a * np.nan_to_num(sizes)[column], len(limits))
            rest += mixing @ np.where(np.isfinite(terms), terms, 0)
            doubts = np.bincount(row, unknown, len(limits)) + mixing.sign() @ ~np.isfinite(terms)
            estimates, usable = rest[row] / a, unknown & equal & (rest[row] > 0)
            chosen = usable & (doubts[row] == 1)
            if not chosen.any():  # several unknowns may cancel, so they are known to be large but never small
                chosen = usable & (estimates >= 1)
            if not chosen.any():
                break
            np.fmin.at(sizes, column[chosen], estimates[chosen])
        return sizes


def _others(row: Array, parts: Array, infinity: float) -> Array:
    """For each part, the sum of the other parts of its row."""
    endless = np.isinf(parts)
    finite = np.where(endless, 0, parts)
    return np.where(np.bincount(row, endless)[row] > endless, infinity, np.bincount(row, finite)[row] - finite)
