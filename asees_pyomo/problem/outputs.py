"""The Vars that f fills, and which parts of the model depend on them."""

from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from .conditions import condition_of
from .scan import ModelError, active_objective, listed_variables


def output_variables(model: Any, chosen: Any) -> list[Any]:
    outputs = listed_variables(model, chosen, "outputs")
    if not outputs:
        raise ModelError("outputs lists no Var. Name those that f fills, or leave it out.")
    for var in outputs:
        if var.fixed:
            raise ModelError(
                f"The output '{var.name}' is fixed, but f is to give its value. "
                "Unfix it, and write the value that it must have as a Constraint."
            )
    return outputs


def output_objective(model: Any) -> Any:
    if next(model.component_data_objects(pyo.Objective, active=True), None) is None:
        raise ModelError(
            f"Model '{model.name}' has outputs but no active Objective. Add one that says what the outputs are for."
        )
    return active_objective(model)


def split_constraints(
    constraints: list[Any], objective: Any, outputs: list[Any]
) -> tuple[list[Any], list[Any], list[Any]]:
    """The known constraints, the measured ones, and the other Vars of those and of the Objective's expression."""
    if not outputs:
        return constraints, [], []
    variables_of = partial(identify_variables, include_fixed=False, named_expression_cache={})
    filled = set(map(id, outputs))
    known, measured, others = [], [], [*variables_of(objective)]
    for constraint in constraints:
        held = [*variables_of(constraint.expr)]
        if filled.isdisjoint(map(id, held)):
            known.append(constraint)
        else:
            measured.append(constraint)
            others += held if condition_of(constraint) is None else [*held, *variables_of(constraint.condition)]
    return known, measured, [var for var in others if id(var) not in filled]
