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
CLEARANCE_LOG = 4e-4
CLEARANCE_ENTROPY = 4e-7
ABOVE_POLE = 1e-15 - 1  # far from the bound, rounding could land a step on it
# A kink is rounded over this share of the trust radius.
ROUNDING = 0.72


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
        self._bounded = (lower > -np.inf) * 1.0
        clearances = np.maximum(lower, [[CLEARANCE_LOG], [CLEARANCE_ENTROPY]])
        below = np.where((lower >= 0) & (lower < 1), clearances, POLE_AT_BOUND)
        self._rooms = np.where(self._bounded, x - lower + below, 1.0)
        self._reciprocals, self._width = self._bounded / self._rooms, ROUNDING * radius
        self._log_room = self._bounded * np.log(self._rooms[1])
        self._at_parent = self._derivatives(np.zeros(self.d))
        self.slopes = self._at_parent[0]  # at the parent, by kind and input

    def values(self, steps: Array) -> Array:
        """One row for each row of `steps`."""
        (first, second), width, square = _factors(self.d), self._width, steps * steps
        log, other = np.log1p(np.maximum(steps * self._reciprocals[:, None], ABOVE_POLE))
        entropy, root = (self._rooms[1] + steps) * other + steps * self._log_room, np.sqrt(square + width * width)
        kinds = (
            steps,
            square,
            square * steps,
            square * square,
            log,
            entropy,
            square / (root + width),
            width * steps / root,
        )
        own = np.concatenate(kinds, axis=1)
        paired = own.take(first, axis=1) * own.take(second, axis=1)
        return np.concatenate((own, paired, own.reshape(-1, len(KINDS), self.d) @ self.weights), axis=1)

    def expand(self, s: Array, coefficients: Array) -> tuple[Array, Array]:
        """The gradient and Hessian at s of the sum of the terms with these coefficients."""
        d, first, second = self.d, *_factors(self.d)
        own = coefficients[: len(KINDS) * d].reshape(-1, d) + coefficients[-len(KINDS) :, None] * self.weights
        slopes, curves = self._derivatives(s) if s.any() else self._at_parent
        # The pairs are a quadratic form in the linear and square terms.
        form = np.zeros((2 * d, 2 * d))
        form[first, second] = form[second, first] = coefficients[len(KINDS) * d : -len(KINDS)]
        own[:2] += (form @ np.concatenate((s, s * s))).reshape(2, d)
        mixed = form[:d] + slopes[1, :, None] * form[d:]
        hessian = mixed[:, :d] + mixed[:, d:] * slopes[1]
        hessian.ravel()[:: d + 1] = (own * curves).sum(axis=0)
        return (own * slopes).sum(axis=0), hessian

    def _derivatives(self, s: Array) -> Array:
        """The slopes and curvatures at s of the terms in one input, by kind and input."""
        on, width, one, square = self._bounded, self._width, np.ones(self.d), s * s
        rooms, root = np.maximum(self._rooms + s * on, 1e-15), np.sqrt(square + width * width)
        (pole, room), bend = on / rooms, width * width / (root * root * root)
        slopes = one, 2 * s, 3 * square, 4 * square * s, pole, on + np.log(rooms[1]), s / root, width * bend
        curves = 0 * s, 2 * one, 6 * s, 12 * square, -pole * pole, room, bend, -3 * slopes[-1] * slopes[-2] / root
        return np.concatenate(slopes + curves).reshape(2, -1, self.d)


@cache
def _factors(d: int) -> tuple[Array, Array]:
    """The places of each pair's factors among the linear and square terms."""
    i, a, j, b = pairs(d)
    return (a - 1) * d + i, (b - 1) * d + j
