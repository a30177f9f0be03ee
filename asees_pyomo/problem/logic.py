"""Logical expressions and comparisons as linear expressions in binaries that are 1 just where they are true."""

from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core import expr as ex
from pyomo.core.expr import logical_expr as lo

from .conditions import Additions, constant
from .scan import ModelError

# A strict comparison holds by this share of its limit, or by this much where that is 0.
MARGIN = 1e-9
# Each says how many of its parts are true.
_COUNTS = (
    *(lo.AndExpression, lo.OrExpression, lo.XorExpression, lo.ImplicationExpression, lo.EquivalenceExpression),
    *(lo.ExactlyExpression, lo.AtMostExpression, lo.AtLeastExpression),
)


def is_leaf(node: Any) -> bool:
    return type(node) in native_types or not node.is_expression_type()


def post_order(roots: Iterable[Any], below: Callable[[Any], Iterable[Any]] = lambda node: node.args) -> Iterator[Any]:
    """Each node once, after those that are `below` it."""
    seen, stack = set[int](), [(root, False) for root in reversed(list(roots))]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            stack.append((node, True))
            stack.extend((child, False) for child in reversed([] if is_leaf(node) else list(below(node))))


def is_boolean(node: Any) -> bool:
    return type(node) not in native_types and node.is_variable_type() and not node.is_numeric_type()


def is_choice(node: Any) -> bool:
    """Whether it is an Expr_if between two constants, as in a count."""
    if not isinstance(node, ex.Expr_ifExpression):
        return False
    return [not hasattr(part, "is_fixed") or part.is_fixed() for part in node.args] == [False, True, True]


