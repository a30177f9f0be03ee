"""Rows that hold only under a condition, which is a sum of binaries that is either 0 or 1."""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.var import ScalarVar
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression


@dataclass(eq=False)
class Row:
    """Stands where a Constraint does: for one in a Disjunct, or for part of what another component says."""

    name: str
    owner: Any  # the user's component
    lower: Any
    body: Any
    upper: Any
    condition: Any = None  # a linear expression; the row holds where that is 1
    is_sharp: bool = False  # it decides a comparison, and so has no tolerance
    is_strict: bool = False  # its one limit lies a hair inside a value that the body must not reach

    def to_bounded_expression(self) -> tuple[Any, Any, Any]:
        return self.lower, self.body, self.upper

    def parent_component(self) -> Any:
        return self.owner.parent_component()

    def is_variable_type(self) -> bool:
        return False

    @property
    def expr(self) -> Any:
        if self.lower is None:
            return InequalityExpression((self.body, self.upper), False)
        if self.upper is None:
            return InequalityExpression((self.lower, self.body), False)
        if self.lower is self.upper:
            return EqualityExpression((self.body, self.upper))
        return RangedExpression((self.lower, self.body, self.upper), False)


class AddedBinary(ScalarVar):
    """It belongs to no Block."""

    def getname(self, *_: Any, **__: Any) -> str:
        """As it was given. Pyomo would put it in quotes."""
        return str(self._name)


class Additions:
    """The binaries and the rows that stand for parts of a model."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.rows: list[Any] = []
        self._counts: dict[str, int] = {}

    def copy(self) -> "Additions":
        other = Additions()
        other.variables, other.rows, other._counts = list(self.variables), list(self.rows), dict(self._counts)
        return other

    def binary(self, owner: Any, name: str = "") -> Any:
        var = AddedBinary(domain=pyo.Binary, name=name or self._name(owner))
        var.construct()
        self.variables.append(var)
        return var

    def row(self, owner: Any, lower: Any, body: Any, upper: Any, condition: Any = 1, **kinds: bool) -> None:
        if (settled := constant(condition)) != 0:
            condition = condition if settled is None else None
            self.rows.append(Row(self._name(owner), owner, lower, body, upper, condition, **kinds))

    def _name(self, owner: Any) -> str:
        count = self._counts[owner.name] = self._counts.get(owner.name, 0) + 1
        return f"({owner.name} {count})"


def is_added(name: str) -> bool:
    """Whether that is the name of a binary or a row that the user did not write."""
    return name.startswith("(")


def constant(expression: Any) -> float | None:
    """Its value, or None if it holds an unfixed variable."""
    is_constant = not hasattr(expression, "is_fixed") or expression.is_fixed()
    return float(pyo.value(expression)) if is_constant else None


def condition_of(constraint: Any) -> Any:
    """None if it always holds."""
    return constraint.condition if isinstance(constraint, Row) else None


def owner_of(constraint: Any) -> Any:
    return constraint.owner if isinstance(constraint, Row) else constraint
