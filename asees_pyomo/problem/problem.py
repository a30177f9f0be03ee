"""A Pyomo model, read once into a System that remembers the user's components."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Self

import casadi as ca
import numpy as np
from pyomo.core.expr import RangedExpression
from scipy import sparse

from .expressions import Translator
from .functions import Compiled
from .implied import Balances
from .limits import check_size
from .scaling import families_of, scaling_factors, sizes_and_box
from .scan import ModelError, active_constraints, check_components, check_ownership, input_variables
from .system import Array, System

# A Var that was solved for and then fixed may lie this far outside its bounds, as solvers leave it.
FIXED_SLACK = 1e-6
_VARIABLE_LIMIT = "one of its limits holds a variable. Write it as two inequalities."


class Problem(System):
    """The feasible set of `model`, as it stands now. The model is only read.

    `variables` holds the inputs of f, then the other unfixed Vars of the constraints; `constraints`
    holds the active constraints. A row's body is its constraint's `body`. `start` is that of an earlier
    Problem of this model: it replaces the Vars' values and x0, and so gives the same scale.
    """

    def __init__(
        self, model: Any, variables: Any = None, x0: Any = None, start: Array | None = None, allow_large: bool = False
    ) -> None:
        check_components(model)
        self.model = model
        self.inputs = input_variables(model, variables)
        self.constraints = active_constraints(model)
        check_size(allow_large, inputs=len(self.inputs), constraints=len(self.constraints))
        translator = Translator(self.inputs)
        rows = Rows(translator, self.constraints, allow_large)
        self.variables = translator.variables
        check_ownership(model, self.variables)
        self.has_kinks = bool(translator.switches)
        for var in list(translator.fixed.values()):
            _bounds(var, translator)
        lower, upper = np.array([_bounds(var, translator) for var in self.variables]).T

        # NaN where neither x0 nor the model gives a value.
        self.start = np.array([np.nan if var.value is None else var.value for var in self.variables], float)
        self.start[~np.isfinite(self.start)] = np.nan
        # A state with no value starts as its fixed sibling does, which in a dynamic model is its initial condition.
        siblings = {id(var.parent_component()): var.value for var in reversed(translator.fixed.values())}
        for i in range(len(self.inputs), len(self.variables)) if siblings else ():
            if np.isnan(self.start[i]):
                self.start[i] = siblings.get(id(self.variables[i].parent_component()), np.nan)
        if x0 is not None:
            self.start[: len(self.inputs)] = self._checked(x0)
        if start is not None and len(start) == len(self.start):
            self.start = np.array(start, float)
        self.scaling_factors = scaling_factors(model, self.variables)
        parts = rows.assemble(lower, upper)
        families = families_of(self.variables)
        scale, self.sampling_box = sizes_and_box(
            lower, upper, self.start, self.scaling_factors, families, _balances(*parts), len(self.inputs)
        )
        super().__init__(*parts, scale, len(self.inputs), rows.counts)

    def narrowed(self, lower: Array, upper: Array) -> Self:
        other = super().narrowed(lower, upper)
        low, high = other.lower[: self.n], other.upper[: self.n]
        first, last = (np.minimum(np.maximum(end, low), high) for end in self.sampling_box)
        other.sampling_box = first, last
        return other

    def name(self, row: int) -> str:
        """The user's name of the variable or constraint in `row`."""
        return str((self.variables[row] if row < self.n else self.constraints[row - self.n]).name)

    def side_names(self, sides: Iterable[int]) -> list[str]:
        """Names for sides, coded as +-(row + 1): 'x.lb' and 'x.ub' for bounds, else the constraint's name."""
        return [
            self.name(abs(side) - 1) + ("" if abs(side) > self.n else ".ub" if side > 0 else ".lb") for side in sides
        ]

    def _checked(self, x0: Any) -> Array:
        try:
            x = np.atleast_1d(np.array(x0, dtype=float))
        except (TypeError, ValueError) as error:
            raise ValueError(f"x0 must be a sequence of numbers: {error}.") from None
        if x.shape != (len(self.inputs),):
            names = ", ".join(var.name for var in self.inputs[:6]) + (", ..." if len(self.inputs) > 6 else "")
            found = f"length {len(x)}" if x.ndim == 1 else f"shape {x.shape}"
            raise ValueError(f"x0 has {found}, but f has {len(self.inputs)} inputs ({names}).")
        for var, value in zip(self.inputs, x, strict=True):
            if not np.isfinite(value):
                raise ValueError(f"x0 must be finite, but its entry for '{var.name}' is {value}.")
        return x


