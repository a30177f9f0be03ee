"""Bounds and constraints as numbers: values, normals and curvature at a point."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[Any]
EPS = float(np.finfo(float).eps)
# Up to this many variables, dense linear algebra beats the overhead of sparse.
DENSE_VARIABLES = 150
# Stands for an infinite derivative, such as sqrt's at zero.
STEEPEST = 1e12


class Compiled:
    """Calls a CasADi function on preallocated arrays, which avoids its slow conversions."""

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self._run = function.buffer()
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for i, array in enumerate(self._inputs):
            self._buffer.set_arg(i, array.data)
        for i, array in enumerate(self._outputs):
            self._buffer.set_res(i, array.data)

    def __call__(self, *arguments: Any) -> list[Array]:
        """The nonzeros of each output, in CasADi's column-major order."""
        for array, argument in zip(self._inputs, arguments, strict=True):
            array[:] = argument
        self._run()
        return [array.copy() for array in self._outputs]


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
    ) -> None:
        self.m, self.n = linear.shape
        self.n_inputs = n_inputs
        self.lower, self.upper, self.scale = lower, upper, scale
        self.dense = self.n <= DENSE_VARIABLES
        self.is_linear = terms.numel() == 0
        self._symbols, self._terms, self._mixing = symbols, terms, ca.DM(mixing)

        a, c = ca.DM(linear), self._mixing
        g = ca.densify(ca.mtimes(a, symbols) + ca.mtimes(c, terms) + constant)
        sizes = ca.mtimes(ca.fabs(a), ca.fabs(symbols)) + ca.mtimes(ca.fabs(c), ca.fabs(terms))
        jacobian = a + ca.mtimes(c, ca.jacobian(terms, symbols))
        self.value_function = ca.Function("g", [symbols], [g])
        self.jacobian_function = ca.Function("jacobian", [symbols], [jacobian])
        self._values = Compiled(self.value_function)
        self._jacobian = Compiled(self.jacobian_function)
        self._sizes = Compiled(ca.Function("sizes", [symbols], [ca.densify(sizes + np.abs(constant))]))
        self.pattern = _triplets(jacobian.sparsity())
        self.row_counts = np.bincount(self.pattern[0], minlength=self.m)
        # A sum of k terms can gather k half-ulps of error; four more cover the terms themselves.
        self._ulps = EPS * (4 + 0.5 * np.maximum(self.row_counts, mixing.getnnz(axis=1)))

    def values(self, w: Array) -> Array:
        """The m constraint bodies."""
        return self._values(w)[0]

    def jacobian(self, w: Array) -> sparse.csr_array:
        return sparse.csr_array((self._jacobian(w)[0], self.pattern), shape=(self.m, self.n))

    def linearise(self, w: Array) -> Linearisation:
        rows, columns = self.pattern
        slopes = _finite(self._jacobian(w)[0])
        sizes = self._sizes(w)[0] + np.bincount(rows, np.abs(slopes * w[columns]), self.m)
        slopes *= self.scale[columns]
        lengths = np.sqrt(np.bincount(rows, slopes * slopes, self.m))
        lengths[lengths == 0] = 1.0
        return Linearisation(
            w,
            np.concatenate([w, self.values(w)]),
            np.concatenate([np.zeros(self.n), self._ulps * sizes]),
            np.concatenate([self.scale, lengths]),
            self._matrix(slopes / lengths[rows], self.pattern, self.m),
        )

    @cached_property
    def hessian_function(self) -> ca.Function:
        """(w, multipliers of the m constraints) -> the Hessian of multipliers . g."""
        multipliers = ca.SX.sym("multipliers", self.m)
        weighted = ca.dot(ca.densify(ca.mtimes(self._mixing.T, multipliers)), self._terms)
        return ca.Function("hessian", [self._symbols, multipliers], [ca.hessian(weighted, self._symbols)[0]])

    @cached_property
    def _hessian(self) -> tuple[Compiled, tuple[Array, Array]]:
        return Compiled(self.hessian_function), _triplets(self.hessian_function.sparsity_out(0))

    def curvature(self, w: Array, multipliers: Array) -> Any:
        """The Hessian of multipliers . g in the scaled variables; sparse unless `dense`."""
        function, (rows, columns) = self._hessian
        entries = _finite(function(w, multipliers)[0]) * self.scale[rows] * self.scale[columns]
        return self._matrix(entries, (rows, columns), self.n)

    def _matrix(self, entries: Array, where: tuple[Array, Array], height: int) -> Any:
        if not self.dense:
            return sparse.csr_array((entries, where), shape=(height, self.n))
        matrix = np.zeros((height, self.n))
        matrix[where] = entries
        return matrix


def _triplets(sparsity: ca.Sparsity) -> tuple[Array, Array]:
    rows, columns = sparsity.get_triplet()
    return np.array(rows, dtype=int), np.array(columns, dtype=int)


def _finite(derivatives: Array) -> Array:
    if np.isfinite(derivatives).all():
        return derivatives
    return np.nan_to_num(derivatives, posinf=STEEPEST, neginf=-STEEPEST)
