"""All that a model says of its variables, as Constraints and Rows: disjunctions, logic, SOS, complementarity, counts.

Nothing is transformed or copied. The Rows hold the user's own expressions, and any binaries that they need.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as ex
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity

from .conditions import Additions, Row, constant, is_added
from .expressions import Translator
from .grid import catalogue
from .logic import Logic, is_boolean, is_choice, post_order
from .rows import blaming, bounded
from .scan import ModelError, active_members

# The attribute in which a working copy of a model holds the Additions that stand for its original's other components.
CARRIED = "_asees_additions"


class Statements:
    """`rows` has the model's own Constraints first. `added.variables` are the binaries that are not the model's."""

    def __init__(self, model: Any, stored: Sequence[str] = ()) -> None:
        self._model, self._stored = model, stored
        self.added = getattr(model, CARRIED, Additions()).copy()
        self.logic = Logic(self.added)
        self._is_complete = False
        self._counted: set[int] = set()  # the ids of the Expr_ifs that have binaries
        kinds = model.collect_ctypes(descend_into=(pyo.Block, Disjunct))
        self._own = active_members(model, pyo.Constraint, stored)
        if Disjunct in kinds:
            self._own = [row for row in map(self._under_condition, self._own) if row is not None]
        self._has_booleans = pyo.BooleanVar in kinds
        if self._has_booleans:
            self._own = [self._rewritten(row) for row in self._own]
        self._own, self.added.rows = self._own + self.added.rows, []
        readers = {
            Disjunction: self._disjunction,
            pyo.LogicalConstraint: lambda member, on: self.logic.require(member, member.expr, on),
            pyo.SOSConstraint: lambda member, on: self._sos(member, member.level, member.get_items(), on),
            Complementarity: self._complementarity,
            pyo.Suffix: self._suffix,
        }
        for kind, read in readers.items():
            for member in active_members(model, kind, stored) if kind in kinds else ():
                read(member, self._condition(member))

    @property
    def rows(self) -> list[Any]:
        return self._own + self.added.rows

    def numeric(self, objective: Any) -> Any:
        """Its expression, with binaries for any Booleans, and for any counts once it is `complete`."""
        is_plain = not (self._has_booleans or self._counted)
        return objective.expr if is_plain else self.logic.rewritten(objective, objective.expr, self._counted)

    def complete(self, translator: Translator, outputs: Sequence[Any], objective: Any = None) -> bool:
        """Add what shows only once the rows have been read: catalogues and counts. Says whether there was any.

        `objective` is the expression that is optimised, if there are outputs.
        """
        if self._is_complete:
            return False
        count, self._is_complete = len(self.added.rows), True
        discrete = [var for var in translator.variables if not (var.fixed or var.is_continuous())]
        for var in discrete:
            if values := catalogue(var):
                chosen = [self.added.binary(var) for _ in values]
                self.added.row(var, 1, sum(chosen), 1)
                self.added.row(var, 0, var - sum(a * b for a, b in zip(values, chosen, strict=True)), 0)
        # A checkpoint without added binaries is of a release that solved such a model piece by piece, as it can still.
        bodies = [_parts(row)[1] for row in self._own] if any(map(is_choice, translator.nodes)) else []
        if not self._stored or any(map(is_added, self._stored)):
            choices = _choices(bodies if objective is None else [*bodies, objective], outputs)
            if len(choices) > (0 if discrete else 1):
                self._counted = choices
                self._own = [self._rewritten(row, choices) for row in self._own]
                return True
        return len(self.added.rows) > count

    def _rewritten(self, row: Any, choices: set[int] | frozenset[int] = frozenset()) -> Any:
        lower, body, upper = _parts(row)
        if not (choices or any(map(is_boolean, post_order([body])))):
            return row
        new = self.logic.rewritten(row.owner if isinstance(row, Row) else row, body, choices)
        if new is body:
            return row
        return replace(row, body=new) if isinstance(row, Row) else Row(row.name, row, lower, new, upper)

    def _condition(self, member: Any) -> Any:
        """The binary of the nearest Disjunct around it, or 1. That of a nested Disjunct implies those further out."""
        block = member.parent_block()
        while block is not None and block is not self._model:
            if block.ctype is Disjunct:
                return block.binary_indicator_var
            block = block.parent_block()
        return 1

    def _under_condition(self, constraint: Any) -> Any:
        if (settled := constant(condition := self._condition(constraint))) is not None:
            return constraint if settled else None
        return Row(constraint.name, constraint, *_parts(constraint), condition)

    def _disjunction(self, disjunction: Any, on: Any) -> None:
        binaries = [disjunct.binary_indicator_var for disjunct in disjunction.disjuncts]
        self.added.row(disjunction, 0, sum(binaries) - on, 0 if disjunction.xor else None)
        for binary in binaries if not disjunction.xor and constant(on) != 1 else ():
            self.added.row(disjunction, None, binary - on, 0)

    def _sos(self, owner: Any, level: int, items: Iterable[tuple[Any, float]], on: Any) -> None:
        """One run of `level` neighbours is chosen, and every member outside it is zero."""
        members = [var for var, _ in sorted(items, key=lambda item: item[1])]
        if len(members) <= level or constant(on) == 0:
            return
        runs = [self.added.binary(owner) for _ in members[level - 1 :]]
        self.added.row(owner, 0, sum(runs) - on, 0)
        for i, member in enumerate(members):
            self.added.row(owner, 0, member, 0, on - sum(runs[max(i - level + 1, 0) : i + 1]))

    def _suffix(self, suffix: Any, on: Any) -> None:
        """AMPL's way to declare an SOS: a positive `sosno` is one of type 1, and a negative one of type 2."""
        if suffix.local_name != "sosno" or not suffix.export_enabled():
            return
        weights, sets = suffix.parent_block().component("ref"), defaultdict(list)
        for var, number in suffix.items():
            weight = weights.get(var) if isinstance(weights, pyo.Suffix) else None
            if number < 0 and weight is None:
                raise ModelError(f"Cannot honour '{suffix.name}': '{var.name}' is in an SOS2, but has no ref.")
            sets[number].append((var, weight or 0))
        for number in sorted(sets.keys() - {0}):
            self._sos(suffix, 1 if number > 0 else 2, sets[number], on)

    def _complementarity(self, owner: Any, on: Any) -> None:
        """As Pyomo reads it, which is as AMPL does. One of its cases is chosen."""
        if not hasattr(owner, "_args") or constant(on) == 0:  # Pyomo has no public way to its two parts
            return
        first, second = sorted(map(_limited, owner._args), key=lambda part: (part[0] is None) + (part[2] is None))
        (low, body, high), (other_low, other, other_high) = first, second
        if equality := next((part for part in (first, second) if part[0] is part[2] is not None), None):
            self.added.row(owner, *equality, on)
            return
        if sum(limit is not None for limit in (low, high, other_low, other_high)) != 2:
            raise ModelError(f"Cannot honour '{owner.name}': a Complementarity must have exactly two finite bounds.")
        if other_low is None and other_high is None:
            cases = [
                [(low, body, low), (0, other, None)],
                [(high, body, high), (None, other, 0)],
                [first, (0, other, 0)],
            ]
        else:
            tight, other_tight = high if low is None else low, other_high if other_low is None else other_low
            cases = [[(tight, body, tight), second], [first, (other_tight, other, other_tight)]]
        chosen = [self.added.binary(owner) for _ in cases[1:]]
        if len(chosen) > 1 or constant(on) is None:
            self.added.row(owner, None, sum(chosen) - on, 0)
        for case, condition in zip(cases, [*chosen, on - sum(chosen)], strict=True):
            for lower, part, upper in case:
                self.added.row(owner, lower, part, upper, condition)


def _choices(bodies: list[Any], outputs: Sequence[Any]) -> set[int]:
    """The Expr_ifs between constants that the known variables decide, but for those within other Expr_ifs."""
    filled = set(map(id, outputs))
    found = post_order(bodies, lambda node: () if isinstance(node, ex.Expr_ifExpression) else node.args)
    return {id(node) for node in filter(is_choice, found) if filled.isdisjoint(map(id, post_order([node])))}


def _parts(constraint: Any) -> tuple[Any, Any, Any]:
    with blaming("constraint", constraint):
        return bounded(constraint)


def _limited(expression: Any) -> tuple[Any, Any, Any]:
    """One side of a Complementarity as (lower, body, upper). An equality's limits are one object."""
    if isinstance(expression, ex.EqualityExpression):
        return 0, expression.arg(0) - expression.arg(1), 0
    if isinstance(expression, ex.RangedExpression):
        return expression.args
    if isinstance(expression, ex.InequalityExpression):
        a, b = expression.args
        return (
            (None, a, b) if constant(b) is not None else (a, b, None) if constant(a) is not None else (0, b - a, None)
        )
    return None, expression, None
