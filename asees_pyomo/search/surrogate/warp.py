"""A monotone change of the values, log(1 + bend y) / bend, under which f is easier to model.

y is the rise over the parent. A positive bend tames values that span orders of magnitude, and a negative one
straightens a well that flattens out. With bend = 1 / f(parent) the model is of log |f|, in which a product is a sum.
"""

import numpy as np

from ...problem import Array

# A bend must be this much likelier, in log likelihood, than none.
HANDICAP = 3.0
# 1 + bend y stays above this, since the likelihood has a false peak at the pole.
CLIFF = 0.05
# The first bends to try, as multiples of one over the largest rise.
FIRST_BENDS = (3.0, -0.7)


def warp(y: Array, bend: float) -> Array:
    return np.log1p(bend * y) / bend if bend else y


def unwarp(y: float, bend: float) -> float:
    return float(np.expm1(min(bend * y, 50.0)) / bend) if bend else y


def choose_bend(y: Array, level: float, bend: float, whiten: Array) -> float:
    """The likeliest of a few bends near `bend`. `whiten` makes values independent; `level` is f(parent)."""
    sizes = np.sort(np.abs(y))
    if len(y) < 3 or sizes[len(y) // 2] == 0:
        return 0.0
    near = [bend / 2, bend, 2 * bend] if bend else [first / sizes[-1] for first in FIRST_BENDS]
    bends = np.array([*near, 1 / sizes[len(y) // 2], 1 / level if level else near[0]])
    least = np.full(len(bends), CLIFF)
    least[-1] = 1e-12 if level else CLIFF
    bends = bends[np.minimum(bends * y.min(), bends * y.max()) > least - 1]
    logs = np.log1p(y[:, None] * bends)
    squares = ((whiten @ np.column_stack([y, logs / bends])) ** 2).sum(axis=0)
    costs = len(y) / 2 * np.log(squares + 1e-300)
    costs[1:] += logs.sum(axis=0) - np.minimum(logs.min(axis=0), 0) + HANDICAP
    return float(np.r_[0.0, bends][costs.argmin()])
