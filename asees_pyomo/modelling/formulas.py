"""A Pyomo model from SymPy relations."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.environ as pyo

from ..problem import ModelError


def from_sympy(constraints: Any, bounds: Mapping[Any, Any] | None = None, *, variables: Any = None) -> Any:
    """A ConcreteModel with a Var for each symbol, under the symbol's name, and the Constraint `constraints`.

    `constraints` is a relation, a list of them, or a dict that names them; `<` counts as `<=`. `bounds` maps a symbol
    to (lower, upper), with None for no bound. The Vars, and so the inputs of f, stand in the order of `variables`;
    failing that, of `bounds` if it has every symbol; failing that, of their names, with x2 before x10.
    """
    from . import symbolic  # SymPy takes a second to import

    if not isinstance(bounds, Mapping | None):
        raise ModelError(f"bounds must be a dict, such as {{x: (0, 1)}}, not a {type(bounds).__name__}.")
    if isinstance(constraints, str) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    named = constraints.items() if isinstance(constraints, Mapping) else enumerate(constraints)
    relations: dict[Any, Any] = {}
    for key, item in named:
        parts = symbolic.relations(item, key)
        relations |= {key if len(parts) == 1 else f"{key}_{i}": part for i, part in enumerate(parts)}

    bounds = dict(bounds or {})
    used = {symbol for relation in relations.values() for symbol in symbolic.unknowns(relation)}
    variables = None if variables is None else list(variables)
    listed = [*bounds, *(variables or ())]
    if strays := [item for item in listed if not symbolic.is_unknown(item)]:
        raise ModelError(f"bounds and variables take SymPy symbols, not the {type(strays[0]).__name__} {strays[0]!r}.")

    model = pyo.ConcreteModel()
    made = {}
    for symbol in _ordered(used, list(bounds), variables):
        made[symbol] = pyo.Var(domain=_domain(symbol), bounds=_limits(symbol, bounds.get(symbol, (None, None))))
        name = str(symbol)
        while name == "constraints" or hasattr(model, name):
            name += "_"
        model.add_component(name, made[symbol])
    model.constraints = pyo.Constraint(pyo.Any)
    for key, relation in relations.items():
        try:
            model.constraints[key] = symbolic.constraint(relation, made)
        except ModelError as error:
            raise ModelError(f"Cannot honour constraint {key!r}, {relation}: {error}") from None
    return model


def _ordered(used: set[Any], bounded: list[Any], variables: list[Any] | None) -> list[Any]:
    every = sorted(used.union(bounded), key=_natural)
    order = variables if variables is not None else bounded if len(bounded) == len(every) else every
    names = [str(symbol) for symbol in [*order, *(symbol for symbol in every if symbol not in order)]]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ModelError(
            f"Two symbols are named '{twice}'. Create it once, with one set of assumptions, and list it once."
        )
    if len(names) > len(order):
        raise ModelError(f"variables lacks the symbol '{names[len(order)]}'. Add it, or give it a value with subs().")
    return order


def _natural(symbol: Any) -> list[Any]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", str(symbol)))]


def _domain(symbol: Any) -> Any:
    """SymPy drops a relation that a symbol's assumptions imply, so the assumptions must carry over."""
    sign = "NonNegative" if symbol.is_nonnegative else "NonPositive" if symbol.is_nonpositive else ""
    return getattr(pyo, sign + ("Integers" if symbol.is_integer else "Reals"))


def _limits(symbol: Any, pair: Any) -> tuple[float, float]:
    try:
        low, high = pair
        lower, upper = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise ModelError(
            f"The bounds of '{symbol}' must be (lower, upper), each a number or None, not {pair}."
        ) from None
    if not lower <= upper or lower == math.inf or upper == -math.inf:
        raise ModelError(f"The bounds of '{symbol}' are crossed: no number lies between {low} and {high}.")
    return lower, upper
