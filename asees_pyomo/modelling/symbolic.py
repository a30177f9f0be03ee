"""SymPy's expressions as Pyomo's. Pyomo's own converter knows neither Min, Max nor Piecewise."""

import math
import operator
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import pyomo.environ as pyo
import sympy as sp
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from sympy.matrices.expressions.matexpr import MatrixElement

from ..problem import ModelError

_SAME_NAME = ("exp", "log", "floor", "sin", "cos", "tan", "asin", "acos", "atan")
_RECIPROCALS = {"sec": pyo.cos, "csc": pyo.sin, "sech": pyo.cosh, "csch": pyo.sinh, "coth": pyo.tanh}
_COMPARISONS = {"==": operator.eq, "<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{
        getattr(sp, name): getattr(pyo, name)
        for name in (*_SAME_NAME, "sinh", "cosh", "tanh", "asinh", "acosh", "atanh")
    },
    **{getattr(sp, name): lambda a, of=of: 1 / of(a) for name, of in _RECIPROCALS.items()},
    sp.cot: lambda a: pyo.cos(a) / pyo.sin(a),
    sp.ceiling: pyo.ceil,
    sp.Abs: abs,
    sp.re: lambda a: a,  # SymPy writes these where it does not know that a symbol is real
    sp.im: lambda a: 0,
    sp.Add: lambda *args: sum(args),
    sp.Mul: lambda *args: reduce(operator.mul, args),
    sp.Pow: operator.pow,
    sp.Max: lambda *args: MaxExpression(args),
    sp.Min: lambda *args: MinExpression(args),
    sp.sign: lambda a: pyo.Expr_if(a > 0, 1, pyo.Expr_if(a < 0, -1, 0)),
    sp.Heaviside: lambda a, at_zero=0.5: pyo.Expr_if(a > 0, 1, pyo.Expr_if(a < 0, 0, at_zero)),
}


def is_unknown(item: Any) -> bool:
    return isinstance(item, sp.Symbol | sp.Indexed | MatrixElement)


def unknowns(node: Any) -> Iterator[Any]:
    if is_unknown(node):
        yield node
    else:
        for argument in node.args:
            yield from unknowns(argument)


def relations(item: Any, key: Any) -> list[Any]:
    """The scalar relations that make up `item`."""
    if isinstance(item, bool):
        raise ModelError(f"Constraint {key!r} is Python's {item}. For an equation write Eq(a, b), not a == b.")
    if item is sp.true:
        return []
    if item is sp.false:
        raise ModelError(
            f"Constraint {key!r} can never hold: SymPy reduced it to False. Check the symbols' assumptions."
        )
    if isinstance(item, sp.And):
        return [relation for part in item.args for relation in relations(part, key)]
    if isinstance(item, sp.Or | sp.Ne):
        raise ModelError(f"Cannot honour constraint {key!r}, {item}: it is a choice. Solve each case by itself.")
    if not isinstance(item, sp.Rel):
        raise ModelError(f"Constraint {key!r} must be a SymPy relation, such as x <= 1 or Eq(x, y), not {item!r}.")
    if item.lhs.is_Matrix and item.rhs.is_Matrix:
        pairs = zip(item.lhs.as_explicit(), item.rhs.as_explicit(), strict=True)
        return [relation for pair in pairs for relation in relations(item.func(*pair), key)]
    if item.has(sp.Sum, sp.Product, sp.Derivative, sp.Integral):
        item = item.func(item.lhs.doit(), item.rhs.doit(), evaluate=False)
    return [item]


def constraint(relation: Any, variables: dict[Any, Any]) -> Any:
    left, right = _expression(relation.lhs, variables), _expression(relation.rhs, variables)
    found = _COMPARISONS[relation.rel_op[0] + "="](left, right)
    return found if not isinstance(found, bool) else pyo.Constraint.Feasible if found else pyo.Constraint.Infeasible


def _expression(node: Any, variables: dict[Any, Any]) -> Any:
    if is_unknown(node):
        return variables[node]
    if node.is_number:
        value = complex(node)
        if value.imag or math.isnan(value.real):
            raise ModelError(f"{node} is not a real number.")
        return int(node) if node.is_Integer and abs(node) < 2**53 else value.real
    if isinstance(node, sp.Piecewise):
        if node.args[-1].cond is not sp.true:
            raise ModelError("its Piecewise is undefined in places. End it with a pair (value, True).")
        result = _expression(node.args[-1].expr, variables)
        for value, condition in reversed(node.args[:-1]):
            result = _choose(condition, _expression(value, variables), result, variables)
        return result
    if node.func not in _FUNCTIONS:
        raise ModelError(f"Pyomo has no counterpart of {node.func.__name__}. Write it with elementary functions.")
    return _FUNCTIONS[node.func](*(_expression(argument, variables) for argument in node.args))


def _choose(condition: Any, then: Any, otherwise: Any, variables: dict[Any, Any]) -> Any:
    """As nested Expr_ifs on plain comparisons, which is all that Pyomo's writers take."""
    if isinstance(condition, sp.And):
        return reduce(lambda inner, part: _choose(part, inner, otherwise, variables), condition.args, then)
    if isinstance(condition, sp.Or):
        return reduce(lambda inner, part: _choose(part, then, inner, variables), condition.args, otherwise)
    if isinstance(condition, sp.Not | sp.Ne):
        return _choose(~condition, otherwise, then, variables)
    if not isinstance(condition, sp.Rel):
        raise ModelError(f"the condition {condition} is not made of comparisons. Write it with <=, & and |.")
    left, right = _expression(condition.lhs, variables), _expression(condition.rhs, variables)
    return pyo.Expr_if(_COMPARISONS[condition.rel_op](left, right), then, otherwise)
