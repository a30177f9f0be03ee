"""Bounds and constraints as numbers: values and normals at a point."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import casadi as ca
import numpy as np
from scipy import sparse

from .discrete import Rules
from .elimination import Eliminator
from .functions import Array, Functions

# Up to this many variables, dense linear algebra beats the overhead of sparse.
DENSE_VARIABLES = 150
# Even so, the constraints' normals are kept sparse if dense ones would have more entries than this.
DENSE_ENTRIES = 3_000_000


@dataclass
class Linearisation:
    """All n + m rows at the point `w`. Normals and lengths are in the scaled variables w / scale."""

    w: Array
    values: Array
    rounding: Array  # how far another order of evaluation could move each value
    lengths: Array  # of the gradients (1 where they vanish): value / length is a distance
    normals: Any  # (m, n) unit gradients of the constraints; sparse unless System.dense


class System:
    """lower <= (w, g(w)) <= upper: n rows of bounds, then m constraints, of which the cuts come last.

    The inputs of f lead w. `rescaled`, `narrowed` and `cut` give copies that share the compiled `functions`.
    """

    rules: Rules | None = None  # of a discrete model, and of each of its settings
    is_discrete = False

    def __init__(
        self,
        symbols: ca.SX,
        terms: ca.SX,
        linear: sparse.csc_matrix,
        mixing: sparse.csc_matrix,
        constant: Array,
        lower: Array,
        upper: Array,
        scale: Array,
        n_inputs: int,
        counts: Sequence[int] | int = 0,
    ) -> None:
        m, n = linear.shape
        dense = n <= DENSE_VARIABLES and n * m <= DENSE_ENTRIES
        self.functions = Functions(symbols, terms, linear, mixing, constant, counts, lower, upper, n_inputs, dense)
        self.m, self.n, self.n_inputs, self.dense, self.is_linear = m, n, n_inputs, dense, self.functions.is_linear
        self.lower, self.upper, self.scale = lower, upper, scale
        self.cuts = np.zeros((0, n_inputs))  # their normals
        self.parameters = scale  # for `functions`

    def rescaled(self, scale: Array) -> Self:
        """With this scale for the first variables."""
        other = copy(self)
        other.parameters = np.concatenate([scale, self.parameters[len(scale) :]])
        other.scale = other.parameters[: self.n]
        return other

    def narrowed(self, lower: Array, upper: Array) -> Self:
        """With these bounds, which lie within the present ones, for the first variables."""
        other = copy(self)
        other.lower = np.concatenate([lower, self.lower[len(lower) :]])
        other.upper = np.concatenate([upper, self.upper[len(upper) :]])
        return other

    def cut(self, normals: Array, limits: Array) -> Self:
        """With the further rows normals @ inputs <= limits."""
        if not len(limits):
            return self
        other = copy(self)
        other.functions, other.m = self.functions.with_cuts(len(limits)), self.m + len(limits)
        other.cuts = np.concatenate([self.cuts, normals])
        other.parameters = np.concatenate([self.parameters, normals.ravel()])
        other.lower = np.concatenate([self.lower, np.full(len(limits), -np.inf)])
        other.upper = np.concatenate([self.upper, limits])
        return other

    @property
    def row_counts(self) -> Array:
        """The number of variables in each constraint."""
        return self.functions.row_counts

    @property
    def eliminate(self) -> Eliminator:
        return self.functions.eliminate

    @property
    def pattern(self) -> tuple[Array, Array]:
        """The constraint and the variable of each entry of the Jacobian."""
        return self.functions.pattern

    @property
    def value_function(self) -> ca.Function:
        """w -> the m constraint bodies, as a new CasADi function."""
        w = self.functions.symbols
        return ca.Function("g", [w], [self.functions.value(w, self.parameters)])

    def values(self, w: Array) -> Array:
        """The m constraint bodies."""
        return self.functions.evaluate(w, self.parameters)[0]

    def slopes(self, w: Array) -> Array:
        """The entries of the Jacobian at `pattern`, infinite and undefined ones as they are."""
        return np.array(self.functions.jacobian(w, self.parameters).nonzeros())

    def jacobian(self, w: Array) -> sparse.csr_array:
        at = self.linearise(w)
        return sparse.csr_array(sparse.csr_array(at.normals) * at.lengths[self.n :, None] / self.scale)

    def linearise(self, w: Array) -> Linearisation:
        values, rounding, lengths, normals = self.functions.linearise(w, self.parameters)
        return Linearisation(w, values, rounding, lengths, self._matrix(normals))

    def _matrix(self, entries: Array) -> Any:
        if self.dense:
            return entries.reshape(self.m, self.n)
        return sparse.csr_array((entries, *self.functions.normals_pattern), shape=(self.m, self.n))
