"""The explicit terms of the surrogate: functions of one input, and products of two.

All are functions of the step s from the parent, in scaled inputs, and vanish at s = 0.
"""

from functools import cache

import numpy as np

from ...problem import Array
from .. import constants as c
from ..chart import Chart

# Each input has one term of each kind. The entropy is x log x, and a corner is a rounded absolute value.
KINDS = ("linear", "square", "cube", "quartic", "log", "entropy", "corner")
PAIRS = ("pairs2", "pairs3", "pairs4")  # by degree


@cache
def pairs(d: int, of_output: bool) -> tuple[Array, Array, Array, Array]:
    """(i, a, j, b) for the terms s[i]**a * s[j]**b, a block of all i < j for each choice of the powers.

    An output often couples only a few inputs. The one value of a simulator couples all, which the kernels do better.
    """
    i, j = np.triu_indices(d if of_output and d <= c.MOST_PAIRED else 0, 1)
    a, b = np.array([(1, 1), (2, 1), (1, 2), (2, 2)]).T
    return np.tile(i, len(a)), np.repeat(a, len(i)), np.tile(j, len(b)), np.repeat(b, len(j))


class Terms:
    """The terms at the parent `x`, kind by kind, then the pairs, then the sum of each kind over the inputs.

    The sums let one value tell of all inputs: above all, that f curves upwards in each. `x` and `lower` are scaled.
    """

    def __init__(self, x: Array, lower: Array, radius: float, of_output: bool = False) -> None:
        self._factors = _factors(len(x), of_output)
        self.d, self.radius, self._width = len(x), radius, c.CORNER_WIDTH * radius
        # The pole is at zero for a positive input, else just below its bound. The entropy, being finite, goes nearer.
        below = np.where((lower >= 0) & (lower < 1), np.maximum(lower, [[c.POLE**2], [c.POLE**4]]), c.POLE)
        self._bounded = (lower > -np.inf) * 1.0
        self._rooms = np.where(self._bounded, x - lower + below, 1.0)
        self._inverse_rooms, self._log_room = (self._bounded / self._rooms)[:, None], np.log(self._rooms[1])
        self._at_parent = self._derivatives(np.zeros(self.d))
        self.slopes = self._at_parent[0]  # at the parent, by kind and input

    @classmethod
    def on(cls, chart: Chart, radius: float, of_output: bool = False) -> "Terms":
        """An input that is taken by its logarithm has no wall at its bound."""
        scale = chart.region.scale
        lower = np.where(chart.spans, -np.inf, chart.region.lower / scale)
        return cls(chart.center.x / scale, lower, radius, of_output)

    def values(self, steps: Array) -> Array:
        """One row for each row of `steps`."""
        (first, second), width, square = self._factors, self._width, steps * steps
        log, other = np.log1p(np.maximum(steps * self._inverse_rooms, c.ROUNDING - 1))
        entropy = (self._rooms[1] + steps) * other + steps * self._log_room
        corner = square / (np.sqrt(square + width * width) + width)
        own = np.concatenate((steps, square, square * steps, square * square, log, entropy, corner), axis=1)
        paired = own.take(first, axis=1) * own.take(second, axis=1)
        return np.concatenate((own, paired, own.reshape(-1, len(KINDS), self.d).sum(axis=2)), axis=1)

    def jacobian(self, s: Array) -> Array:
        """The gradient at s of each term, in rows."""
        (first, second), slopes = self._factors, self._derivatives(s)[0]
        own, factors = (slopes[:, :, None] * np.eye(self.d)).reshape(-1, self.d), np.concatenate((s, s * s))[:, None]
        return np.concatenate((own, own[first] * factors[second] + own[second] * factors[first], slopes))

    def expand(self, s: Array, coefficients: Array) -> tuple[Array, Array]:
        """The gradient and Hessian at s of the sum of the terms with these coefficients."""
        d, first, second = self.d, *self._factors
        own = coefficients[: len(KINDS) * d].reshape(-1, d) + coefficients[-len(KINDS) :, None]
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
        width, one, square = self._width, np.ones(self.d), s * s
        rooms = np.maximum(self._rooms + s * self._bounded, c.ROUNDING)
        pole, other = self._bounded / rooms
        root = np.sqrt(square + width * width)
        slopes = one, 2 * s, 3 * square, 4 * square * s, pole, self._bounded + np.log(rooms[1]), s / root
        curves = 0 * s, 2 * one, 6 * s, 12 * square, -pole * pole, other, width * width / (root * root * root)
        return np.concatenate(slopes + curves).reshape(2, -1, self.d)


@cache
def _factors(d: int, of_output: bool) -> tuple[Array, Array]:
    """The places of each pair's factors among the linear and square terms."""
    i, a, j, b = pairs(d, of_output)
    return (a - 1) * d + i, (b - 1) * d + j
