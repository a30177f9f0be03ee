"""The option `resolution`, as a step for each input."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .functions import Array
from .names import Names, listed, misspelt


def steps_of(resolution: Any, inputs: list[Any]) -> Array:
    """From one number, one for each input, or a mapping by name. Zero for an input that has none, or is fixed.

    An indexed Var stands for those of its members that are not named too.
    """
    if isinstance(resolution, Mapping):
        named = _by_name(resolution, inputs)
        resolution = [named.get(var.name, named.get(var.parent_component().name, 0.0)) for var in inputs]
    steps = np.array(0.0 if resolution is None else resolution, float)
    if steps.shape not in ((), (len(inputs),)):
        raise ValueError(f"resolution has shape {steps.shape}, but f has {len(inputs)} inputs.")
    steps = np.where([var.fixed for var in inputs], 0.0, steps)
    for var, step in zip(inputs, steps.tolist(), strict=True):
        if not 0 <= step < np.inf:
            raise ValueError(f"The resolution of '{var.name}' is {step}. Make it finite and positive.")
    return steps


def _by_name(resolution: Mapping[str, float], inputs: list[Any]) -> dict[str, float]:
    names = [var.name for var in inputs]
    known, named = Names([*names, *(var.parent_component().name for var in inputs)]), {}
    for label, step in resolution.items():
        if found := known.match([label]):
            named[next(iter(found))] = step
        elif not _is_fixed(inputs[0].model(), label):
            hint = next(filter(None, (misspelt(name, [label]) for name in names)), f" They are {listed(names)}.")
            raise ValueError(f"resolution names '{label}', which is not one of the inputs of f.{hint}")
    return named


def _is_fixed(model: Any, name: str) -> bool:
    """A Var may be fixed for one solve, and the options left as they are."""
    try:
        found = model.find_component(name)
        return all(var.fixed for var in (found.values() if found.is_indexed() else [found]))
    except Exception:  # it is no Var, or Pyomo's parser of names asserts
        return False
