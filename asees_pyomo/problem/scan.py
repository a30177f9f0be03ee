"""Decide whether a Pyomo model can be honoured, and list its variables and constraints."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData


class ModelError(ValueError):
    """The model holds something that cannot be honoured. The message names the component."""


# Allowed by list, because an unknown component may constrain without showing any Constraint.
_ALLOWED = {
    *("Block", "Var", "Constraint", "Objective", "Expression", "Param", "Suffix", "ExternalFunction"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "BuildAction", "BuildCheck"),
    *("Port", "Connector", "BooleanVar"),
}
_GDP = "Choose one disjunct of each disjunction, apply TransformationFactory('gdp.fix_disjuncts'), and solve."
_DAE = "Discretise the model first, for example with TransformationFactory('dae.collocation')."
_REMEDIES = {
    "Disjunct": ("an untransformed GDP disjunct", _GDP),
    "Disjunction": ("an untransformed GDP disjunction", _GDP),
    "DerivativeVar": ("a derivative in an untransformed DAE model", _DAE),
    "Integral": ("an integral in an untransformed DAE model", _DAE),
    "ContinuousSet": ("a continuous set in an untransformed DAE model", _DAE),
    "SOSConstraint": (
        "an SOS constraint, which is discrete",
        "Deactivate it, or write the relation with Expr_if or as a smooth function.",
    ),
    "LogicalConstraint": ("a logical constraint", "Decide the logic beforehand and deactivate it."),
    "ExternalGreyBoxBlock": (
        "a grey-box block",
        "Write its equations as Constraints, or move the call into the objective.",
    ),
    "Arc": ("an unexpanded arc", "Apply TransformationFactory('network.expand_arcs') first."),
    "Complementarity": (
        "a complementarity condition",
        "Apply TransformationFactory('mpec.simple_nonlinear') first.",
    ),
}


def check_components(model: Any) -> None:
    """Raise ModelError if an active part of `model` is of a kind that cannot be honoured."""
    if not isinstance(model, BlockData):
        raise ModelError(f"The model must be a Pyomo ConcreteModel or Block, not {type(model).__name__}.")
    if not model.parent_component().is_constructed():
        raise ModelError(f"Model '{model.name}' is abstract. Pass model.create_instance(data) instead.")
    for component in model.component_objects(active=True, descend_into=True):
        kind = component.ctype.__name__
        if kind == "ContinuousSet" and not component.get_discretization_info():
            raise _refusal(component, kind)
        if kind not in _ALLOWED and _has_active_member(component):
            raise _refusal(component, kind)


def _has_active_member(component: Any) -> bool:
    members = component.values() if component.is_indexed() else [component]
    return any(getattr(member, "active", True) for member in members)


def _refusal(component: Any, kind: str) -> ModelError:
    unknown = (f"a {kind}, which may constrain the model", "Write it as Constraints, or remove it.")
    what, remedy = _REMEDIES.get(kind, unknown)
    return ModelError(f"Cannot honour '{component.name}': it is {what}. {remedy}")


def active_constraints(model: Any) -> list[Any]:
    """Each active constraint once, however many References point to it."""
    return _unique(model.component_data_objects(pyo.Constraint, active=True, descend_into=True))


def active_objective(model: Any) -> Any:
    """The one active objective."""
    found = _unique(model.component_data_objects(pyo.Objective, active=True, descend_into=True))
    if not found:
        raise ModelError(f"Model '{model.name}' has no active Objective. Add one, or call minimize(f, model).")
    if len(found) > 1:
        names = ", ".join(f"'{item.name}'" for item in found[:5]) + (", ..." if len(found) > 5 else "")
        raise ModelError(
            f"Model '{model.name}' has {len(found)} active objectives: {names}. "
            "Deactivate all but one, or combine them in a weighted sum."
        )
    return found[0]


def input_variables(model: Any, chosen: Any) -> list[Any]:
    """The Vars that f receives: `chosen` with indexed ones expanded, or else every unfixed Var."""
    if chosen is None:
        declared = model.component_objects(pyo.Var, active=True, descend_into=True)
        in_order = sorted(declared, key=lambda var: var.is_reference())
        inputs = _unique(member for var in in_order for member in var.values() if not member.fixed)
    else:
        inputs = _expand(chosen)
    if not inputs:
        raise ModelError(f"Model '{model.name}' has no unfixed variable for f to depend on.")
    seen = set()
    for var in inputs:
        if id(var) in seen:
            raise ModelError(f"variables lists '{var.name}' twice.")
        if chosen is not None and var.model() is not model.model():
            raise ModelError(f"variables lists '{var.name}', which belongs to another model.")
        seen.add(id(var))
    return inputs


def _expand(item: Any) -> list[Any]:
    if isinstance(item, VarData):
        return [item]
    if isinstance(item, pyo.Var):
        return list(item.values())
    if isinstance(item, Iterable) and not isinstance(item, str | dict) and not hasattr(item, "ctype"):
        return [var for part in item for var in _expand(part)]
    raise ModelError(f"variables must hold Pyomo Vars, but it holds '{item}', a {type(item).__name__}.")


def _unique(items: Iterable[Any]) -> list[Any]:
    return list({id(item): item for item in items}.values())
