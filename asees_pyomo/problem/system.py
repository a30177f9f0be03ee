"""Bounds and constraints as numbers: values, normals and curvature at a point."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .elimination import Eliminator

Array = NDArray[Any]
EPS = float(np.finfo(float).eps)
# Up to this many variables, dense linear algebra beats the overhead of sparse.
DENSE_VARIABLES = 150
# Even so, the constraints' normals are kept sparse if dense ones would have more entries than this.
DENSE_ENTRIES = 3_000_000
# A term that ties more variables than this to each other is given no curvature.
WIDEST_TERM = 500
# Stands for an infinite derivative, such as sqrt's at zero.
STEEPEST = 1e12


class Compiled:
    """Calls a CasADi function on preallocated arrays, which avoids its slow conversions.

    `run()` alone reads `inputs` and overwrites `outputs`.
    """

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self.run = function.buffer()
        self.inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self.outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for i, array in enumerate(self.inputs):
            self._buffer.set_arg(i, array.data)
        for i, array in enumerate(self.outputs):
            self._buffer.set_res(i, array.data)

    def __call__(self, *arguments: Any) -> list[Array]:
        """The nonzeros of each output, in CasADi's column-major order."""
        for array, argument in zip(self.inputs, arguments, strict=True):
            array[:] = argument
        self.run()
        return [array.copy() for array in self.outputs]


@dataclass
class Linearisation:
    """All n + m rows at the point `w`. Normals and lengths are in the scaled variables w / scale."""

    w: Array
    values: Array
    rounding: Array  # how far another order of evaluation could move each value
    lengths: Array  # of the gradients (1 where they vanish): value / length is a distance
    normals: Any  # (m, n) unit gradients of the constraints; sparse unless System.dense


