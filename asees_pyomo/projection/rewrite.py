"""Copy Pyomo expressions onto other variables, without recursion and without touching the originals."""

from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as ex
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from ..problem.external import text_of


def is_number(node: Any) -> bool:
    return type(node) in native_types


class Rewriter:
    """Replaces Vars as `places` says (by id), and Params, fixed Vars and units by their present values.

    Named Expressions are copied into the indexed Expression `shared`. `kinks` lists (node, selector) as Pieces
    numbers them. A floor or ceil is replaced by its selector, and any other kink by its branch on that side.
    `switches` gains the expressions that say where this piece is the true one.
    """

    def __init__(self, places: dict[int, Any], shared: Any, kinks: Iterable[tuple[Any, Any]] = ()) -> None:
        self._places, self._shared = places, shared
        self._done: dict[int, tuple[Any, Any]] = {}  # holds the node too, so that its id cannot be reused
        self._sides: dict[int, list[tuple[int, Any]]] = defaultdict(list)
        self.switches: list[Any] = []
        for node, side in kinks:
            self._sides[id(node)].append((len(self.switches), side))
            self.switches.append(0.0)

    def copy(self, root: Any) -> Any:
        stack = [root] if self._is_waiting(root) else []
        while stack:
            node = stack[-1]
            if waiting := [arg for arg in node.args if self._is_waiting(arg)]:
                stack.extend(reversed(waiting))
            elif self._is_waiting(stack.pop()):
                self._done[id(node)] = node, self._apply(node, [self._known(arg) for arg in node.args])
        return self._known(root)

    def _is_waiting(self, node: Any) -> bool:
        return not is_number(node) and node.is_expression_type() and id(node) not in self._done

    def _known(self, node: Any) -> Any:
        if id(node) in self._done:
            return self._done[id(node)][1]
        if id(node) in self._places:
            return self._places[id(node)]
        return text if (text := text_of(node)) is not None else float(pyo.value(node))

    def _apply(self, node: Any, args: list[Any]) -> Any:
        if node.is_named_expression_type():
            return args[0] if is_number(args[0]) else self._share(args[0])
        if isinstance(node, ex.Expr_ifExpression) and is_number(args[0]):
            return args[1] if args[0] else args[2]
        if all(map(is_number, args)):
            try:
                return float(node._apply_operation(args))
            except (ArithmeticError, TypeError, ValueError):
                return float("nan")  # Problem has seen to it that this is a branch not taken
        if id(node) in self._sides:
            return self._branch(node, args)
        return node.create_node_with_local_data(tuple(args))

    def _share(self, expression: Any) -> Any:
        index = len(self._shared) + 1
        self._shared[index] = expression
        return self._shared[index]

    def _branch(self, node: Any, args: list[Any]) -> Any:
        sides = iter(self._sides[id(node)])

        def at_most(a: Any, b: Any) -> bool:
            if is_number(a) and is_number(b):
                return bool(a <= b)
            index, side = next(sides)
            self.switches[index] = b - a
            return side > 0

        if isinstance(node, ex.UnaryFunctionExpression) and node.getname() in ("floor", "ceil"):
            index, level = next(sides)
            self.switches[index] = args[0] - level
            return level
        if isinstance(node, MaxExpression):
            return reduce(lambda a, b: b if at_most(a, b) else a, args)
        if isinstance(node, MinExpression):
            return reduce(lambda a, b: a if at_most(a, b) else b, args)
        if isinstance(node, ex.InequalityExpression | ex.RangedExpression):
            return min(map(at_most, args, args[1:]))  # every comparison is made, unlike with all()
        return args[0] if at_most(0.0, args[0]) else -args[0]
