"""The fast path: warm-started Newton steps on an active set, with Ipopt behind them."""

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from ..problem import Array, System
from ..problem.elimination import MOST_SPARE
from ..problem.gate import LEAST_INSET, POLISH
from ..problem.system import EPS, Compiled, compressed
from .embedded import Embedded
from .qp import INFINITY, solve_qp
from .sparse_qp import SparseQP
from .subproblem import Solution, Subproblem

# From a feasible neighbour, Newton's method needs a handful. Past this, Ipopt is the better bet.
NEWTON_STEPS = 40
# The KKT conditions must hold to this, against a gradient and a step of order one.
KKT_TOLERANCE = 1e-9
# Steps aim this many roundings inside each inequality, which leaves the gate nothing to mend.
INSET = 2.5
# A step that turns back by more than this share of the last one is going in circles, so the next is damped.
CIRCLING = 0.7


class Auto:
    def __init__(self, system: System, options: dict[str, Any]) -> None:
        self._system = system
        self._ipopt = Embedded(system, options)
        self._inequality = (system.lower < system.upper) * 1.0
        self._inequality[: system.n] = 0
        # Where the equalities leave many other variables free, curved constraints make many poor local solutions in
        # them. An active set stays in the nearest, while Ipopt's path through the interior passes most of them by.
        spare = system.n - system.n_inputs - (system.lower == system.upper)[system.n_inputs :].sum()
        self._is_loose = spare > MOST_SPARE and not system.is_linear

    def solve(self, subproblem: Subproblem) -> Solution | None:
        k = self._system.n_inputs
        if self._is_loose and (subproblem.guess * (subproblem.lower < subproblem.upper))[k:].any():
            return self._ipopt.solve(subproblem) or self.newton(subproblem)
        return self.newton(subproblem) or self._ipopt.solve(subproblem)

    def newton(self, subproblem: Subproblem) -> Solution | None:
        """Sequential quadratic programming in units of the expected step. Only a KKT point is returned."""
        system, step, guess = self._system, subproblem.step, subproblem.guess
        n, k = system.n, system.n_inputs
        own, unit = self._own_hessian(subproblem), step * system.scale
        low, high = subproblem.lower[:n], subproblem.upper[:n]
        w = last = np.minimum(np.maximum(subproblem.start, low), high)
        # Rounding w moves a row by this much, in steps.
        grain = 4 * EPS * float(np.abs(w / unit).max())
        stationary = KKT_TOLERANCE + grain * k * float(np.abs(own if system.dense else own.data).max(initial=0))
        equal = subproblem.lower == subproblem.upper
        slope, multipliers = np.zeros(n), np.zeros(len(guess))
        fixed: tuple[Any, ...] = (self._inequality, equal * guess, subproblem.lower, subproblem.upper, step, grain)
        ceiling, damping, last_move, last_d, solved, inset = np.inf, 0.0, np.inf, np.zeros(n), False, True
        answer_so_far = None

        for iteration in range(NEWTON_STEPS):
            slope[:k] = subproblem.slope(w) * system.scale[:k]
            normals, curvature, lower, upper, lengths, errors = self._examine(w, multipliers, slope, *fixed)
            undefined, outside, slack, residual, noise, rough = errors.tolist()
            fixed = ()
            if undefined != 0:
                if iteration == 0:
                    return None
                w, solved = (w + last) / 2, False
                continue
            if iteration == 0 and outside <= 0:
                ceiling = subproblem.objective(w)
            if solved and outside <= 0 and slack <= 0 and residual <= stationary:
                # A KKT point above a feasible start is no answer, unless the insets explain it.
                rise = (subproblem.objective(w) - ceiling) / step
                if rise > 0 and rise > noise * (n + np.abs(multipliers) @ lengths):
                    return None
                # On a large model, one more step costs less than the gate's repair.
                if system.dense or rough <= 0 or answer_so_far:
                    return Solution(w, multipliers, exact=True)
                answer_so_far = Solution(w, multipliers, exact=True)

            program = slope, system.normals_from(normals), lower, upper, equal, guess, KKT_TOLERANCE / 10 + grain
            if system.dense:
                hessian = own if system.is_linear else own + curvature.reshape(n, n)
                answer = solve_qp(hessian + damping * np.eye(n) if damping else hessian, *program)
            else:
                hessian = self._sparse_hessian(own, curvature, damping)
                answer = self._solve_sparse(SparseQP(hessian, *program), equal & (subproblem.guess == 0), not iteration)
            if answer is None:
                if answer_so_far or not inset or noise < 1.1 * KKT_TOLERANCE:
                    return answer_so_far
                fixed, inset = (0,), False  # perhaps there is no inside
                continue
            d, pulls = answer
            guess, multipliers, solved, last = np.sign(pulls), pulls / lengths, True, w
            w = np.minimum(np.maximum(w + d * unit, low), high)
            w = np.where(guess[:n], np.where(pulls[:n] > 0, high, low), w)
            move = float(d[:k] @ d[:k]) ** 0.5
            circling = iteration >= 2 and move > CIRCLING * last_move and d @ last_d < 0
            damping = max(4 * damping, min(1, residual / (move + EPS))) if circling else damping / 4
            last_move, last_d = move, d
        return None

    def _own_hessian(self, subproblem: Subproblem) -> Any:
        """The objective's, in all the scaled variables."""
        n, k = self._system.n, self._system.n_inputs
        scale, diagonal = self._system.scale[:k], subproblem.hessian.ndim == 1
        block = subproblem.hessian * (subproblem.step * scale) * (scale if diagonal else scale[:, None])
        if not self._system.dense:
            indices = np.arange(k) if diagonal else np.tile(np.arange(k), k)
            indptr = np.minimum(np.arange(n + 1), k) * (1 if diagonal else k)
            return sparse.csr_array((block.ravel(), indices, indptr), (n, n))
        own = np.zeros((n, n))
        if diagonal:
            own.ravel()[: k * (n + 1) : n + 1] = block
        else:
            own[:k, :k] = block
        return own

    def _sparse_hessian(self, own: sparse.csr_array, curvature: Array, damping: float) -> sparse.csr_array:
        n, k = self._system.n, self._system.n_inputs
        if len(curvature):
            own = own + sparse.csr_array((curvature, *self._curvature_pattern), (n, n))
        return own + sparse.diags_array(np.where(np.arange(n) < k, damping, 0.0)) if damping else own

    def _solve_sparse(self, program: SparseQP, lasting: Array, first: bool) -> tuple[Array, Array] | None:
        if program.is_separable():
            return program.clipped()
        elimination = self._system.eliminate(program.normals, lasting, keep=first)
        return program.condensed(elimination) if elimination else program.by_active_set()

    @cached_property
    def _examine(self) -> Compiled:
        """The quadratic program at a point, and by how much the point misses each KKT condition, in one call."""
        system, n, rows = self._system, self._system.n, self._system.n + self._system.m
        arguments = [ca.MX.sym("a", size) for size in (n, rows, n, rows, rows, rows, rows, 1, 1)]
        w, multipliers, slope, inequality, held, low, high, step, grain = arguments
        values, rounding, lengths, normals = system.linearisation_function(w)
        reach, inset = lengths * step, inequality * (INSET * rounding + 2 * LEAST_INSET * lengths)
        # Both limits of a held side move the same way.
        lower = ca.fmax((low - values + inset * (1 - 2 * (held > 0))) / reach, -INFINITY)
        upper = ca.fmin((high - values - inset * (1 - 2 * (held < 0))) / reach, INFINITY)
        noise = KKT_TOLERANCE + grain + 4 * rounding / reach
        pulls = multipliers * lengths
        gradient = slope + pulls[:n] + ca.mtimes(normals, pulls[n:, 0])
        polished = ca.DM(np.where(self._inequality, INSET - 1, POLISH))
        errors = ca.vertcat(
            ca.sum1(1 - (ca.fabs(values) < np.inf)),
            ca.mmax(ca.fmax(lower, -upper) - noise),
            ca.mmax((pulls > 0) * upper - (pulls < 0) * lower - noise),
            ca.norm_inf(gradient) / ca.fmax(1, ca.norm_inf(pulls)),
            ca.mmax(noise),
            ca.mmax(ca.fmax(lower, -upper) - polished * (rounding + LEAST_INSET * lengths) / reach),
        )
        curvature = ca.MX(n, n) if system.is_linear else step * system.curvature(w, multipliers[n:, 0])
        if not system.dense:
            self._curvature_pattern = compressed(curvature.sparsity())
        elif not system.is_linear:
            curvature = ca.densify(curvature)
        return Compiled(ca.Function("examine", arguments, [normals, curvature, lower, upper, lengths, errors]))