class Logic:
    """Each part that is not a plain sum gets a binary, and conditional rows that tie the two together."""

    def __init__(self, additions: Additions) -> None:
        self._added = additions
        self._truths: dict[int, tuple[Any, Any]] = {}  # holds the node too, so that its id cannot be reused
        self._rewritten: dict[int, tuple[Any, Any]] = {}

    def binary_of(self, boolean: Any) -> Any:
        """The one that Pyomo has for it, or else a new one of the same name."""
        if (binary := boolean.get_associated_binary()) is not None:
            return binary
        if id(boolean) not in self._truths:
            binary = self._added.binary(boolean, boolean.name)
            binary.set_value(None if boolean.value is None else int(boolean.value))
            binary.fixed = boolean.fixed
            self._truths[id(boolean)] = boolean, binary
        return self._truths[id(boolean)][1]

    def require(self, owner: Any, statement: Any, condition: Any) -> None:
        """Add rows that hold just where the statement does, or the condition is 0."""
        waiting = [statement]
        while waiting:
            node = waiting.pop()
            if isinstance(node, lo.AndExpression):
                waiting += reversed(node.args)
                continue
            truths = [] if not isinstance(node, _COUNTS) else [self.truth(owner, part) for part in node.args]
            total, least, most = _count(node, truths) if truths else (self.truth(owner, node), 1, None)
            self._added.row(owner, least, total, most, condition)

    def truth(self, owner: Any, root: Any) -> Any:
        """1 where it is true and 0 elsewhere. A number stands for itself."""
        for node in post_order([root], lambda node: () if id(node) in self._truths else _logical_parts(node)):
            if id(node) not in self._truths:
                self._truths[id(node)] = node, self._truth(owner, node)
        return self._truths[id(root)][1]

    def rewritten(self, owner: Any, root: Any, choices: set[int] | frozenset[int] = frozenset()) -> Any:
        """The numeric expression without Booleans, and without the choices whose ids are given."""
        done = self._rewritten

        def is_replaced(node: Any) -> bool:
            if is_choice(node):
                return id(node) in choices or any(map(is_boolean, post_order([node.arg(0)])))
            return isinstance(node, lo.CountIfExpression)

        for node in post_order([root], lambda node: () if id(node) in done or is_replaced(node) else node.args):
            if id(node) in done:
                continue
            if is_choice(node) and is_replaced(node):
                test, then, otherwise = node.args
                is_logical = not test.is_numeric_type() or (test.is_variable_type() and test.is_binary())
                holds = self.truth(owner, test) if is_logical else 1 - self._equal(owner, test, 0)
                done[id(node)] = node, otherwise + (then - otherwise) * holds
            elif isinstance(node, lo.CountIfExpression):
                done[id(node)] = node, sum(self.truth(owner, part) for part in node.args)
            elif is_leaf(node):
                if is_boolean(node) and not node.fixed:
                    done[id(node)] = node, self.binary_of(node)
            elif any(id(part) in done for part in node.args):
                parts = tuple(done[id(part)][1] if id(part) in done else part for part in node.args)
                if isinstance(node, lo.BooleanExpression):
                    done[id(node)] = node, self.truth(owner, node)
                else:
                    is_named = node.is_named_expression_type()
                    done[id(node)] = node, parts[0] if is_named else node.create_node_with_local_data(parts)
        return done[id(root)][1] if id(root) in done else root

    def _truth(self, owner: Any, node: Any) -> Any:
        if is_boolean(node):
            return constant(node) if node.fixed else self.binary_of(node)
        if type(node) in native_types or isinstance(node, ex.boolean_value.BooleanConstant):
            return constant(node)
        if node.is_numeric_type():
            return self.rewritten(owner, node)
        if isinstance(node, lo.AllDifferentExpression):
            values = [self.truth(owner, part) for part in node.args]
            return self._at_most(owner, sum(self._equal(owner, *pair) for pair in combinations(values, 2)), 0)
        parts = [] if is_leaf(node) else [self.truth(owner, part) for part in node.args]
        if isinstance(node, lo.NotExpression):
            return 1 - parts[0]
        if isinstance(node, ex.InequalityExpression):
            return self._at_most(owner, parts[0], parts[1], node.strict)
        if isinstance(node, ex.RangedExpression):
            sides = (self._at_most(owner, parts[i], parts[i + 1], node.strict[i]) for i in range(2))
            return self._at_most(owner, 2, sum(sides))
        if isinstance(node, ex.EqualityExpression | ex.NotEqualExpression):
            equal = self._equal(owner, *parts)
            return equal if isinstance(node, ex.EqualityExpression) else 1 - equal
        if not isinstance(node, _COUNTS):
            raise ModelError(f"Cannot honour '{owner.name}': '{node}' is not supported in a logical expression.")
        total, least, most = _count(node, parts)
        if least is None or most is None:
            return self._at_most(owner, *((total, most) if least is None else (least, total)))
        return self._equal(owner, total, least)

    def _within(self, owner: Any, body: Any, limit: float, strict: bool) -> Any:
        """Whether abs(body) is at most the limit."""
        if limit < 0 or (strict and limit == 0):
            return 0.0
        return self._both(owner, self._at_most(owner, body, limit, strict), self._at_most(owner, -limit, body, strict))

    def _equal(self, owner: Any, a: Any, b: Any) -> Any:
        return self._both(owner, self._at_most(owner, a, b), self._at_most(owner, b, a))

    def _both(self, owner: Any, first: Any, second: Any) -> Any:
        """Of two truths of which at least one holds."""
        both = first + second - 1
        if constant(both) is None:
            self._added.row(owner, 0, both, None)
        return both

    def _at_most(self, owner: Any, a: Any, b: Any, strict: bool = False) -> Any:
        low, high = constant(a), constant(b)
        if low is not None and high is not None:
            return float(low < high if strict else low <= high)
        # The body is kept as it was written, so that a single variable gets an exact bound.
        body, limit, sign = (a, high, 1) if high is not None else (b, low, -1) if low is not None else (a - b, 0.0, 1)
        if isinstance(body, ex.AbsExpression):  # a solver cannot hold a point on its kink, as abs(x) <= 0 asks
            inside = self._within(owner, body.arg(0), limit, strict == (sign > 0))
            return inside if sign > 0 else 1 - inside
        binary = self._added.binary(owner)
        for condition, side, is_strict in (binary, sign, strict), (1 - binary, -sign, not strict):
            end = limit - side * is_strict * MARGIN * (abs(limit) or 1)
            lower, upper = (None, end) if side > 0 else (end, None)
            self._added.row(owner, lower, body, upper, condition, is_sharp=True, is_strict=is_strict)
        return binary


def _logical_parts(node: Any) -> Any:
    return () if node.is_numeric_type() else node.args


def _count(node: Any, truths: list[Any]) -> tuple[Any, int | None, int | None]:
    """A sum, and the limits between which it lies just where the node is true."""
    if isinstance(node, lo.ImplicationExpression):
        return truths[0] - truths[1], None, 0
    if isinstance(node, lo.EquivalenceExpression):
        return truths[0] - truths[1], 0, 0
    if isinstance(node, lo.XorExpression):
        return sum(truths), 1, 1
    if isinstance(node, lo.AndExpression | lo.OrExpression):
        return sum(truths), len(truths) if isinstance(node, lo.AndExpression) else 1, None
    beyond = sum(truths[1:]) - truths[0]  # the first is the number that the others are to add up to
    least, most = not isinstance(node, lo.AtMostExpression), not isinstance(node, lo.AtLeastExpression)
    return beyond, 0 if least else None, 0 if most else None
