"""The feasible set as the search sees it: every point that comes out has passed the gate."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..problem import Array, Gate, Linearisation, Problem
from ..problem.linalg import shortest_step
from .face import Face, find_face
from .solvers.registry import make_solver
from .subproblem import LEAST_MULTIPLIER, TIGHT_DISTANCE, Subproblem, tight_sides

NO_SIDES = np.zeros(0, np.int32)
# A side this close to a point (in w / scale) is reported as tight, even without a multiplier.
TOUCHING = 1e-9
# Below this step (in w / scale), rounding is all there is to resolve.
LEAST_STEP = 1e-12


@dataclass(eq=False)
class Point:
    """A feasible point and its active set."""

    x: Array  # the inputs of f
    rest: Array  # the other variables
    active: Array  # sides, coded as +(row + 1) for an upper one and -(row + 1) for a lower one
    inside: bool  # every inequality holds in floating point, so the region has an interior here

    @property
    def w(self) -> Array:
        return np.concatenate([self.x, self.rest])


class Region:
    """Each answer depends on the arguments alone, so that a resumed run repeats an unbroken one."""

    def __init__(
        self,
        problem: Problem,
        solver: Any = "auto",
        solver_options: dict[str, Any] | None = None,
        feasibility_tol: float = 1e-8,
    ) -> None:
        self.problem, self._options = problem, (solver, solver_options, feasibility_tol)
        self.gate = Gate(problem, feasibility_tol)
        self.solver = make_solver(solver, problem, dict(solver_options or {}))
        k = problem.n_inputs
        self.lower, self.upper, self.scale = problem.lower[:k], problem.upper[:k], problem.scale[:k]
        # A search sets out from one point many times, with and without its active set.
        self._faces, self._limits = lru_cache(2)(self._find_face), lru_cache(2)(self._find_limits)
        self._constant = problem.n + np.flatnonzero(problem.row_counts == 0)
        self._curved_equalities = not problem.is_linear and (problem.lower == problem.upper)[problem.n :].any()
        self._always_redundant = self._find_redundant()

    def rescaled(self, scale: Array) -> "Region":
        """The same set, with this scale for the inputs."""
        return Region(self.problem.rescaled(np.concatenate([scale, self.problem.scale[len(scale) :]])), *self._options)

    def project(
        self, y: Array, anchor: Point | Array | None = None, hold: bool = False, metric: Array | None = None
    ) -> Point | None:
        """The feasible point nearest to the inputs `y`, or None if the solver finds none.

        The solver starts from `anchor`: a feasible Point, or any guess of all the variables. With `hold`,
        the Point's active set is held as equalities. Distance is measured in y / metric, by default in y.
        """
        weights = np.ones(len(y)) if metric is None else metric**-2.0
        if isinstance(anchor, Point):
            moves = np.maximum(np.abs(y - anchor.x) / self.scale, LEAST_STEP)
        else:
            anchor, moves = self._guess(y) if anchor is None else anchor, np.ones(1)
        step, weights = float(moves.max()), weights / (weights * self.scale**2 * moves).max()
        return self._solve(y, np.zeros(len(y)), weights, self.lower, self.upper, anchor, hold, step)

    def minimise(
        self, gradient: Array, hessian: Array, low: Array, high: Array, anchor: Point, hold: bool = False
    ) -> Point | None:
        """A local minimum of a quadratic in x - anchor.x, over the feasible points with low <= x <= high."""
        low, high = np.maximum(low, self.lower), np.minimum(high, self.upper)
        step = max(float((np.maximum(high - anchor.x, anchor.x - low) / self.scale).max()), LEAST_STEP)
        curvature = np.abs(hessian if hessian.ndim == 1 else hessian.diagonal()) * self.scale**2
        size = max(np.abs(gradient * self.scale).max(), 1e-6 * step * curvature.max()) or 1.0
        return self._solve(anchor.x, gradient / size, hessian / size, low, high, anchor, hold, step)

    def complete(self, x: Array, anchor: Point | None = None) -> Point | None:
        """The Point with exactly these inputs, for data from elsewhere; None if they are infeasible."""
        w = x
        if len(x) < self.problem.n:
            nearest = self.project(x, anchor, metric=self.scale)
            if nearest is None:
                return None
            w = np.concatenate([x, nearest.rest])
        at = self.problem.linearise(w)
        return self._point(at, self._touching(at)) if self.gate.tolerates(at) else None

    def admit(self, w: Array) -> Point | None:
        """The Point at or next to `w`, all the variables, if the gate lets it through."""
        at = self.gate.admit(w)
        return self._point(at, self._touching(at)) if at else None

    def face(self, point: Point, hold: bool = True) -> Face:
        """The reduced search space at `point`: of its active set, or without `hold` of the equalities alone."""
        return self._faces(point, hold)

    def tight(self, point: Point) -> list[str]:
        """The user's names of the inequalities and bounds that are tight at `point`."""
        sides = np.union1d(point.active, self._touching(self.problem.linearise(point.w)))
        return list(dict.fromkeys(self.problem.side_names(sorted(sides, key=abs))))

    def _find_face(self, point: Point, hold: bool) -> Face:
        return find_face(self.problem, self.problem.linearise(point.w), np.abs(point.active if hold else NO_SIDES) - 1)

    def _point(self, at: Linearisation, active: Array) -> Point:
        k = self.problem.n_inputs
        return Point(at.w[:k].copy(), at.w[k:].copy(), active, self.gate.is_inside(at))

    def _touching(self, at: Linearisation) -> Array:
        problem = self.problem
        below, above = at.values - problem.lower, problem.upper - at.values
        touching = np.minimum(below, above) <= TOUCHING * at.lengths + 4 * at.rounding
        touching[problem.n :] &= problem.row_counts > 0
        return _coded(np.where(below < above, -1, 1) * (touching & (problem.lower < problem.upper)))

    def _guess(self, y: Array) -> Array:
        problem = self.problem
        w = np.where(np.isnan(problem.start), sum(problem.sampling_box) / 2, problem.start)
        w[: len(y)] = y
        return np.clip(w, problem.lower[: problem.n], problem.upper[: problem.n])

    def _find_redundant(self) -> Array:
        """Equalities that the others imply everywhere, judged at an arbitrary point."""
        if not (self.problem.lower == self.problem.upper)[self.problem.n :].any():
            return NO_SIDES
        low, high = self.problem.sampling_box
        at = self.problem.linearise(low + (high - low) * np.random.default_rng(0).uniform(0.2, 0.8, len(low)))
        return find_face(self.problem, at, NO_SIDES).redundant if np.isfinite(at.values).all() else NO_SIDES

    def _solve(
        self,
        center: Array,
        gradient: Array,
        hessian: Array,
        low: Array,
        high: Array,
        anchor: Point | Array,
        hold: bool,
        step: float,
    ) -> Point | None:
        k = len(center)
        start, inside = (anchor.w, anchor.inside) if isinstance(anchor, Point) else (anchor, False)
        for lower, upper, expected, held in self._limits(anchor if isinstance(anchor, Point) else None, hold):
            if low is not self.lower:
                lower, upper, loose = lower.copy(), upper.copy(), lower[:k] < upper[:k]
                lower[:k][loose], upper[:k][loose] = low[loose], high[loose]
            subproblem = Subproblem(center, gradient, hessian, lower, upper, start, step, expected)
            solution = self.solver.solve(subproblem)
            at = solution and self.gate.admit(solution.w, inside)
            if solution and at:
                if solution.exact:
                    pulls = solution.multipliers * np.minimum(at.lengths, 1e154)  # a slack row's can overflow
                    sides = np.sign(pulls) * ((np.abs(pulls) > LEAST_MULTIPLIER) & (lower < upper))
                else:
                    sides = tight_sides(subproblem, at, solution.multipliers)
                    at = self._settle(subproblem, at, sides, inside) or at
                if low is not self.lower:  # the trust box is no part of the active set
                    sides[:k] *= np.where(sides[:k] > 0, high == self.upper, low == self.lower)
                return self._point(at, _coded(np.where(held, held, sides)))
        return None

    def _settle(self, subproblem: Subproblem, at: Linearisation, sides: Array, inside: bool) -> Linearisation | None:
        """Move onto the tight sides. An interior-point solver stops short of them, by enough to miss a vertex."""
        n, tight = self.problem.n, (sides != 0) | (subproblem.lower == subproblem.upper)
        goals = np.where(tight, np.where(sides > 0, subproblem.upper, subproblem.lower), at.values)
        change = (goals - at.values) / at.lengths
        if np.abs(change).max() <= LEAST_STEP:
            return at
        normals = at.normals[tight[n:]]
        step = shortest_step(normals, ~tight[:n], change[n:][tight[n:]] - normals @ change[:n])
        if np.abs(step).max() > 10 * TIGHT_DISTANCE:  # the sides are nearly parallel, and meet far away
            return None
        w = np.clip(goals[:n] + step * self.problem.scale, subproblem.lower[:n], subproblem.upper[:n])
        return self.gate.admit(w, inside)

    def _find_limits(self, anchor: Point | None, hold: bool) -> list[tuple[Array, Array, Array, Array]]:
        """Ways to pose the rows, to be tried in turn: their limits, the sides expected, and the sides held."""
        problem = self.problem
        guess = np.zeros(len(problem.lower), np.int8)
        drops = [self._always_redundant]
        if anchor:
            guess[np.abs(anchor.active) - 1] = np.sign(anchor.active)
        if anchor and ((hold and len(anchor.active)) or self._curved_equalities):
            here = self.face(anchor, hold).redundant
            # A singular point makes an equality look redundant; then the gate refuses, and it goes back in.
            lasting = np.concatenate([here[guess[here] != 0], drops[0]])
            drops = [here] if len(here) <= len(lasting) else [here, lasting]
        ways = []
        for redundant in drops:
            lower, upper, expected = problem.lower.copy(), problem.upper.copy(), guess.copy()
            expected[redundant] = 0
            if hold:
                lower, upper = np.where(expected > 0, upper, lower), np.where(expected < 0, lower, upper)
            # Ipopt refuses more equalities than variables, and constant rows only confuse it.
            unused = np.concatenate([redundant[guess[redundant] == 0], self._constant])
            lower[unused], upper[unused] = -np.inf, np.inf
            ways.append((lower, upper, expected, guess * hold))
        return ways


def _coded(sides: Array) -> Array:
    rows = sides.nonzero()[0]
    return ((rows + 1) * sides[rows]).astype(np.int32)
