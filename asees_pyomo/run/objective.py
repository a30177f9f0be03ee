"""A run whose f comes from the model itself: its Objective, or the black boxes in it."""

from dataclasses import replace
from typing import Any

from ..checkpoint.load import stored_names, stored_outputs
from ..evaluate.objective import ModelObjective
from ..modelling.posing import pose
from ..result import Result
from .minimize import solve
from .options import Options


def solve_model(model: Any, options: Options) -> Result:
    f, options = posed(model, options)
    return solve(f, f.model, options, f.sign, shown=f.shown)


def posed(model: Any, options: Options) -> tuple[ModelObjective, Options]:
    """f, and the options for a run of it over `f.model`."""
    # A checkpoint without outputs holds values of the whole Objective, from which the boxes' cannot be had.
    began_whole = options.checkpoint is not None and stored_outputs(options.checkpoint) == []
    names = stored_names(options.checkpoint) if options.checkpoint else []
    f = pose(model, options.x0, remembers=not options.noisy, prefers_whole=began_whole, stored=names)
    return f, replace(options, variables=f.variables, outputs=f.outputs, x0=None if f.outputs else options.x0)
