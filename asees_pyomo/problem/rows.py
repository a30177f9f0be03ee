"""Constraints and bounds, read into the arguments of a System."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import casadi as ca
import numpy as np
from pyomo.core.expr import RangedExpression
from scipy import sparse

from .conditions import condition_of
from .expressions import Translator
from .limits import check_size
from .scan import ModelError
from .system import Array

# A Var that was solved for and then fixed may lie this far outside its bounds, as solvers leave it.
FIXED_SLACK = 1e-6
# A row is on where its condition, which is 0 or 1, is above this.
SWITCHED_ON = 0.9
_VARIABLE_LIMIT = "one of its limits holds a variable. Write it as two inequalities."


class Rows:
    """Gathers constraints into the arguments of a System."""

    def __init__(self, translator: Translator, constraints: list[Any], allow_large: bool = True) -> None:
        self._translator = translator
        self.counts: list[int] = []  # of the terms in each row, as they are written
        self._linear: list[tuple[float, int, int]] = []
        self._mixing: list[tuple[float, int, int]] = []
        self.terms: list[ca.SX] = []
        self._rows: list[tuple[float, float, float]] = []
        self._switches: list[tuple[float, int, int]] = []
        self._offsets: dict[int, float] = {}
        self._unguarded: dict[int, ca.SX] = {}  # by their positions in `terms`
        self.extend(constraints, allow_large)

    def extend(self, constraints: list[Any], allow_large: bool, are_measured: bool = False) -> None:
        """A conditional constraint that is measured has a value within its limits where it is off."""
        translator = self._translator
        for constraint in constraints:
            with blaming("constraint", constraint):
                low, body, high = bounded(constraint)
                terms = translator.terms(body)
                if (condition := condition_of(constraint)) is not None:
                    is_on = self._switch(condition)
                    if are_measured:
                        terms = self._resting(terms, is_on, *_limits(low, high, translator))
                    else:
                        terms = self._guarded(terms, is_on)
                self.add(terms, *_limits(low, high, translator))
            check_size(allow_large, variables=len(translator.variables), terms=len(self._linear) + len(self.terms))

    def _switch(self, condition: Any) -> ca.SX:
        """Note the condition of the next row, and return whether it is met."""
        row, total = len(self._rows), ca.SX(0)
        self._offsets[row] = 0.0
        for coefficient, column in self._translator.terms(condition):
            if column is None:
                self._offsets[row] += coefficient
            else:
                self._switches.append((coefficient, row, column))
                total += coefficient * self._translator.symbols[column]
        return total + self._offsets[row] > SWITCHED_ON

    def _guarded(self, terms: Iterable[tuple[float, Any]], is_on: ca.SX) -> Iterator[tuple[float, Any]]:
        """With each nonlinear term 0 where its row is off, since it need not be defined there."""
        for coefficient, term in terms:
            if isinstance(term, ca.SX):
                self._unguarded[len(self.terms)], term = term, ca.if_else(is_on, term, 0)
            yield coefficient, term

    def _resting(
        self, terms: Iterable[tuple[float, Any]], is_on: ca.SX, low: float, high: float
    ) -> Iterator[tuple[float, Any]]:
        constant, total = 0.0, ca.SX(0)
        for coefficient, term in terms:
            if term is None:
                constant += coefficient
            else:
                total += coefficient * (self._translator.symbols[term] if isinstance(term, int) else term)
        ends = [end for end in (low, high) if np.isfinite(end)] or [0.0]
        within = np.clip(np.array(ends).mean() + np.array([-1, 1]) * 2 * max(abs(ends[0] - constant), 1), low, high)
        yield constant, None
        yield 1.0, ca.if_else(is_on, total, within.mean() - constant)

    @property
    def conditional(self) -> list[int]:
        """The rows that have a condition."""
        return list(self._offsets)

    def conditions(self, n: int) -> tuple[sparse.csr_array, Array, list[ca.SX]]:
        """The `switches`, `offsets` and `terms` of Rules."""
        offsets = np.array([self._offsets.get(row, 1.0) for row in range(len(self._rows))])
        terms = [self._unguarded.get(i, term) for i, term in enumerate(self.terms)]
        return sparse.csr_array(self._matrix(self._switches, n)), offsets, terms

    def add(self, terms: Iterable[tuple[float, Any]], low: float, high: float) -> None:
        row, constant, count = len(self._rows), 0.0, 0
        for coefficient, term in terms:
            count += 1
            if not np.isfinite(coefficient):
                raise ModelError(f"a constant part of it evaluates to {coefficient}. Check its parameters.")
            if term is None:
                constant += coefficient
            elif isinstance(term, int):
                self._linear.append((coefficient, row, term))
            else:
                self._mixing.append((coefficient, row, len(self.terms)))
                self.terms.append(term)
        self._rows.append((constant, low, high))
        self.counts.append(count)

    def assemble(self, lower: Array, upper: Array) -> tuple[Any, Any, Any, Any, Array, Array, Array]:
        constant, low, high = np.array(self._rows).reshape(-1, 3).T
        return (
            ca.vertcat(*self._translator.symbols, *self._translator.selectors),
            ca.vertcat(ca.SX(0, 1), *self.terms),
            self._matrix(self._linear, len(lower)),
            self._matrix(self._mixing, len(self.terms)),
            constant,
            np.r_[lower, low],
            np.r_[upper, high],
        )

    def _matrix(self, entries: list[tuple[float, int, int]], width: int) -> sparse.csc_matrix:
        values, rows, columns = np.array(entries).reshape(-1, 3).T
        matrix = sparse.csc_matrix((values, (rows.astype(int), columns.astype(int))), (len(self._rows), width))
        matrix.eliminate_zeros()
        return matrix


def bounded(constraint: Any) -> Any:
    try:
        return constraint.to_bounded_expression()
    except ValueError:
        if not isinstance(constraint.expr, RangedExpression):
            raise
        raise ModelError(_VARIABLE_LIMIT) from None


@contextmanager
def blaming(kind: str, component: Any) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ModelError(f"Cannot honour {kind} '{component.name}': {error}") from None


def _limits(low: Any, high: Any, translator: Translator) -> tuple[float, float]:
    lower = -np.inf if low is None else translator.number(low)
    upper = np.inf if high is None else translator.number(high)
    if lower is None or upper is None:
        raise ModelError(_VARIABLE_LIMIT)
    if not lower <= upper or lower == np.inf or upper == -np.inf:
        raise ModelError(f"its bounds are crossed: no number lies between lower {lower:g} and upper {upper:g}.")
    return lower, upper


def bounds_of(var: Any, translator: Translator) -> tuple[float, float]:
    with blaming("variable", var):
        lower, upper = _limits(var.lb, var.ub, translator)
        if var.fixed:
            value = translator.number(var)
            if value is None or max(lower - value, value - upper) > FIXED_SLACK * max(1, abs(value)):
                raise ModelError(f"it is fixed at {value}, outside its bounds [{lower:g}, {upper:g}].")
            return value, value
        return lower, upper
