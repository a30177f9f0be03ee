"""What a discrete model asks beyond the limits of its rows: values on a grid, and rows that hold under conditions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np
from scipy import sparse

from .conditions import Row
from .functions import Array, Functions
from .graph import Graph
from .grid import Grid

if TYPE_CHECKING:
    from .rows import Rows


@dataclass(eq=False)
class Rules:
    """A setting is the values of the discrete variables. Constraint i is on where (switches @ w + offsets)[i] is 1."""

    grid: Grid
    switches: sparse.csr_array
    offsets: Array
    is_sharp: Array  # for each constraint: whether it must hold without tolerance
    is_strict: Array  # and whether its limit stands for a strict inequality
    functions: Functions
    terms: Sequence[ca.SX]  # those of `functions`, as they are when every constraint is on

    @classmethod
    def of(cls, grid: Grid, rows: "Rows", constraints: Sequence[Any], functions: Functions) -> "Rules":
        """`constraints` has what each of the rows was read from."""
        switches, offsets, terms = rows.conditions(functions.n)
        kinds = [(row.is_sharp, row.is_strict) if isinstance(row, Row) else (False, False) for row in constraints]
        is_sharp, is_strict = np.array(kinds, bool).reshape(-1, 2).T
        return cls(grid, switches, offsets, is_sharp, is_strict, functions, terms)

    @cached_property
    def is_conditional(self) -> Array:
        """For each constraint: whether it is off at some setting."""
        return (np.diff(self.switches.indptr) > 0) | (self.offsets < 0.5)

    @cached_property
    def has_conditions(self) -> bool:
        return bool(self.is_conditional.any())

    @cached_property
    def is_continuous(self) -> Array:
        """For each variable."""
        return ~np.isin(np.arange(self.functions.n), self.grid.columns)

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.functions.symbols, ca.vertcat(ca.SX(0, 1), *self.terms))

    @cached_property
    def is_decided(self) -> Array:
        """For each constraint: whether it holds only discrete variables."""
        rows, columns = self.functions.pattern
        return np.bincount(rows, self.is_continuous[columns], self.functions.m) == 0

    @cached_property
    def is_exact(self) -> Array:
        """For each constraint: whether it is allowed only its rounding, as no solver had a part in its value.

        An equality keeps its tolerance, for coefficients that were typed to a few digits.
        """
        return self.is_decided & (self.functions.model_lower < self.functions.model_upper)[self.functions.n :]

    @cached_property
    def is_curved_equality(self) -> Array:
        """For each constraint."""
        functions = self.functions
        return (functions.model_lower == functions.model_upper)[functions.n :] & (functions.mixing.getnnz(axis=1) > 0)

    @cached_property
    def is_diophantine(self) -> Array:
        """For each constraint: whether it is a curved equality of discrete variables alone, which tangents miss."""
        return self.is_curved_equality & self.is_decided

    def off(self, w: Array) -> Array:
        """The constraints that are off at `w`, counted from the first constraint."""
        return np.flatnonzero(self.switches @ w + self.offsets < 0.5) if self.has_conditions else np.zeros(0, int)

    def limits(self, w: Array) -> tuple[Array, Array]:
        """The model's, without those of the constraints that are off at `w`."""
        lower, upper = self.functions.model_lower.copy(), self.functions.model_upper.copy()
        off = len(w) + self.off(w)
        lower[off], upper[off] = -np.inf, np.inf
        return lower, upper

    def excess(self, w: Array, values: Array, rounding: Array) -> Array:
        """As `Gate.excess`, for the model's rows. A discrete variable is also off by its distance from the grid."""
        (lower, upper), n, columns = self.limits(w), len(w), self.grid.columns
        values, rounding = values[: len(lower)], rounding[: len(lower)].copy()
        is_defined = (np.isfinite(values) & np.isfinite(rounding)) | ((lower == -np.inf) & (upper == np.inf))
        rounding[n:][self.is_sharp] = 0
        with np.errstate(invalid="ignore"):
            excess = np.where(is_defined, np.fmax(np.maximum(lower - values, values - upper) - rounding, 0), np.inf)
            excess[columns] += np.abs(w[columns] - self.grid.nearest(w[columns]))
        return excess

    def allowances(self, tolerance: float) -> Array:
        """The most excess that each of the model's rows may have."""
        return np.concatenate([np.zeros(self.functions.n), np.where(self.is_exact | self.is_sharp, 0, tolerance)])
