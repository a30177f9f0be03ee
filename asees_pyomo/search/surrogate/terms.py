"""The explicit terms of the model: functions of one input, and products of two.

All are functions of the step s from the parent, in scaled inputs, and vanish at s = 0.
"""

from functools import cache

import numpy as np

from ...problem import Array

# Each input has one term of each kind. Corners and ramps are rounded kinks.
KINDS = ("linear", "square", "cube", "quartic", "log", "entropy", "corner", "ramp")
# With more inputs there are too many pairs to weigh one by one, and the kernels stand in for them.
MOST_PAIRED = 16
# Up to this many inputs, a pair also has the products with one or both of its inputs squared.
MOST_BENT = 12
PAIRS = ("pairs2", "pairs3", "pairs4")
# The logarithms have their pole at zero for a positive input, else this far below its lower bound.
POLE_AT_BOUND = 0.01
# The pole keeps at least this far from the bound: for the log, and for the entropy, which stays finite.
CLEARANCE_LOG = 3.6e-4
CLEARANCE_ENTROPY = 4e-7
ABOVE_POLE = 1e-15 - 1  # far from the bound, rounding could land a step on it
# A kink is rounded over this share of the trust radius.
ROUNDING = 0.76


@cache
def pairs(d: int) -> tuple[Array, Array, Array, Array]:
    """(i, a, j, b) for the terms s[i]**a * s[j]**b, a block of all i < j for each choice of the powers."""
    i, j = np.triu_indices(d if d <= MOST_PAIRED else 0, 1)
    a, b = np.array([(1, 1), (2, 1), (1, 2), (2, 2)] if d <= MOST_BENT else [(1, 1)]).T
    return np.tile(i, len(a)), np.repeat(a, len(i)), np.tile(j, len(b)), np.repeat(b, len(j))


class Terms:
    """The terms at the parent `x`, kind by kind, then the pairs, then the sum of each kind over the inputs.

    The sums, which have these `weights`, let one value tell of all inputs: above all, that f curves upwards in each.
    `x` and `lower` are scaled.
    """

    def __init__(self, x: Array, lower: Array, radius: float, weights: Array) -> None:
        self.d, self.radius, self.weights = len(x), radius, weights
        self._bounded = lower > -np.inf
        clearances = np.maximum(lower, [[CLEARANCE_LOG], [CLEARANCE_ENTROPY]])
        below = np.where((lower >= 0) & (lower < 1), clearances, POLE_AT_BOUND)
        self._rooms = np.where(self._bounded, x - lower + below, 1.0)
        self._width = ROUNDING * radius

    def values(self, steps: Array) -> Array:
        """One row for each row of `steps`."""
        i, a, j, b = pairs(self.d)
        width, square, moved = self._width, steps * steps, steps * self._bounded
        log, room = np.log1p(np.maximum(moved / self._rooms[0], ABOVE_POLE)), self._rooms[1]
        root = np.sqrt(square + width * width)
        entropy = (room + moved) * np.log1p(np.maximum(moved / room, ABOVE_POLE)) + moved * np.log(room)
        kinds = [steps, square, square * steps, square * square, log, entropy, square / (root + width)]
        own = np.concatenate([*kinds, width * steps / root], axis=1)
        paired = own[:, (a - 1) * self.d + i] * own[:, (b - 1) * self.d + j]
        return np.concatenate([own, paired, own.reshape(-1, len(KINDS), self.d) @ self.weights], axis=1)

    def derivatives(self, s: Array) -> tuple[Array, Array]:
        """The slopes and curvatures at s of the terms in one input, by kind and input."""
        on, width, one = self._bounded, self._width, np.ones(self.d)
        (pole, room), root = np.maximum(self._rooms + s * on, 1e-15), np.sqrt(s * s + width * width)
        bend = width * width / root**3
        slopes = [one, 2 * s, 3 * s * s, 4 * s**3, on / pole, on * (np.log(room) + 1), s / root, width * bend]
        curves = [0 * s, 2 * one, 6 * s, 12 * s * s, -(on / pole**2), on / room, bend, -3 * width * s * bend / root**2]
        return np.array(slopes), np.array(curves)

    def expand(self, s: Array, coefficients: Array) -> tuple[Array, Array]:
        """The gradient and Hessian at s of the sum of the terms with these coefficients."""
        d, (i, a, j, b) = self.d, pairs(self.d)
        own = coefficients[: len(KINDS) * d].reshape(-1, d) + coefficients[-len(KINDS) :, None] * self.weights
        paired = coefficients[len(KINDS) * d : -len(KINDS)]
        slopes, curves = self.derivatives(s)
        slope_i, slope_j = slopes[a - 1, i], slopes[b - 1, j]
        # The factors of a pair are linear and square terms, whose coefficients the other factor adds to.
        own[:2] += np.bincount((a - 1) * d + i, paired * s[j] ** b, 2 * d).reshape(2, d)
        own[:2] += np.bincount((b - 1) * d + j, paired * s[i] ** a, 2 * d).reshape(2, d)
        mixed = np.bincount(i * d + j, paired * slope_i * slope_j, d * d).reshape(d, d)
        return (own * slopes).sum(axis=0), mixed + mixed.T + np.diag((own * curves).sum(axis=0))
