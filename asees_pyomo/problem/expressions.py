"""Translate Pyomo expressions into CasADi's, without recursion and without calling user code."""

import contextlib
import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import casadi as ca
from casadi import SX
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as ex
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from . import external
from .scan import ModelError

_UNARY = {
    name: getattr(ca, f"OP_{name.upper()}")
    for name in (
        *("exp", "log", "sqrt", "ceil", "floor", "sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
}
# SX.binary is six times faster than Python's operators on SX, which dominates the set-up of large models.
_FOLDED = (
    (ex.ProductExpression, ca.OP_MUL),
    (ex.SumExpression, ca.OP_ADD),
    (ex.PowExpression, ca.OP_POW),
    (ex.DivisionExpression, ca.OP_DIV),
    (ex.EqualityExpression, ca.OP_EQ),
    (ex.NotEqualExpression, ca.OP_NE),
    (ex.AndExpression, ca.OP_AND),
    (ex.OrExpression, ca.OP_OR),
)


def _is_leaf(node: Any) -> bool:
    return type(node) in native_types or not node.is_expression_type()


def _is_unknown(node: Any) -> bool:
    return type(node) not in native_types and node.is_variable_type() and not node.fixed


class Translator:
    """Translates expressions over one growing list of variables, sharing common sub-expressions.

    `switches` gains an entry for each kink or jump: see pieces.py, which also fills `selectors`.
    """

    def __init__(self, variables: list[Any]) -> None:
        self.variables: list[Any] = []
        self.symbols: list[SX] = []
        self.fixed: dict[int, Any] = {}
        self.selectors: list[SX] = []
        self.switches: list[SX] = []
        self._columns: dict[int, int] = {}
        # Holds the node too, so that its id cannot be reused.
        self._done: dict[int, tuple[Any, SX]] = {}
        self._opened: set[int] = set()
        self._constants: dict[float, SX] = {}
        for var in variables:
            self.column(var)

    def column(self, var: Any) -> int:
        if id(var) not in self._columns:
            if not var.is_numeric_type():
                raise ModelError(f"it holds the Boolean variable '{var.name}'. Fix it.")
            self._columns[id(var)] = len(self.variables)
            self.variables.append(var)
            self.symbols.append(SX.sym("w"))
        return self._columns[id(var)]

    @property
    def nodes(self) -> Iterator[Any]:
        """Those of Pyomo that have been translated as parts of nonlinear terms."""
        return (node for node, _ in self._done.values())

    def number(self, node: Any) -> float | None:
        """The value of `node`, or None if it depends on a variable."""
        if _is_leaf(node):
            return None if _is_unknown(node) else self._leaf_value(node)
        result = self.translate(node)
        return float(result) if result.is_constant() else None

    def terms(self, root: Any) -> Iterator[tuple[float, int | SX | None]]:
        """Split a sum into (coefficient, term): a variable's column, a nonlinear SX, or None for 1."""
        stack = [(1.0, root)]
        while stack:
            factor, node = stack.pop()
            if _is_leaf(node):
                value = self.number(node)
                yield (factor, self.column(node)) if value is None else (factor * value, None)
            elif isinstance(node, ex.SumExpression):
                stack.extend((factor, arg) for arg in reversed(node.args))
            elif isinstance(node, ex.NegationExpression):
                stack.append((-factor, node.arg(0)))
            elif node.is_named_expression_type() and id(node) not in self._opened:
                self._opened.add(id(node))
                stack.append((factor, self._arguments(node)[0]))
            elif multiple := self._as_multiple(node):
                stack.append((factor * multiple[0], multiple[1]))
            else:
                term = self.translate(node)
                yield (factor * float(term), None) if term.is_constant() else (factor, term)

    def _as_multiple(self, node: Any) -> tuple[float, Any] | None:
        if isinstance(node, ex.ProductExpression):
            for factor, rest in (node.args, node.args[::-1]):
                if _is_leaf(factor) or not factor.is_potentially_variable():
                    value = self.number(factor)
                    if value is not None:
                        return value, rest
        if isinstance(node, ex.DivisionExpression):
            rest, divisor = node.args
            if (_is_leaf(divisor) or not divisor.is_potentially_variable()) and (value := self.number(divisor)):
                return 1 / value, rest
        return None

    def translate(self, root: Any) -> SX:
        stack = [] if _is_leaf(root) else [root]
        while stack:
            node = stack[-1]
            if id(node) in self._done:
                stack.pop()
                continue
            arguments = self._arguments(node)
            waiting = [arg for arg in arguments if not _is_leaf(arg) and id(arg) not in self._done]
            if waiting:
                stack.extend(reversed(waiting))
            else:
                self._done[id(node)] = node, self._apply(node, [self._known(arg) for arg in arguments])
        return self._known(root)

    def _known(self, node: Any) -> SX:
        if not _is_leaf(node):
            return self._done[id(node)][1]
        if _is_unknown(node):
            return self.symbols[self.column(node)]
        value = self._leaf_value(node)
        if value not in self._constants:
            self._constants[value] = SX(value)
        return self._constants[value]

    def _leaf_value(self, node: Any) -> float:
        value = node
        if type(node) not in native_types:
            if node.is_variable_type():
                self.fixed[id(node)] = node
            value = ex.numvalue.value(node, exception=False)
        with contextlib.suppress(TypeError):
            if not math.isnan(value):
                return float(value)
        raise ModelError(f"'{node}' has no numeric value. Give it one.")

    @staticmethod
    def _arguments(node: Any) -> Any:
        if external.is_compiled(node):
            return [argument for argument in node.args if external.text_of(argument) is None]
        if isinstance(node, ex.ExternalFunctionExpression):
            raise ModelError(
                f"it calls the external function '{node.getname()}', whose formula is not known. "
                "Write it as a Pyomo expression. A Python function can also be an output of f, "
                "or stay where it is if the model is solved with SolverFactory('asees')."
            )
        if node.is_named_expression_type() and node.expr is None:
            raise ModelError(f"the Expression '{node.name}' is empty. Give it a value.")
        return node.args

    def _apply(self, node: Any, args: list[SX]) -> SX:
        if node.is_named_expression_type():
            return args[0]
        if external.is_compiled(node):
            return external.apply(node, args)
        for kind, operation in _FOLDED:
            if isinstance(node, kind):
                return reduce(lambda a, b: SX.binary(operation, a, b), args)
        if isinstance(node, ex.NegationExpression):
            return SX.unary(ca.OP_NEG, args[0])
        if isinstance(node, ex.NotExpression):
            return SX.unary(ca.OP_NOT, args[0])
        if isinstance(node, ex.UnaryFunctionExpression):
            name = node.getname()
            if name == "abs":
                return ca.if_else(self._at_most(SX(0), args[0]), args[0], -args[0])
            if name == "log10":
                return ca.log10(args[0])
            if name in ("floor", "ceil") and not args[0].is_constant():
                self.switches.append(args[0])
                return self._level(_UNARY[name], args[0])
            if name in _UNARY:
                return SX.unary(_UNARY[name], args[0])
        if isinstance(node, ex.Expr_ifExpression):
            return ca.if_else(*args)
        if isinstance(node, ex.InequalityExpression):
            return self._at_most(args[0], args[1], node.strict)
        if isinstance(node, ex.RangedExpression):
            low, high = node.strict
            return ca.logic_and(self._at_most(args[0], args[1], low), self._at_most(args[1], args[2], high))
        if isinstance(node, MaxExpression):
            return reduce(lambda a, b: ca.if_else(self._at_most(a, b), b, a), args)
        if isinstance(node, MinExpression):
            return reduce(lambda a, b: ca.if_else(self._at_most(a, b), a, b), args)
        raise ModelError(f"the operation '{node.getname()}' is not supported. Write it with Pyomo's intrinsics.")

    def _at_most(self, a: SX, b: SX, strict: bool = False) -> SX:
        switch = b - a
        if switch.is_constant():
            return a < b if strict else a <= b
        self.switches.append(switch)
        return self._side(a, b, strict)

    def _side(self, a: SX, b: SX, strict: bool) -> SX:
        return a < b if strict else a <= b

    def _level(self, operation: int, argument: SX) -> SX:
        return SX.unary(operation, argument)