class Rows:
    """Gathers constraints into the arguments of a System."""

    def __init__(self, translator: Translator, constraints: list[Any], allow_large: bool = True) -> None:
        self._translator = translator
        self.counts: list[int] = []  # of the terms in each row, as they are written
        self._linear: list[tuple[float, int, int]] = []
        self._mixing: list[tuple[float, int, int]] = []
        self._terms: list[ca.SX] = []
        self._rows: list[tuple[float, float, float]] = []
        for constraint in constraints:
            with _blaming("constraint", constraint):
                low, body, high = _bounded(constraint)
                self.add(translator.terms(body), *_limits(low, high, translator))
            check_size(allow_large, variables=len(translator.variables), terms=len(self._linear) + len(self._terms))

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
                self._mixing.append((coefficient, row, len(self._terms)))
                self._terms.append(term)
        self._rows.append((constant, low, high))
        self.counts.append(count)

    def assemble(self, lower: Array, upper: Array) -> tuple[Any, Any, Any, Any, Array, Array, Array]:
        constant, low, high = np.array(self._rows).reshape(-1, 3).T
        return (
            ca.vertcat(*self._translator.symbols, *self._translator.selectors),
            ca.vertcat(ca.SX(0, 1), *self._terms),
            self._matrix(self._linear, len(lower)),
            self._matrix(self._mixing, len(self._terms)),
            constant,
            np.r_[lower, low],
            np.r_[upper, high],
        )

    def _matrix(self, entries: list[tuple[float, int, int]], width: int) -> sparse.csc_matrix:
        values, rows, columns = np.array(entries).reshape(-1, 3).T
        matrix = sparse.csc_matrix((values, (rows.astype(int), columns.astype(int))), (len(self._rows), width))
        matrix.eliminate_zeros()
        return matrix


def _balances(
    symbols: ca.SX, terms: ca.SX, linear: Any, mixing: Any, constant: Array, lower: Array, upper: Array
) -> Balances:
    def evaluate(w: Array) -> Array:
        return compiled()(w)[0]

    compiled, n = cache(lambda: Compiled(ca.Function("terms", [symbols], [terms]))), linear.shape[1]
    return Balances(linear.tocoo(), mixing, evaluate, lower[n:] - constant, upper[n:] - constant)


def _bounded(constraint: Any) -> Any:
    try:
        return constraint.to_bounded_expression()
    except ValueError:
        if not isinstance(constraint.expr, RangedExpression):
            raise
        raise ModelError(_VARIABLE_LIMIT) from None


@contextmanager
def _blaming(kind: str, component: Any) -> Iterator[None]:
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


def _bounds(var: Any, translator: Translator) -> tuple[float, float]:
    with _blaming("variable", var):
        lower, upper = _limits(var.lb, var.ub, translator)
        if var.fixed:
            value = translator.number(var)
            if value is None or max(lower - value, value - upper) > FIXED_SLACK * max(1, abs(value)):
                raise ModelError(f"it is fixed at {value}, outside its bounds [{lower:g}, {upper:g}].")
            return value, value
        if not var.is_continuous():
            raise ModelError(
                f"it is an integer or discrete variable (domain {var.domain}). "
                "Fix it, or relax it with TransformationFactory('core.relax_integer_vars')."
            )
        return lower, upper
