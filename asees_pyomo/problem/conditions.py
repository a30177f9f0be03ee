"""Rows that hold only under a condition, which is a sum of binaries that is either 0 or 1."""

from dataclasses import dataclass
from typing import Any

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

    def to_bounded_expression(self) -> tuple[Any, Any, Any]:
        return self.lower, self.body, self.upper

    def parent_component(self) -> Any:
        return self.owner.parent_component()

    @property
    def expr(self) -> Any:
        if self.lower is None or self.upper is None:
            return InequalityExpression(
                (self.body, self.upper) if self.lower is None else (self.lower, self.body), False
            )
        if self.lower is self.upper:
            return EqualityExpression((self.body, self.upper))
        return RangedExpression((self.lower, self.body, self.upper), False)


def condition_of(constraint: Any) -> Any:
    """None if it always holds."""
    return constraint.condition if isinstance(constraint, Row) else None


def owner_of(constraint: Any) -> Any:
    return constraint.owner if isinstance(constraint, Row) else constraint
