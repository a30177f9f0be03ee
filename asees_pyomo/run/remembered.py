"""The sense and the resolution, which a checkpoint remembers so that nobody has to give them again."""

import logging
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from ..checkpoint.load import stored_options
from .options import OPTIONS, Options

logger = logging.getLogger("asees_pyomo")


def with_remembered(options: Options, has_own_sense: bool) -> Options:
    """`has_own_sense` says that the model's Objective is optimised."""
    if has_own_sense and options.maximize:
        raise ValueError(
            "maximize is for a function that returns the objective. Here the model's Objective is optimised: "
            "give it sense=pyomo.environ.maximize."
        )
    stored = stored_options(options.checkpoint) if options.checkpoint else {}
    names = ["resolution"] + ["maximize"] * (not has_own_sense)
    kept = {name: stored[name] for name in names if getattr(options, name) is None and name in stored}
    return replace(options, **{name: OPTIONS[name].checked(value) for name, value in kept.items()})


def warn_if_maximised(model: Any) -> None:
    """For a run that minimises f, and was not told to."""
    for objective in model.component_data_objects(pyo.Objective, active=True):
        if not objective.is_minimizing():
            logger.warning(
                "The Objective '%s' is to be maximised, but it is ignored, and f is minimised. "
                "Set maximize=True to maximise f, or maximize=False to go on without this warning.",
                objective.name,
            )
            return
