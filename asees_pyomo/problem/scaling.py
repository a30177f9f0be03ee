"""Typical sizes of variables, and starts for those that have no value."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from .scan import ModelError
from .system import Array

# A range this many times wider than the start is more likely a stand-in for "no bound" than a scale.
LOOSE_RANGE = 1e5
# Bounds beyond this say nothing of size at all.
NO_BOUND = 1e15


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


def typical_sizes(lower: Array, upper: Array, start: Array, factors: Array) -> Array:
    """How far each variable can be expected to move. `start` and `factors` are NaN where unknown."""
    lower, upper = _meaningful(lower, upper)
    width, size = upper - lower, np.abs(start)
    bound = np.maximum(np.where(lower > -np.inf, np.abs(lower), 0), np.where(upper < np.inf, np.abs(upper), 0))
    # A small start may be small by chance, so it counts for up to ten times its size.
    guess = np.where(size > 0, np.maximum(size, np.minimum(1, 10 * size)), np.maximum(bound, 1))
    loose = (size > 0) & (width > LOOSE_RANGE * np.maximum(size, 1))
    from_range = np.where(loose, np.sqrt(width * np.maximum(size, 1)), width)
    sizes = np.where(np.isfinite(width) & (width > 0), from_range, guess)
    return np.where(np.isnan(factors), sizes, np.minimum(1 / factors, np.where(width > 0, width, np.inf)))


def sampling_box(lower: Array, upper: Array, start: Array, scale: Array) -> tuple[Array, Array]:
    """Where random starts are drawn: the bounds, with a missing one put a typical size from the start."""
    lower, upper = _meaningful(lower, upper)
    middle = np.clip(np.nan_to_num(start), lower, upper)
    return np.where(lower > -np.inf, lower, middle - scale), np.where(upper < np.inf, upper, middle + scale)


def _meaningful(lower: Array, upper: Array) -> tuple[Array, Array]:
    return np.where(lower <= -NO_BOUND, -np.inf, lower), np.where(upper >= NO_BOUND, np.inf, upper)
