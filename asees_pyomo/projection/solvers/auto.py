"""The fast path: warm-started Newton steps on an active set, with Ipopt behind them."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ...problem import Array, System
from ...problem.elimination import MOST_SPARE
from ...problem.functions import EPS
from ...problem.pieces import Pieces
from .. import watch
from ..rescue import part_way
from ..subproblem import Solution, Subproblem
from .embedded import Embedded
from .iterate import GROSS, KKT_TOLERANCE, Iterate
from .qp import solve_qp
from .reduced_qp import MANY_EQUALITIES, null_space, solve_reduced_qp
from .scaled import beside
from .sparse_qp import Answer, SparseQP

# From a feasible neighbour, Newton's method needs a handful. Past this, Ipopt is the better bet.
NEWTON_STEPS = 40
# Where whole steps fail, they are halved until they leave no row further off than this, in w / scale, or than it was.
FUNNEL = 1e-2
# A step longer than this only explores: the tests behind a verdict are shorter. Part of its way is worth having.
EXPLORING = 0.05
# Where a large model's equalities leave no more directions than this, a basis of them costs less than an active set.
FEW_DIRECTIONS = 40
# A step that turns back by more than this share of the last one is going in circles, so later ones are damped.
CIRCLING = 0.7
# A slope that falls by this factor within the tolerance, as a root's does at zero, says nothing of distance.
SHEER = 2.0
# Rounding in an ill-conditioned model keeps the KKT error above the tolerance. This will do if the steps are as short.
ACCEPTABLE = 1e-6
# Ipopt's iterations where a feasible point is known. It is then lost, and a shorter step costs less.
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
        system, k = subproblem.system, subproblem.system.n_inputs
        if self._is_loose and (subproblem.guess * (subproblem.lower < subproblem.upper))[k:].any():
            return self._ipopt.solve(subproblem) or self.newton(subproblem)
        if (solution := self.newton(subproblem)) or subproblem.is_stage:
            return solution
        is_feasible, is_model_step = _is_feasible(subproblem), subproblem.gradient.any()
        # On a large model, one solve by Ipopt costs as much as ten stages.
        if not system.dense and is_feasible and is_model_step and subproblem.step > EXPLORING:
            solution = part_way(self, subproblem)
        return solution or (self._brief_ipopt if is_feasible or is_model_step else self._ipopt).solve(subproblem)

    @np.errstate(over="ignore", invalid="ignore")  # steps that diverge end as a failure
    def newton(self, subproblem: Subproblem) -> Solution | None:
        """Sequential quadratic programming. Only a KKT point is returned."""
        solution = self._newton(subproblem, np.inf)
        if solution or subproblem.is_stage or subproblem.step <= FUNNEL or subproblem.system.is_linear:
            return solution
        return self._newton(subproblem, FUNNEL / subproblem.step) if subproblem.system.dense else None

    def _newton(self, subproblem: Subproblem, funnel: float) -> Solution | None:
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
            answer = _solve_program(program, subproblem, iteration == 0)
            if answer is None:
                if found or not inset or noise < 1.1 * KKT_TOLERANCE:  # then the insets are too small to blame
                    break
                at.drop_insets()
                inset = False
                continue
            at.advance(*answer, damping / 4)
            most = max(funnel, outside)
            whole, last_move, last_residual, guess = not at.errors[0] and at.errors[1] <= most, move, residual, at.sides
            if not whole and not at.retreat(most):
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


def _solve_program(program: tuple[Any, ...], subproblem: Subproblem, is_first: bool) -> Answer:
    """One step's quadratic program, by the quickest method that its structure allows."""
    _, slope, normals, _, _, equal, _, _ = program
    if subproblem.system.dense:
        return _reduced(program, solve_qp) if len(slope) >= MANY_EQUALITIES else solve_qp(*program)
    large = SparseQP(*program)
    if large.is_separable():
        return large.clipped()
    if elimination := subproblem.system.eliminate(normals, equal & (subproblem.guess == 0), keep=is_first):
        return large.condensed(elimination)
    if len(slope) - equal.sum() <= FEW_DIRECTIONS:
        return _reduced(program, lambda *_: large.by_active_set())
    return large.by_active_set() or _reduced(program, lambda *_: None)


def _reduced(program: tuple[Any, ...], otherwise: Callable[..., Answer]) -> Answer:
    hessian, slope, normals, lower, upper, equal, guess, noise = program
    space = null_space(normals, np.where(guess > 0, upper, lower), equal)
    return solve_reduced_qp(space, hessian, slope, lower, upper, equal, guess, noise) if space else otherwise(*program)


def _is_feasible(subproblem: Subproblem) -> bool:
    at = subproblem.system.linearise(subproblem.start)
    with np.errstate(invalid="ignore"):
        outside = np.maximum(subproblem.lower - at.values, at.values - subproblem.upper) - at.rounding
    return bool((outside <= ACCEPTABLE * at.lengths).all())