class System:
    """lower <= (w, g(w)) <= upper: n rows of bounds, then m constraints. The inputs of f lead w.

    g = linear @ w + mixing @ terms(w) + constant. Differentiating the terms one by one keeps
    a dense row or column from slowing the rest, and their sizes bound the rounding error.
    """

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
        self.m, self.n = linear.shape
        self.n_inputs = n_inputs
        self.lower, self.upper = lower, upper
        self.dense = self.n <= DENSE_VARIABLES and self.n * self.m <= DENSE_ENTRIES
        self.is_linear = terms.numel() == 0
        self._symbols, self._terms, self._mixing = symbols, terms, ca.DM(mixing)

        a, c = ca.DM(linear), self._mixing
        g = ca.densify(ca.mtimes(a, symbols) + ca.mtimes(c, terms) + constant)
        sizes = ca.mtimes(ca.fabs(a), ca.fabs(symbols)) + ca.mtimes(ca.fabs(c), ca.fabs(terms))
        slopes = ca.jacobian(terms, symbols)
        jacobian, self._term_pattern = a + ca.mtimes(c, slopes), slopes.sparsity()
        self._g, self._jacobian = g, jacobian
        self.pattern = _triplets(jacobian.sparsity())
        self.row_counts = np.bincount(self.pattern[0], minlength=self.m)
        # A sum of k terms can gather k half-ulps of error; four more cover the terms themselves.
        ulps = EPS * (4 + 0.5 * np.maximum(np.maximum(self.row_counts, counts), mixing.getnnz(axis=1)))
        parts = ca.Function("parts", [symbols], [g, jacobian.T, ca.densify(sizes + np.abs(constant))])
        self._parts, self._normals = (parts, ulps), compressed(parts.sparsity_out(1))
        self._set_scale(scale)

    def rescaled(self, scale: Array) -> Self:
        other = copy(self)
        vars(other).pop("eliminate", None)  # it remembers the last normals
        other._set_scale(scale)
        return other

    def _set_scale(self, scale: Array) -> None:
        self.scale = scale
        self.linearisation_function = self._linearisation(*self._parts)
        self._linearise = Compiled(self.linearisation_function)

    def _linearisation(self, parts: ca.Function, ulps: Array) -> ca.Function:
        """w -> the other fields of a Linearisation. One call costs a tenth of the same steps in NumPy."""
        w, scale = ca.MX.sym("w", self.n), ca.DM(self.scale)
        g, gradients, sizes = parts(w)
        # An infinite slope magnifies no rounding: at x = 1, sqrt(1 - x) is exact.
        rounding = ulps * (sizes + ca.mtimes(ca.fabs(w).T, ca.fabs(finite(gradients, 0))).T)
        gradients = ca.mtimes(ca.diag(scale), finite(gradients))
        lengths = ca.sqrt(ca.densify(ca.mtimes(ca.DM.ones(1, self.n), gradients * gradients))).T
        lengths += lengths == 0
        normals = ca.project(ca.mtimes(gradients, ca.diag(1 / lengths)), parts.sparsity_out(1))
        rows = [ca.densify(ca.vertcat(*pair)) for pair in ((w, g), (ca.DM(self.n, 1), rounding), (scale, lengths))]
        return ca.Function("linearise", [w], [*rows, ca.densify(normals) if self.dense else normals])

    @cached_property
    def value_function(self) -> ca.Function:
        return ca.Function("g", [self._symbols], [self._g])

    @cached_property
    def jacobian_function(self) -> ca.Function:
        return ca.Function("jacobian", [self._symbols], [self._jacobian])

    @cached_property
    def _values(self) -> Compiled:
        return Compiled(self.value_function)

    def values(self, w: Array) -> Array:
        """The m constraint bodies."""
        return self._values(w)[0]

    def jacobian(self, w: Array) -> sparse.csr_array:
        at = self.linearise(w)
        return sparse.csr_array(sparse.csr_array(at.normals) * at.lengths[self.n :, None] / self.scale)

    def linearise(self, w: Array) -> Linearisation:
        values, rounding, lengths, normals = self._linearise(w)
        return Linearisation(w, values, rounding, lengths, self._matrix(normals))

    def _matrix(self, entries: Array) -> Any:
        if self.dense:
            return entries.reshape(self.m, self.n)
        return sparse.csr_array((entries, *self._normals), shape=(self.m, self.n))

    @cached_property
    def eliminate(self) -> Eliminator:
        return Eliminator(*self._normals, self.n, self.n_inputs)

    @cached_property
    def hessian_function(self) -> ca.Function:
        """(w, multipliers of the m constraints) -> the Hessian of multipliers . g."""
        multipliers = ca.SX.sym("multipliers", self.m)
        weights = ca.densify(ca.mtimes(self._mixing.T, multipliers))
        for term in self._filling_terms():
            weights[term] = 0
        weighted = ca.dot(weights, self._terms)
        return ca.Function("hessian", [self._symbols, multipliers], [ca.hessian(weighted, self._symbols)[0]])

    def _filling_terms(self) -> list[int]:
        """Terms, such as the square of a long sum, whose Hessian is a dense matrix of the model's size.

        Newton's method does without their curvature: it then takes more steps, to the same answer.
        """
        rows, columns = _triplets(self._term_pattern) if self.n > WIDEST_TERM else np.zeros((2, 0), int)
        filling = []
        for term in np.flatnonzero(np.bincount(rows) > WIDEST_TERM).tolist():
            own = columns[rows == term]
            slopes = ca.gradient(self._terms[term], self._symbols)[own[:: len(own) // 8].tolist()]
            if ca.jacobian_sparsity(slopes, self._symbols).nnz() > 4 * WIDEST_TERM:
                filling.append(term)
        return filling

    def curvature(self, w: ca.MX, multipliers: ca.MX) -> ca.MX:
        """The Hessian of multipliers . g in the scaled variables."""
        scale = ca.diag(ca.DM(self.scale))
        return ca.mtimes([scale, finite(self.hessian_function(w, multipliers)), scale])


def _triplets(sparsity: ca.Sparsity) -> tuple[Array, Array]:
    rows, columns = sparsity.get_triplet()
    return np.array(rows, dtype=int), np.array(columns, dtype=int)


def compressed(sparsity: ca.Sparsity) -> tuple[Array, Array]:
    """SciPy's indices and indptr for the transpose, by rows."""
    return np.array(sparsity.row(), dtype=np.int32), np.array(sparsity.colind(), dtype=np.int32)


def finite(derivatives: ca.MX, steepest: float = STEEPEST) -> ca.MX:
    """Puts `steepest` for infinity and 0 for NaN. fmin and fmax pass over NaN, whose two halves then cancel."""
    if not derivatives.nnz():
        return derivatives
    entries = ca.sparsity_cast(derivatives, ca.Sparsity.dense(derivatives.nnz()))
    capped = ca.fmax(ca.fmin(entries, steepest), 0) + ca.fmin(ca.fmax(entries, -steepest), 0)
    return ca.sparsity_cast(ca.if_else(ca.fabs(entries) < np.inf, entries, capped), derivatives.sparsity())
