"""Bring a guess down from where a constraint is astronomically violated, as exp(x) <= 2 is at x = 300.

Newton's method gains only a factor of e a step there, and a little further out it has no numbers to work with.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares

from ..problem import Array, System
from . import watch

# From a smaller violation than this, a solver gets down well within its iterations.
HUGE = 1e20
# The guess is drawn towards the origin, which needs no slope, and then down the violations' logarithms.
HALVINGS = 20
LOGARITHMIC_STEPS = 50


def tamed(system: System, w: Array) -> Array:
    """`w`, which is within the bounds, unless a violation there is huge: then a point where they are smaller."""
    if not (np.abs(_violations(system, w)) > HUGE).any():
        return w
    origin = np.clip(0, system.lower[: system.n], system.upper[: system.n])
    ray = [w, *(origin + (w - origin) / 2**i for i in range(1, HALVINGS))]
    w = min(ray, key=lambda w: np.square(_logarithms(system, w)).sum())
    return _descend(system, w) if HUGE < np.abs(_violations(system, w)).max() < np.inf else w


def least_sum(
    residuals: Callable[[Array], Array], u: Array, jacobian: Callable[[Array], Any], bounds: Any, **options: Any
) -> Array:
    """A point with a least sum of squared residuals, or `u` itself if SciPy's arithmetic overflows on the way."""

    def watched(u: Array) -> Array:
        watch.check()
        return residuals(u)

    try:
        with np.errstate(all="ignore"):
            found = least_squares(watched, u, jacobian, bounds, **options).x
    except (ValueError, ArithmeticError):  # LinAlgError is a ValueError
        return u
    return found if np.isfinite(found).all() else u


def _violations(system: System, w: Array) -> Array:
    values, n = system.values(w), system.n
    return values - np.where(np.isinf(values), 0, np.clip(values, system.lower[n:], system.upper[n:]))


def _logarithms(system: System, w: Array) -> Array:
    """The violations on a scale that makes an exponential linear. An undefined one exceeds that of any float."""
    return np.nan_to_num(np.arcsinh(_violations(system, w)), nan=1e3, posinf=1e3, neginf=-1e3)


def _descend(system: System, w: Array) -> Array:
    low, high, scale = system.lower[: system.n], system.upper[: system.n], system.scale

    def placed(u: Array) -> Array:
        return np.clip(w + u * scale, low, high)

    def jacobian(u: Array) -> sparse.csr_array | Array:
        violations, (rows, columns) = _violations(system, placed(u)), system.pattern
        slopes = system.slopes(placed(u))
        slopes *= ((violations != 0) / np.hypot(1, violations))[rows] * (scale * (low < high))[columns]
        matrix = sparse.csr_array((np.nan_to_num(slopes, posinf=0, neginf=0), (rows, columns)), (system.m, system.n))
        return matrix.toarray() if system.dense else matrix

    room = np.where(low < high, [low - w, high - w], [[-1], [1]]) / scale
    options = {"method": "dogbox", "max_nfev": LOGARITHMIC_STEPS}
    return placed(least_sum(lambda u: _logarithms(system, placed(u)), 0 * w, jacobian, room, **options))
