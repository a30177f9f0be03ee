"""The fast path: warm-started Newton steps on an active set, with Ipopt behind them."""

from functools import cache
from typing import Any

import numpy as np

from ...problem import Array, System
from ...problem.elimination import MOST_SPARE
from ...problem.functions import EPS
from ...problem.pieces import Pieces
from .. import watch
from ..subproblem import Solution, Subproblem
from .embedded import Embedded
from .iterate import GROSS, KKT_TOLERANCE, Iterate
from .reduced_qp import solve_reduced_qp
from .scaled import beside
from .sparse_qp import SparseQP

# From a feasible neighbour, Newton's method needs a handful. Past this, Ipopt is the better bet.
NEWTON_STEPS = 40
# A step that turns back by more than this share of the last one is going in circles, so later ones are damped.
CIRCLING = 0.7
# A slope that falls by this factor within the tolerance, as a root's does at zero, says nothing of distance.
SHEER = 2.0
# Rounding in an ill-conditioned model keeps the KKT error above the tolerance. This will do if the steps are as short.
ACCEPTABLE = 1e-6
# Up to this many variables, dense algebra removes the equalities sooner than sparse algebra finds an active set.
MOST_DENSE = 400
# Ipopt's iterations from a feasible start. It is then lost, and a shorter step costs less than its way back.
STEP_ITERATIONS = 50


class Auto:
    def __init__(self, system: System, options: dict[str, Any]) -> None:
        self._ipopt = Embedded(system, options)
        self._brief_ipopt = self._ipopt.with_defaults({"max_iter": STEP_ITERATIONS})
        self._iterate = cache(Iterate)
        # Where the equalities leave many other variables free, curved constraints make many poor local solutions in
        # them. An active set stays in the nearest, while Ipopt's path through the interior passes most of them by.
        spare = system.n - system.n_inputs - (system.lower == system.upper)[system.n_inputs :].sum()
        spare -= len(system.kinks) if isinstance(system, Pieces) else 0  # a piece fixes its selectors
        if rules := getattr(system, "rules", None):  # and a setting its discrete variables
            spare -= (rules.grid.columns >= system.n_inputs).sum()
        self._is_loose = spare > MOST_SPARE and not system.is_linear

    def solve(self, subproblem: Subproblem) -> Solution | None:
        k = subproblem.system.n_inputs
        if self._is_loose and (subproblem.guess * (subproblem.lower < subproblem.upper))[k:].any():
            return self._ipopt.solve(subproblem) or self.newton(subproblem)
        return self.newton(subproblem) or (self._brief_ipopt if _is_step(subproblem) else self._ipopt).solve(subproblem)

    def newton(self, subproblem: Subproblem) -> Solution | None:
        """Sequential quadratic programming. Only a KKT point is returned."""
        system, equal, guess = subproblem.system, subproblem.lower == subproblem.upper, subproblem.guess
        at = self._iterate(system.functions, subproblem.hessian.ndim == 1 and not system.dense)
        grain = at.begin(subproblem)
        undefined, outside, slack, residual, rough, noise, rise, move, turn, stiffness, _ = at.errors.tolist()
        if undefined:
            return None
        stationary = KKT_TOLERANCE + grain * system.n_inputs * stiffness
        from_feasible, inset, damping, found = outside <= 0, True, 0.0, None

        for iteration in range(NEWTON_STEPS):
            watch.check()
            program = at.hessian, at.slope, at.normals, at.lower, at.upper, equal, guess, KKT_TOLERANCE / 10 + grain
            if system.dense:
                answer = solve_reduced_qp(*program)
            else:
                answer = self._sparse(SparseQP(*program), subproblem, iteration)
            if answer is None:
                if found or not inset or noise < 1.1 * KKT_TOLERANCE:  # then the insets are too small to blame
                    break
                at.drop_insets()
                inset = False
                continue
            at.advance(*answer, damping / 4)
            whole, last_move, last_residual, guess = not at.errors[0], move, residual, at.sides
            if not whole and not at.retreat():
                break
            _, outside, slack, residual, rough, noise, rise, move, turn, _, gross = at.errors.tolist()
            has_settled = not damping and last_residual / 2 < residual < ACCEPTABLE > np.abs(answer[0]).max()
            if whole and outside <= 0 and slack <= 0 and (residual <= stationary or has_settled):
                # A KKT point above a feasible start is no answer, unless the insets explain it.
                if from_feasible and rise > 0 and rise > noise * (system.n + np.abs(answer[1]).sum()):
                    break
                if gross > 0 and self._is_sheer(subproblem, at.w):
                    return None
                first, found = found is None, Solution(at.w.copy(), at.multipliers.copy(), exact=True)
                if not (first and rough > 0):  # one more step costs less than the gate's repair
                    break
            if iteration >= 2 and turn < 0 and move > CIRCLING * last_move:
                damping = max(4 * damping, min(1, residual / (move + EPS)))
                at.damp(damping)
            else:
                damping /= 4
        return found

    def _is_sheer(self, subproblem: Subproblem, w: Array) -> bool:
        """Whether a broken row passes for met only because its slope is all but infinite just here."""
        system = subproblem.system
        here, there = system.linearise(w), system.linearise(beside(system, w, 100 * KKT_TOLERANCE * subproblem.step))
        broken = np.maximum(subproblem.lower - here.values, here.values - subproblem.upper) > GROSS * here.rounding
        return bool((broken & (here.lengths > SHEER * there.lengths)).any())

    def _sparse(self, program: SparseQP, subproblem: Subproblem, iteration: int) -> tuple[Array, Array] | None:
        if program.is_separable():
            return program.clipped()
        lasting = program.equal & (subproblem.guess == 0)
        elimination = subproblem.system.eliminate(program.normals, lasting, keep=iteration == 0)
        if elimination:
            return program.condensed(elimination)
        if len(program.slope) <= MOST_DENSE and program.equal.sum() >= len(program.slope) / 2:
            rest = program.lower, program.upper, program.equal, program.guess, program.noise
            return solve_reduced_qp(program.hessian.toarray(), program.slope, program.normals.toarray(), *rest)
        return program.by_active_set()


def _is_step(subproblem: Subproblem) -> bool:
    """Whether the start is feasible, so that the caller can fall back on a shorter step."""
    at = subproblem.system.linearise(subproblem.start)
    outside = np.maximum(subproblem.lower - at.values, at.values - subproblem.upper) - at.rounding
    return bool((outside <= ACCEPTABLE * at.lengths).all())
