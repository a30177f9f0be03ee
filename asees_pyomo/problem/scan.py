"""Decide whether a Pyomo model can be honoured, and list its variables and constraints."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.boolean_var import BooleanVarData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.piecewise import PiecewiseData
from pyomo.core.base.var import VarData
from pyomo.gdp import Disjunct
from pyomo.gdp.disjunct import AutoLinkedBinaryVar

from .conditions import AddedBinary
from .order import in_stable_order, members_of


class ModelError(ValueError):
    """The model holds something that cannot be honoured. The message names the component."""


# Allowed by list, because an unknown component may constrain without showing any Constraint.
_ALLOWED = {
    *("Block", "Var", "Constraint", "Objective", "Expression", "Param", "Suffix", "ExternalFunction"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "BuildAction", "BuildCheck"),
    *("Port", "Connector", "BooleanVar", "Integral"),
    *("Disjunct", "Disjunction", "LogicalConstraint", "SOSConstraint", "Complementarity"),
}
_DAE = (
    "part of an untransformed DAE model",
    "Discretise it first, for example with TransformationFactory('dae.collocation').",
)
_REASONS = {
    **dict.fromkeys(["ContinuousSet", "DerivativeVar"], _DAE),
    "ExternalGreyBoxBlock": (
        "a grey-box block",
        "Solve the model with SolverFactory('asees'), or have f return its values as outputs.",
    ),
    "PiecewiseLinearFunction": (
        "an untransformed function of pyomo.contrib.piecewise",
        "Apply TransformationFactory('contrib.piecewise.inner_repn_gdp') first, or use Piecewise.",
    ),
    "Arc": ("an unexpanded arc", "Apply TransformationFactory('network.expand_arcs') first."),
}
MOST_NAMED = 8
BLOCKS = pyo.Block, Disjunct
# How Pyomo's transformations of GDP, logic and piecewise functions begin the names of the Blocks that they add.
_TRANSFORMED = "_pyomo_gdp_", "_logical_to_", "logic_to_linear", "_pyomo_contrib_"
# The attribute that marks the twin of a piecewise function of pyomo.kernel.
IS_PIECEWISE = "_asees_is_piecewise"


def check_components(model: Any, blocks: tuple[type, ...] = BLOCKS) -> None:
    """Raise ModelError if an active part of `model` cannot be honoured. The caller honours these kinds of `blocks`."""
    if not isinstance(model, BlockData):
        raise ModelError(f"The model must be a Pyomo ConcreteModel or Block, not {type(model).__name__}.")
    if not model.parent_component().is_constructed():
        raise ModelError(f"Model '{model.name}' is abstract. Pass model.create_instance(data) instead.")
    if not model.active:  # Pyomo would list none of its constraints
        raise ModelError(f"Block '{model.name}' is deactivated. Activate it.")
    refused = defaultdict(list)
    for component in model.component_objects(active=True, descend_into=(*blocks, Disjunct)):
        if component.ctype not in blocks and (reason := _objection(component)):
            refused[reason].append(component)
    if refused:
        lines = (f"Cannot honour {_names(found)}: {what}. {remedy}" for (what, remedy), found in refused.items())
        raise ModelError("\n".join(lines))


def _objection(component: Any) -> tuple[str, str] | None:
    """What the component is and the remedy, unless it is harmless."""
    kind = component.ctype.__name__
    if kind == "ContinuousSet":
        return None if component.get_discretization_info() else _DAE
    if kind in _ALLOWED:
        return None
    members = component.values() if component.is_indexed() else [component]
    if component.is_reference() and kind == "IndexedComponent":  # a Reference to nothing, or to several types
        return next(filter(None, (_objection(member.parent_component()) for member in members)), None)
    if not any(getattr(member, "active", True) for member in members):
        return None
    unknown = f"a component of type {kind}, which may constrain the model", "Write it as Constraints, or remove it."
    return _REASONS.get(kind, unknown)


def _names(components: list[Any]) -> str:
    more = f" and {len(components) - MOST_NAMED} more" if len(components) > MOST_NAMED else ""
    return ", ".join(f"'{component.name}'" for component in components[:MOST_NAMED]) + more


def top_of(model: Any) -> Any:
    """The whole model whose variables this Block constrains, and in which their names hold.

    Pyomo's subsystems and IDAES's initialisers put another model's constraints into a Block that stands by itself.
    """
    return next(model.component_data_objects(pyo.Constraint, True, descend_into=BLOCKS), model).model() or model


def check_ownership(model: Any, variables: Iterable[Any]) -> None:
    """Raise ModelError for a variable from outside the model, whose value a result could not bring back."""
    top = top_of(model)
    for var in variables:
        if var.model() is not top and not isinstance(var, AddedBinary):
            raise ModelError(f"Cannot honour '{var.name}': it is not a variable of this model. Add it to the model.")


def active_members(model: Any, kind: type, stored: Sequence[str] = ()) -> list[Any]:
    """Each active member of this kind once, however many References point to it."""
    if kind is pyo.Suffix:  # which Pyomo would take for an indexed component
        return list(model.component_objects(kind, True, descend_into=BLOCKS))
    return in_stable_order(_unique(model.component_data_objects(kind, True, descend_into=BLOCKS)), stored)


def active_objective(model: Any) -> Any:
    """The one active objective."""
    found = _unique(model.component_data_objects(pyo.Objective, active=True, descend_into=True))
    if not found:
        raise ModelError(f"Model '{model.name}' has no active Objective. Add one, or call minimize(f, model).")
    if len(found) > 1:
        raise ModelError(
            f"Model '{model.name}' has {len(found)} active objectives: {_names(found)}. "
            "Deactivate all but one, or combine them in a weighted sum."
        )
    return found[0]


def input_variables(model: Any, chosen: Any, outputs: Iterable[Any] = (), stored: Sequence[str] = ()) -> list[Any]:
    """The Vars that f receives: `chosen` with indexed ones expanded, or else every unfixed Var but the outputs.

    The default also leaves out the Vars that Pyomo itself adds to a discrete model. A chosen BooleanVar is replaced by
    its binary, if it has one.
    """
    filled = set(map(id, outputs))
    if chosen is None:
        declared = model.component_objects(pyo.Var, active=True, descend_into=BLOCKS)
        members = (member for var in sorted(declared, key=lambda var: var.is_reference()) for member in var.values())
        inputs = _unique(member for member in members if not member.fixed and id(member) not in filled)
        inputs = in_stable_order(_without_auxiliaries(model, inputs), stored, "f")
    else:
        inputs = listed_variables(model, chosen, "variables", stored)
    if not inputs:
        booleans = model.component_data_objects(pyo.BooleanVar, descend_into=BLOCKS)
        remedy = " List in `variables` the BooleanVars that it should get." if next(booleans, None) is not None else ""
        raise ModelError(f"Model '{model.name}' has no unfixed variable for f to depend on.{remedy}")
    for var in inputs:
        if id(var) in filled:
            raise ModelError(
                f"'{var.name}' is both an input and an output of f. "
                "If f's result feeds back, give the output a Var of its own, and equate the two in a Constraint."
            )
    return inputs


def _without_auxiliaries(model: Any, variables: list[Any]) -> list[Any]:
    """Without indicator variables, and without those of Piecewise and of the transformations of GDP."""
    has_sos = next(model.component_data_objects(pyo.SOSConstraint, True, descend_into=BLOCKS), None) is not None
    if not has_sos and all(var.is_continuous() for var in variables):
        return variables
    return [var for var in variables if not _is_auxiliary(var)]


def _is_auxiliary(var: Any) -> bool:
    block = var.parent_block()
    while block is not None:
        is_piecewise = isinstance(block, PiecewiseData) or hasattr(block, IS_PIECEWISE)
        if is_piecewise or block.parent_component().local_name.startswith(_TRANSFORMED):
            return True
        block = block.parent_block()
    return isinstance(var, AutoLinkedBinaryVar)


def listed_variables(model: Any, chosen: Any, option: str, stored: Sequence[str] = ()) -> list[Any]:
    """The Vars of `model` that the user's `option` lists, with indexed ones expanded."""
    listed, seen, top = _expand(chosen, option, stored), set(), top_of(model)
    for var in listed:
        if id(var) in seen:
            raise ModelError(f"{option} lists '{var.name}' twice.")
        if var.model() is not top:
            raise ModelError(f"{option} lists '{var.name}', which belongs to another model.")
        seen.add(id(var))
    return listed


def _expand(item: Any, option: str, stored: Sequence[str]) -> list[Any]:
    if isinstance(item, VarData):
        return [item]
    if isinstance(item, BooleanVarData) and option == "variables":
        return [item if item.get_associated_binary() is None else item.get_associated_binary()]
    if isinstance(item, pyo.BooleanVar) and option == "variables":
        return _expand(members_of(item, stored, "f"), option, stored)
    if isinstance(item, pyo.Var):
        return members_of(item, stored, "f")
    is_list = isinstance(item, Iterable) and not isinstance(item, str | dict | set) and not hasattr(item, "ctype")
    if isinstance(item, IndexedComponent_slice) or is_list:
        found = [var for part in item for var in _expand(part, option, stored)]
        return in_stable_order(found, stored, "f") if isinstance(item, IndexedComponent_slice) else found
    raise ModelError(f"{option} must hold Pyomo Vars, but it holds '{item}', of type {type(item).__name__}.")


def _unique(items: Iterable[Any]) -> list[Any]:
    return list({id(item): item for item in items}.values())
