"""Any Pyomo solver, on the Pyomo projection model."""

import logging
import re
from bisect import bisect_left
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...problem import Array, Linearisation, Problem, System
from ...problem.pieces import Pieces
from .. import watch
from ..face import find_face
from ..model import ScaledModel
from ..subproblem import Solution, SolverError, Subproblem
from .interface import Answer, Interface
from .multipliers import recover_multipliers
from .scaled import LEAST_UNIT, row_lengths

# A point further outside the subproblem than this, in the units of its rows, is a failure whatever the solver says.
OUTSIDE = 1e-4
# With a KKT error below this, a point is a solution whatever the solver says.
KKT_ERROR = 1e-5
# A convex solver is given this many convex models of an indefinite quadratic. Each lowers it.
CONVEX_MODELS = 12
# Curvature added across the tight rows, relative to the Hessian, so that such a model is exact along them.
STIFFNESS = 1e2
# Pyomo models kept: two shapes of Hessian, on the few smooth pieces around the search.
KEPT_MODELS = 16
_ELSEWHERE = "Use projection_solver='auto', which takes every supported model."
logger = logging.getLogger("asees_pyomo")


class External:
    """`system` is `problem` or its smooth pieces. Raises SolverError if the solver cannot do the job."""

    def __init__(self, interface: Interface, problem: Problem, system: System) -> None:
        self._interface, self._problem, self._system = interface, problem, system
        self._model = lru_cache(KEPT_MODELS)(self._build)
        self._warned = False
        self._check_options()
        self._check_model()
        self._is_convex_only = not self._solves(_toy(concave=True))

    def solve(self, subproblem: Subproblem) -> Solution | None:
        hessian = subproblem.hessian
        if self._is_convex_only and (hessian if hessian.ndim == 1 else np.linalg.eigvalsh(hessian)).min() < 0:
            return self._solve_by_convex_models(subproblem)
        return self._solve(subproblem)

    def _build(self, quadratic: bool, sides: tuple[float, ...]) -> ScaledModel:
        nodes = self._system.kinks if isinstance(self._system, Pieces) else []
        return ScaledModel(self._problem, quadratic, list(zip(nodes, sides, strict=True)))

    def _pose(self, subproblem: Subproblem, unit: float) -> ScaledModel:
        selectors = subproblem.start[self._problem.n :]
        sides = np.where(self._system.is_level, 0, selectors) if isinstance(self._system, Pieces) else selectors
        scaled = self._model(subproblem.hessian.ndim == 2, tuple(sides.tolist()))
        scaled.pose(subproblem, row_lengths(subproblem.system, subproblem.start), unit)
        return scaled

    def _solve(self, subproblem: Subproblem) -> Solution | None:
        unit = max(subproblem.step, LEAST_UNIT)
        scaled = self._pose(subproblem, unit)
        watch.check()
        answer = self._try(scaled.model)
        watch.check()
        if isinstance(answer, Exception):
            if not self._warned:  # raising would lose the evaluations so far
                self._warned = True
                logger.warning("%s cannot take some of the projections: %s", self._interface.name, answer)
            return None
        if not answer.loaded:
            return None
        at = subproblem.system.linearise(scaled.point(subproblem))
        if not np.isfinite(at.values).all():
            return None
        outside = np.maximum(subproblem.lower - at.values, at.values - subproblem.upper) - at.rounding
        if (outside / at.lengths).max() > OUTSIDE * unit:
            return None
        # Statuses mislead: Pyomo has none for Gurobi's local optimum, and rounding stops Ipopt with an error.
        multipliers, error = recover_multipliers(subproblem, at)
        return Solution(at.w, multipliers) if answer.optimal or error <= KKT_ERROR * unit / subproblem.step else None

    def _solve_by_convex_models(self, subproblem: Subproblem) -> Solution | None:
        """Minimise convex quadratics that touch the objective at the last point, and lie above it."""
        system, best = subproblem.system, None
        at, pulling = system.linearise(subproblem.start), subproblem.lower == subproblem.upper
        for _ in range(CONVEX_MODELS):
            hessian = self._convex_above(system, subproblem.hessian, at, pulling)
            center, slope = at.w[: system.n_inputs], subproblem.slope(at.w)
            found = self._solve(replace(subproblem, center=center, gradient=slope, hessian=hessian))
            if found is None:
                break
            at = system.linearise(found.w)
            multipliers, error = recover_multipliers(subproblem, at)
            best, pulling = Solution(at.w, multipliers), multipliers != 0
            if error <= KKT_ERROR:
                break
        return best

    def _convex_above(self, system: System, hessian: Array, at: Linearisation, pulling: Array) -> Array:
        if hessian.ndim == 1:
            return np.maximum(hessian, 0)
        k = system.n_inputs
        sizes = np.outer(system.scale[:k], system.scale[:k])
        along = find_face(system, at, np.flatnonzero(pulling & (system.lower < system.upper))).tangent
        across = np.eye(k) - along @ along.T
        curvatures, axes = np.linalg.eigh(hessian * sizes + STIFFNESS * np.abs(hessian * sizes).max() * across)
        return (axes * np.maximum(curvatures, 1e-9 * np.abs(curvatures).max())) @ axes.T / sizes

    def _try(self, model: Any) -> Answer | Exception:
        try:
            return self._interface.solve(model)
        except Exception as error:  # interfaces and their solvers share no class of error
            return error

    def _solves(self, toy: Any) -> bool:
        answer = self._try(toy)
        return not isinstance(answer, Exception) and answer.loaded and abs(toy.x.value - 1) < 0.01

    def _check_options(self) -> None:
        name, options = self._interface.name, self._interface.options
        answer = self._try(_toy())
        said = str(answer) if isinstance(answer, Exception) else answer.log
        # Some solvers only complain in their log, and go on without the option.
        complaints = [line.strip() for line in said.splitlines() if _COMPLAINT.search(line)]
        named = [line for line in complaints if any(str(key).lower() in line.lower() for key in options)]
        if named:
            raise SolverError(f"{name} refuses solver_options {options}: {named[0]}")
        if isinstance(answer, Exception) or not answer.loaded:
            reason = _one_line(complaints[0] if complaints else said[-300:])
            with_options = f" with solver_options {options}" if options else ""
            raise SolverError(f"{name} fails on a small quadratic program{with_options}: {reason} {_ELSEWHERE}")

    def _check_model(self) -> None:
        """Solve one projection now, since an interface shows what it cannot take only by raising."""
        problem, system = self._problem, self._system
        n, k = problem.n, problem.n_inputs
        start = np.where(np.isnan(problem.start), sum(problem.sampling_box) / 2, problem.start)
        start, lower, upper = np.clip(start, problem.lower[:n], problem.upper[:n]), problem.lower, problem.upper
        if isinstance(system, Pieces):
            selectors = system.settle(start)
            low, high = system.limits(start, selectors)
            lower, upper = np.r_[lower[:n], selectors, lower[n:], low], np.r_[upper[:n], selectors, upper[n:], high]
            start = np.r_[start, selectors]
        guess = np.zeros(len(lower), np.int8)
        trial = Subproblem(system, start[:k], np.zeros(k), system.scale[:k] ** -2.0, lower, upper, start, 1.0, guess)
        model = self._pose(trial, 1.0).model
        if not isinstance(error := self._try(model), Exception):
            return
        rows = list(model.constraint.values())

        def fails_with(chosen: list[Any]) -> bool:
            model.constraint.deactivate()
            for row in chosen:
                row.activate()
            return isinstance(self._try(model), Exception)

        count = bisect_left(range(len(rows)), True, key=lambda count: fails_with(rows[:count]))
        what = f"constraint '{rows[count - 1].index()}'" if count and fails_with([rows[count - 1]]) else "this model"
        raise SolverError(f"{self._interface.name} cannot take {what}: {_one_line(str(error))} {_ELSEWHERE}")


_COMPLAINT = re.compile(
    r"error|unknown|invalid|not a valid|illegal|ignored|no parameters|unable|rejected", re.IGNORECASE
)


def _one_line(text: str) -> str:
    return (" ".join(text.split())[:300].rstrip(".") or "it gave no reason") + "."


def _toy(concave: bool = False) -> Any:
    """A program whose only local solution is x = 1."""
    toy = pyo.ConcreteModel("trial")
    toy.x = pyo.Var(bounds=(0, 2), initialize=0.5)
    toy.limit = pyo.Constraint(expr=toy.x <= 1)
    toy.objective = pyo.Objective(expr=-((toy.x + 1) ** 2) if concave else (toy.x - 2) ** 2)
    return toy
