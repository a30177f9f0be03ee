"""A MixedProgram restated in the expressions of a solver that has indicator constraints and nonlinear functions."""

import math
import operator
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import casadi as ca
import numpy as np

from ...problem.graph import Node
from .program import Curves, MixedProgram

# A strict comparison holds by this much, which is more than the solvers' tolerance.
STRICT = 1e-5
# The solvers read an expression by recursion, so a deeper one is split by a variable.
DEEPEST = 40

_ARITHMETIC: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_NEG: operator.neg,
    ca.OP_SQ: lambda a: a**2,
    ca.OP_INV: lambda a: a**-1,
    ca.OP_TWICE: lambda a: 2 * a,
}
# In terms of `f`, which applies one of the functions that every backend has.
_FUNCTIONS: dict[int, Callable[..., Any]] = {
    ca.OP_EXP: lambda f, a: f("exp", a),
    ca.OP_LOG: lambda f, a: f("log", a),
    ca.OP_SQRT: lambda f, a: f("sqrt", a),
    ca.OP_SIN: lambda f, a: f("sin", a),
    ca.OP_COS: lambda f, a: f("cos", a),
    ca.OP_TAN: lambda f, a: f("sin", a) / f("cos", a),
    ca.OP_SINH: lambda f, a: (f("exp", a) - f("exp", -a)) / 2,
    ca.OP_COSH: lambda f, a: (f("exp", a) + f("exp", -a)) / 2,
    ca.OP_TANH: lambda f, a: 1 - 2 / (f("exp", 2 * a) + 1),
    ca.OP_ASINH: lambda f, a: f("log", a + f("sqrt", a**2 + 1)),
    ca.OP_ACOSH: lambda f, a: f("log", a + f("sqrt", a**2 - 1)),
    ca.OP_ATANH: lambda f, a: (f("log", 1 + a) - f("log", 1 - a)) / 2,
    ca.OP_FABS: lambda f, a: f("sqrt", a**2),
}
# The range of each inverse function, and an expression that is zero where y is its value at a.
_INVERSES: dict[int, tuple[float, float, Callable[..., Any]]] = {
    ca.OP_ASIN: (-math.pi / 2, math.pi / 2, lambda f, y, a: f("sin", y) - a),
    ca.OP_ACOS: (0, math.pi, lambda f, y, a: f("cos", y) - a),
    ca.OP_ATAN: (-math.pi / 2, math.pi / 2, lambda f, y, a: f("sin", y) - a * f("cos", y)),
}
_POWERS = ca.OP_POW, ca.OP_CONSTPOW
_COMPARISONS = ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR
# These are not defined everywhere, and a solver takes their domain for a constraint. Each has the position of the
# argument that matters, and a value for it within the domain.
_PARTIAL = {
    ca.OP_DIV: (1, 1.0),
    ca.OP_ACOSH: (0, 2.0),
    **dict.fromkeys([ca.OP_INV, ca.OP_LOG, ca.OP_SQRT, ca.OP_POW, ca.OP_CONSTPOW], (0, 1.0)),
    **dict.fromkeys([ca.OP_TAN, ca.OP_ASIN, ca.OP_ACOS, ca.OP_ATANH], (0, 0.0)),
}


class Backend(Protocol):
    """A solver's model. Limits may be infinite."""

    def variable(self, low: float, high: float, is_whole: bool = False, cost: float = 0.0) -> Any: ...

    def linear(self, coefficients: list[float], variables: list[Any]) -> Any: ...

    def leaf(self, variable: Any) -> Any:
        """The variable as an operand of nonlinear expressions."""

    def function(self, name: str, argument: Any) -> Any:
        """exp, log, sqrt, sin or cos."""

    def row(self, expression: Any, lower: float, upper: float) -> None: ...

    def indicator(self, binary: Any, value: bool, linear: Any, lower: float, upper: float) -> None:
        """A row that holds where the binary has that value."""


def restate(program: MixedProgram, backend: Backend) -> list[Any]:
    """Put the program into the backend, and return the variables of its columns."""
    columns = program.low.tolist(), program.high.tolist(), program.is_whole.tolist(), program.cost.tolist()
    u = list(map(backend.variable, *columns))
    matrix, switches = program.matrix(program.entries), program.matrix(program.switch_entries)
    terms = _Terms(backend, program, program.curves, u) if program.curves else None
    binaries: dict[Any, tuple[Any, bool]] = {}
    for i in np.flatnonzero(np.isfinite(program.lower) | np.isfinite(program.upper)).tolist():
        coefficients, held = _row(matrix, i)
        body, limits = backend.linear(coefficients, [u[j] for j in held]), (program.lower[i], program.upper[i])
        (weights, switching), offset, condition = _row(switches, i), float(program.offsets[i]), None
        if switching:
            if (key := (*weights, *switching, offset)) not in binaries:
                binaries[key] = _binary(backend, program, u, weights, switching, offset)
            condition = binaries[key]
        elif offset < 0.5:
            continue
        curved = terms.of_row(i, condition) if terms else None
        if condition is None:
            backend.row(body if curved is None else body + curved, *limits)
        elif curved is None:
            backend.indicator(*condition, body, *limits)
        else:  # an indicator constraint must be linear, so it holds a slack
            slack = backend.variable(-math.inf, math.inf)
            backend.row(body + curved - slack, *limits)
            backend.indicator(*condition, 1.0 * slack, *np.where(np.isfinite(limits), 0, limits))
    return u


