"""Typical sizes of variables, and starts for those that have no value."""

import re
from typing import Any

import numpy as np
import pyomo.environ as pyo

from .implied import MISLEADING, Balances
from .scan import ModelError
from .system import Array

# A range this many times wider than the start is more likely a stand-in for "no bound" than a scale.
LOOSE_RANGE = 1e5
# So is a range this wide around zero, in an input that has no value to compare it with.
HUGE_RANGE = 1e8
# Bounds beyond this say nothing of size at all.
NO_BOUND = 1e15
# A range that the constraints imply is certain, so less than MISLEADING will do where that is the narrower.
NARROWER = 1e2


def scaling_factors(model: Any, variables: list[Any]) -> Array:
    """Each variable's `scaling_factor`, NaN where it has none. Outer blocks override inner ones."""
    given: dict[int, Any] = {}
    for block in reversed(list(model.block_data_objects(active=True))):
        suffix = block.component("scaling_factor")
        if isinstance(suffix, pyo.Suffix) and suffix.active:
            given.update((id(component), factor) for component, factor in suffix.items())
    factors = np.full(len(variables), np.nan)
    for i, var in enumerate(variables if given else []):
        factor = given.get(id(var), given.get(id(var.parent_component())))
        if factor is not None:
            factors[i] = abs(pyo.value(factor))
            if not 0 < factors[i] < np.inf:
                raise ModelError(f"The scaling_factor of '{var.name}' is {factor}. Make it finite and nonzero.")
    return factors


def families_of(variables: list[Any]) -> Array:
    """A number for each variable, shared by those whose names differ only in indices, digits and blocks."""
    numbers: dict[str, int] = {}
    components = [var.parent_component() for var in variables]
    stems = {key: re.sub(r"\d", "", var.local_name) for key, var in {id(var): var for var in components}.items()}
    return np.array([numbers.setdefault(stems[id(var)], len(numbers)) for var in components])


def sizes_and_box(
    lower: Array, upper: Array, start: Array, factors: Array, families: Array, balances: Balances, n_inputs: int
) -> tuple[Array, tuple[Array, Array]]:
    """Each variable's scale, and the box in which starts are drawn. `start` and `factors` are NaN where unknown."""
    lower, upper = _meaningful(lower, upper)
    sizes, unscaled = _typical_sizes(lower, upper, start, factors), np.isnan(factors)
    # Modellers start states at 0 or 1 whatever their size.
    states = np.arange(len(sizes)) >= n_inputs
    unvalued = ~(np.abs(start) > 0) | (states & (start == 1))
    huge = unscaled & unvalued & ~states & (lower <= 0) & (upper >= 0) & (upper - lower > HUGE_RANGE)
    sizes = np.where(huge & np.isfinite(upper - lower), np.sqrt(sizes), sizes)
    low, high = _meaningful(*balances.bounds(lower, upper))
    width = high - low
    # A range that is all but empty is an equality in disguise, and no sign of a small variable.
    ranged = unscaled & (width > 1e-9 * np.maximum(np.abs(low), np.abs(high)))
    narrowed = _typical_sizes(low, high, start, factors)
    ranged &= (NARROWER * width < sizes) | (
        np.isinf(upper - lower) & np.isfinite(width) & (narrowed > MISLEADING * sizes)
    )
    sizes, lower, upper = np.where(ranged, narrowed, sizes), np.where(ranged, low, lower), np.where(ranged, high, upper)

    unbounded = np.isinf(upper - lower)
    unknown = unscaled & unvalued & (unbounded | states)
    magnitudes = np.maximum(sizes, np.abs(np.clip(np.nan_to_num(start), lower, upper)))
    implied = balances.sizes(np.where(unknown, np.nan, magnitudes), families)
    off = unknown & ((MISLEADING * implied < sizes) | (unbounded & (implied > MISLEADING * sizes)))
    sizes = np.where(off, implied, sizes)
    middle = np.clip(np.where(off, 0, np.nan_to_num(start)), lower, upper)
    first = np.where(off | (lower == -np.inf), np.maximum(middle - sizes, lower), lower)
    last = np.where(off | (upper == np.inf), np.minimum(middle + sizes, upper), upper)
    return sizes, (first, last)


def _typical_sizes(lower: Array, upper: Array, start: Array, factors: Array) -> Array:
    """How far each variable can be expected to move, going by its own bounds, value and factor."""
    width, size = upper - lower, np.abs(start)
    bound = np.maximum(np.where(lower > -np.inf, np.abs(lower), 0), np.where(upper < np.inf, np.abs(upper), 0))
    # A small start may be small by chance, so it counts for up to ten times its size.
    guess = np.where(size > 0, np.maximum(size, np.minimum(1, 10 * size)), np.maximum(bound, 1))
    loose = (size > 0) & (width > LOOSE_RANGE * np.maximum(size, 1))
    from_range = np.where(loose, np.sqrt(width * np.maximum(size, 1)), width)
    sizes = np.where(np.isfinite(width) & (width > 0), from_range, guess)
    return np.where(np.isnan(factors), sizes, np.minimum(1 / factors, np.where(width > 0, width, np.inf)))


def _meaningful(lower: Array, upper: Array) -> tuple[Array, Array]:
    return np.where(lower <= -NO_BOUND, -np.inf, lower), np.where(upper >= NO_BOUND, np.inf, upper)
