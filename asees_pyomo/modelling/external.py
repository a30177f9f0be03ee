"""A function of an array as Pyomo expressions."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Integral
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr.numvalue import NumericValue, is_numeric_data
from pyomo.core.kernel.base import ICategorizedObjectContainer

from ..evaluate.boxes import Entry, Vector
from ..evaluate.evaluation import check_function
from ..evaluate.tape import OfArray
from ..problem import Array
from ..problem.kernel import is_kernel
from ..problem.order import in_stable_order, members_of


def black_box(f: Callable[[Array], Any], *inputs: Any, outputs: int | None = None, units: Any = None) -> Any:
    """The expression f(array of `inputs`), for an Objective or a Constraint: `black_box(simulate, m.x) <= 250`.

    An input is a variable, a parameter, an expression or a number; an indexed one, a slice or a list expands in
    order. A fixed variable keeps its place in the array. With `outputs`, f returns that many numbers, and this returns
    a list of as many expressions, which one call of f serves. `units` are those of f's value, or a list with those of
    each output, for Pyomo's unit checks.
    """
    check_function(f, "Call black_box(f, m.x).")
    arguments = list(_expand(inputs))
    if not arguments:
        raise ValueError("black_box has no inputs. Name them after f, as in black_box(f, m.x).")
    if outputs is None:
        return _expression(OfArray(f), arguments, units)
    if not isinstance(outputs, Integral) or isinstance(outputs, bool) or outputs < 1:
        raise ValueError(f"outputs must be how many numbers f returns, at least 1, not {outputs!r}.")
    each = list(units) if isinstance(units, list | tuple) else [units] * outputs
    if len(each) != outputs:
        raise ValueError(f"units has {len(each)} entries, but there are {outputs} outputs.")
    vector = Vector(f, int(outputs))
    return [_expression(Entry(vector, index), arguments, unit) for index, unit in enumerate(each)]


def _expression(function: OfArray | Entry, arguments: list[Any], units: Any) -> Any:
    declared = {} if units is None else {"units": units, "arg_units": [pyo.units.get_units(a) for a in arguments]}
    return pyo.ExternalFunction(function, name=function.__qualname__, **declared)(*arguments)


def _expand(item: Any) -> Iterator[Any]:
    if hasattr(type(item), "is_constructed") and not item.is_constructed():
        raise ValueError(f"'{item.name}' belongs to an abstract model. Call black_box inside the Objective's rule.")
    if hasattr(type(item), "is_indexed") and item.is_indexed() and item.ctype in (pyo.Var, pyo.Param, pyo.Expression):
        yield from members_of(item, reader="the black box")
    elif isinstance(item, IndexedComponent_slice):
        for part in in_stable_order(item, reader="the black box"):
            yield from _expand(part)
    elif isinstance(item, ICategorizedObjectContainer) and not is_kernel(item):
        yield from item.components()
    elif isinstance(item, NumericValue) or (not isinstance(item, Iterable) and is_numeric_data(item)):
        yield item
    elif isinstance(item, Iterable) and not isinstance(item, str | bytes | Mapping | set | pyo.Component):
        for part in item:
            yield from _expand(part)
    else:
        raise ValueError(
            f"black_box takes variables, expressions and ordered lists of them, not the {type(item).__name__} {item}."
        )