def _row(matrix: Any, i: int) -> tuple[list[float], list[int]]:
    span = slice(*matrix.indptr[i : i + 2]) if i < matrix.shape[0] else slice(0)
    return matrix.data[span].tolist(), matrix.indices[span].tolist()


def _binary(
    backend: Backend, program: MixedProgram, u: list[Any], weights: list[float], columns: list[int], offset: float
) -> tuple[Any, bool]:
    """A binary, and its value where the condition is met."""
    j = columns[0]
    if (weights, offset) in (([1], 0), ([-1], 1)) and program.low[j] >= 0 and program.high[j] <= 1:
        return u[j], not offset
    binary = backend.variable(0, 1, True)
    backend.row(backend.linear([*weights, -1.0], [*(u[j] for j in columns), binary]), -offset, -offset)
    return binary, True


def _is_natural(number: float) -> bool:
    return number >= 0 and number % 1 == 0


@dataclass
class _Scope:
    """Unless all of its conditions are met, a partial function gets a harmless argument in place of its own.

    Otherwise log(x) in a row that is off would still keep x positive.
    """

    conditions: tuple[tuple[Any, bool], ...] = ()
    values: dict[int, Any] = field(default_factory=dict)  # by node


class _Terms:
    def __init__(self, backend: Backend, program: MixedProgram, curves: Curves, u: list[Any]) -> None:
        self._backend, self._curves, self._u, self._nodes = backend, curves, u, curves.graph.nodes
        n = len(curves.origin)
        self._bounds = (curves.origin + curves.unit * [program.low[:n], program.high[:n]]).T.tolist()
        self._top, self._scopes = _Scope(), dict[tuple[int, int, bool], _Scope]()
        self._variables: dict[int, Any] = {}
        self._uses = Counter(i for node in self._nodes for i in set(node.arguments))
        self._is_partial: list[bool] = []
        self._depths: list[int] = []
        for node in self._nodes:
            arguments = node.arguments
            self._is_partial.append(self._has_domain(node) or any(self._is_partial[i] for i in arguments))
            self._depths.append(1 + max((self._depths[i] % DEEPEST for i in arguments), default=0))

    def of_row(self, i: int, condition: tuple[Any, bool] | None) -> Any:
        """The nonlinear part of row i, or None."""
        coefficients, terms = _row(self._curves.mixing, i)
        roots = self._curves.graph.roots[terms].tolist()
        parts = [a * self._under(condition, root, self._top) for a, root in zip(coefficients, roots, strict=True)]
        while len(parts) > 1:  # in pairs, which keeps the sum shallow
            parts = [*map(operator.add, parts[::2], parts[1::2]), *parts[len(parts) // 2 * 2 :]]
        return parts[0] if parts else None

    def _under(self, condition: tuple[Any, bool] | None, root: int, scope: _Scope) -> Any:
        if condition and self._is_partial[root]:
            inner = _Scope((*scope.conditions, condition))
            scope = self._scopes.setdefault((id(scope), id(condition[0]), condition[1]), inner)
        stack = [root]
        while stack:
            operation, arguments, _ = self._nodes[i := stack[-1]]
            needed = arguments[:1] if operation == ca.OP_IF_ELSE_ZERO else arguments
            if waiting := [j for j in needed if j not in scope.values]:
                stack += waiting
            elif stack.pop() not in scope.values:
                value = self._apply(i, [scope.values[j] for j in needed], scope)
                if arguments and (self._uses[i] > 1 or self._depths[i] == DEEPEST):
                    value = self._backend.leaf(self._named(value))
                scope.values[i] = value
        return scope.values[root]

    def _has_domain(self, node: Node) -> bool:
        """Whether the operation is undefined for some values of its arguments."""
        if node.operation not in _PARTIAL:
            return False
        argument, last = (self._nodes[node.arguments[i]] for i in (_PARTIAL[node.operation][0], -1))
        is_polynomial = node.operation in _POWERS and last.operation == ca.OP_CONST and _is_natural(last.number)
        return not is_polynomial and not (argument.operation == ca.OP_CONST and argument.number > 0)

    def _variable(self, j: int) -> Any:
        """In the model's own units."""
        origin, unit = float(self._curves.origin[j]), float(self._curves.unit[j])
        if (origin, unit) == (0, 1):
            return self._u[j]
        if j not in self._variables:
            self._variables[j] = self._backend.variable(*self._bounds[j])
            self._backend.row(self._variables[j] - unit * self._u[j], origin, origin)
        return self._variables[j]

    def _named(self, expression: Any) -> Any:
        variable = self._backend.variable(-math.inf, math.inf)
        self._backend.row(variable - expression, 0, 0)
        return variable

    def _apply(self, i: int, values: list[Any], scope: _Scope) -> Any:
        (operation, arguments, number), backend = self._nodes[i], self._backend
        if operation == ca.OP_CONST:
            return number if math.isfinite(number) else self._unknown()
        if operation == ca.OP_INPUT:
            return backend.leaf(self._variable(int(number)))
        if scope.conditions and self._has_domain(self._nodes[i]):
            place, harmless = _PARTIAL[operation]
            change = values[place] - harmless
            for binary, value in scope.conditions:
                change = change * backend.leaf(binary if value else self._equal_to(1 - binary))
            values[place] = backend.leaf(self._named(harmless + change))
        if operation in _ARITHMETIC:
            return _ARITHMETIC[operation](*values)
        if operation in _FUNCTIONS:
            return _FUNCTIONS[operation](backend.function, *values)
        if operation in _POWERS:
            return self._power(*values)
        if operation in _INVERSES:
            low, high, residual = _INVERSES[operation]
            result = backend.variable(low, high)
            backend.row(residual(backend.function, backend.leaf(result), *values), 0, 0)
        elif operation in (ca.OP_FLOOR, ca.OP_CEIL):
            result, sign = backend.variable(-math.inf, math.inf, True), 1 if operation == ca.OP_FLOOR else -1
            backend.row(sign * (values[0] - result), 0, 1 - STRICT)
        elif operation == ca.OP_IF_ELSE_ZERO:
            result, binary = backend.variable(-math.inf, math.inf), self._truth(arguments[0], values[0])
            taken = self._named(self._under((binary, True), arguments[1], scope))
            backend.indicator(binary, True, result - taken, 0, 0)
            backend.indicator(binary, False, 1.0 * result, 0, 0)
        elif operation in _COMPARISONS:
            result = self._comparison(operation, arguments, values)
        else:
            return self._unknown()
        return backend.leaf(result)

    def _power(self, base: Any, exponent: Any) -> Any:
        """The solvers have no variable exponent, and exp(exponent * log(base)) would keep the base positive."""
        backend = self._backend
        if isinstance(exponent, float):
            return base**exponent
        if isinstance(base, float) and base > 0:
            return backend.function("exp", exponent * math.log(base))
        b, e = self._named(base), self._named(exponent)
        size, half = backend.variable(0, math.inf), backend.variable(-math.inf, math.inf, True)
        power = self._named(backend.function("exp", backend.leaf(e) * backend.function("log", backend.leaf(size))))
        result = backend.variable(-math.inf, math.inf)
        zeros = [  # in each case: a positive base, a negative one with an even or an odd exponent, 0 ** 0, and 0 ** e
            [size - b, result - power],
            [size + b, e - 2 * half, result - power],
            [size + b, e - 2 * half - 1, result + power],
            [size - 1, 1.0 * b, 1.0 * e, result - 1],
            [size - 1, 1.0 * b, 1.0 * result],
        ]
        cases = [backend.variable(0, 1, True) for _ in zeros]
        backend.row(backend.linear([1.0] * len(cases), cases), 1, 1)
        for case, own in zip(cases, zeros, strict=True):
            for zero in own:
                backend.indicator(case, True, zero, 0, 0)
        backend.indicator(cases[-1], True, 1.0 * e, STRICT, math.inf)
        return backend.leaf(result)

    def _unknown(self) -> Any:
        """For what has no formula, such as a compiled function. The program is then a relaxation."""
        return self._backend.leaf(self._backend.variable(-math.inf, math.inf))

    def _comparison(self, operation: int, arguments: tuple[int, ...], values: list[Any]) -> Any:
        if operation in (ca.OP_LT, ca.OP_LE):
            return self._at_least(values[1] - values[0], STRICT * (operation == ca.OP_LT))
        if operation in (ca.OP_EQ, ca.OP_NE):
            differs = self._nonzero(values[0] - values[1])
            return self._equal_to(differs if operation == ca.OP_NE else 1 - differs)
        truths = [self._truth(*pair) for pair in zip(arguments, values, strict=True)]
        if operation == ca.OP_NOT:
            return self._equal_to(1 - truths[0])
        return self._at_least(truths[0] + truths[1], 2 if operation == ca.OP_AND else 1)

    def _truth(self, node: int, value: Any) -> Any:
        return self._equal_to(value if self._nodes[node].operation in _COMPARISONS else self._nonzero(value))

    def _nonzero(self, value: Any) -> Any:
        return self._at_least(value, STRICT) + self._at_least(-value, STRICT)

    def _equal_to(self, expression: Any) -> Any:
        binary = self._backend.variable(0, 1, True)
        self._backend.row(binary - expression, 0, 0)
        return binary

    def _at_least(self, expression: Any, limit: float) -> Any:
        """A binary that says whether it is."""
        binary, value = self._backend.variable(0, 1, True), 1.0 * self._named(expression)
        self._backend.indicator(binary, True, value, limit, math.inf)
        self._backend.indicator(binary, False, value, -math.inf, limit - STRICT)
        return binary
