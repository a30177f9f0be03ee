"""The feasible set as the search sees it: every point that comes out has passed the gate."""

from collections.abc import Callable
from copy import copy
from functools import cache
from itertools import starmap
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..problem import Array, Gate, Linearisation, Problem
from ..problem.gate import LONGEST
from ..problem.linalg import shortest_step
from .active import TIGHT_DISTANCE, coded, least_multipliers, tight_sides
from .face import Face, face_multipliers
from .limits import Limits, Poser
from .mixed.program import Undecided
from .point import Point
from .rescue import in_stages, near_singular_point, shaken
from .retraction import Retraction
from .solvers.registry import make_solver
from .subproblem import Solution, Subproblem

# Below this step (in w / scale), rounding is all there is to resolve.
LEAST_STEP = 1e-12
# A point that is this many times as far from its goal as the anchor is, is not near it.
FARTHEST = 2


def _decided(point: Point | None) -> Point:
    """A local solver that finds no point proves nothing."""
    if point is None:
        raise Undecided
    return point


class Region:
    """Each answer depends on the arguments alone, so that a resumed run repeats an unbroken one.

    `rescaled`, `narrowed` and `cut` give new Regions that share the solver, and combine in any order. A Point of one
    serves as an anchor in the others, since its active set holds only the model's own bounds and constraints.

    That of a discrete Problem is a MixedRegion. A continuous Region has one setting, and is its own relaxation.
    """

    def __new__(cls, problem: Problem | None = None, *_: Any, **__: Any) -> "Region":
        if problem is None or not problem.is_discrete:
            return object.__new__(cls)
        from .mixed.region import MixedRegion

        return object.__new__(MixedRegion)

    def __init__(
        self,
        problem: Problem,
        solver: Any = "auto",
        solver_options: dict[str, Any] | None = None,
        feasibility_tol: float = 1e-8,
    ) -> None:
        self.solver = make_solver(solver, problem, dict(solver_options or {}))
        self._is_narrowed, self._retraction = False, cache(Retraction)
        self._pose(problem, problem, feasibility_tol)

    def _pose(self, problem: Problem, system: Problem, tolerance: float) -> None:
        """`system` is `problem` with the cuts."""
        k = problem.n_inputs
        self.lower, self.upper, self.scale = problem.lower[:k], problem.upper[:k], problem.scale[:k]
        self.steps, self.is_discrete = problem.steps[:k], problem.is_discrete
        self.problem, self.gate, self._poser = problem, Gate(problem, tolerance), Poser(problem)
        self._system, self._gate = system, self.gate if system is problem else Gate(system, tolerance)

    def _with(self, problem: Problem) -> "Region":
        other, limits = copy(self), self._system.upper[len(problem.upper) :]
        other._pose(problem, problem.cut(self._system.cuts, limits), self.gate.tolerance)
        return other

    def rescaled(self, scale: Array) -> "Region":
        """The same set, with this scale for the inputs."""
        return self._with(self.problem.rescaled(scale))

    def narrowed(self, low: Array, high: Array) -> "Region":
        """The part with low <= x <= high, which holds exactly. An input is fixed where the two are equal."""
        low, high = np.maximum(low, self.lower), np.minimum(high, self.upper)
        if not (low <= high).all():
            raise ValueError(f"No value is left for '{self.problem.name(int((low <= high).argmin()))}'.")
        other = self._with(self.problem.narrowed(low, high))
        other._is_narrowed = True
        return other

    def within(self, low: Array, high: Array) -> "Region | None":
        """As `narrowed`, for all the variables. None if no value is left for one."""
        own = self._bounds()
        low, high = np.maximum(low, own[0]), np.minimum(high, own[1])
        if (low > high).any():
            return None
        if (low == own[0]).all() and (high == own[1]).all():
            return self
        other = self._with(self.problem.narrowed(low, high))
        other._is_narrowed = True
        return other

    def hurried(self) -> "Region":
        """With the solver's fast path alone, for a set that may well be empty: Ipopt is slow to find that out."""
        other = copy(self)
        other.solver = SimpleNamespace(solve=getattr(self.solver, "newton", self.solver.solve))
        return other

    def cut(self, normals: Array, limits: Array | float) -> "Region":
        """The part with normals @ x <= limits, for one row or several. They hold as equalities do: see Gate.

        The first cut with a new number of rows compiles the constraints; later ones only set numbers.
        """
        normals, limits = np.atleast_2d(normals), np.atleast_1d(limits)
        if normals.shape != (len(limits), len(self.scale)):
            raise ValueError(f"{len(limits)} cuts on {len(self.scale)} inputs cannot have the shape {normals.shape}.")
        other = copy(self)
        other._system = self._system.cut(normals, limits)
        other._gate = Gate(other._system, self.gate.tolerance)
        return other

    @property
    def cuts(self) -> tuple[Array, Array]:
        """The normals and limits that `cut` was given."""
        return self._system.cuts, self._system.upper[len(self.problem.upper) :]

    @property
    def relaxed(self) -> "Region":
        """With every variable continuous, and without the conditional rows. Its Points are not for f."""
        return self

    def setting(self, point: Point) -> bytes:
        """A key that is the same for two points just if their discrete variables are."""
        return b""

    def at(self, point: Point) -> "Region":
        """The continuous part that has the setting of `point`."""
        return self

    def settled(self, w: Array, metric: Array | None = None) -> Point | None:
        """The Point with the setting of `w`, a guess of all the variables, whose inputs are nearest to that guess's."""
        return self.project(w[: len(self.scale)], w, metric=self.scale if metric is None else metric)

    def beyond(self, point: Point, j: int, limit: float, metric: Array | None = None) -> Point | None:
        """The Point nearest to `point` whose variable j has gone as far as `limit`, by default in the scaled inputs.

        Ties go to the fewest changes of hidden discrete variables. None if there is none; raises Undecided if the
        solver cannot tell.
        """
        region = self.within(*self._bounds_beyond(point, j, limit))
        return (
            _decided(region.project(point.x, point, metric=self.scale if metric is None else metric))
            if region
            else None
        )

    def unseen(self, y: Array, seen: Array) -> Point | None:
        """The Point nearest to `y` whose discrete inputs differ from those in each row of `seen`, as in `beyond`."""
        return None if len(seen) else _decided(self.project(y, metric=self.scale))

    def _bounds(self) -> tuple[Array, Array]:
        """Of all the variables, as copies."""
        return self.problem.lower[: self.problem.n].copy(), self.problem.upper[: self.problem.n].copy()

    def _bounds_beyond(self, point: Point, j: int, limit: float) -> tuple[Array, Array]:
        """A limit that was computed as a value plus a step may overshoot the next value by a rounding."""
        (low, high), room = self._bounds(), 1e-6 * self.problem.steps[j]
        if limit > point.w[j]:
            low[j] = max(low[j], limit - room)
        else:
            high[j] = min(high[j], limit + room)
        return low, high

    def project(
        self, y: Array, anchor: Point | Array | None = None, hold: bool = False, metric: Array | None = None
    ) -> Point | None:
        """The feasible point nearest to the inputs `y`, or None if the solver finds none.

        The solver starts from `anchor`: a feasible Point, or any guess of all the variables. With `hold`, the Point's
        active set is held as equalities. The objective is |(x - y) / metric|^2 / 2, and `metric` is 1 by default.
        """
        weights = np.ones(len(y)) if metric is None else metric**-2.0
        if isinstance(anchor, Point):
            guess, moves = None, np.maximum(np.abs(y - anchor.x) / self.scale, self._least_step(anchor))
        else:
            anchor, guess = None, self._guess(y) if anchor is None else anchor
            moves = np.array([min(max((np.abs(y - guess[: len(y)]) / self.scale).max(), self._way_in(guess)), 1)])
        step, size = float(moves.max()), (weights * self.scale**2 * moves).max()
        return self._solve(y, np.zeros(len(y)), weights, size, None, anchor, guess, hold, step)

    def slide(self, y: Array, anchor: Point, hold: bool = True) -> Point | None:
        """As `project` in the scaled inputs, but the point need be the nearest only to first order.

        That seldom takes the solver if the model is small, and all its variables are inputs.
        """
        is_plain = self._system.dense and not (len(anchor.rest) or self.is_discrete)
        point = self._retracted(y, anchor, hold) if is_plain else None
        return point or self.project(y, anchor, hold, self.scale)

    def minimise(
        self,
        gradient: Array,
        hessian: Array,
        low: Array,
        high: Array,
        anchor: Point,
        hold: bool = False,
        *,
        guess: Array | None = None,
    ) -> Point | None:
        """A local minimum of gradient . d + d . hessian . d / 2, with d = x - anchor.x, subject to low <= x <= high.

        The solver starts from the anchor, or from `guess`: all the variables, feasible or not. The minimum that it
        finds from a guess can be above the anchor. None says that the solver failed, and nothing about the anchor.
        """
        low, high = np.maximum(low, self.lower), np.minimum(high, self.upper)
        step = max(float((np.maximum(high - anchor.x, anchor.x - low) / self.scale).max()), LEAST_STEP)
        curvature = np.abs(hessian if hessian.ndim == 1 else hessian.diagonal()) * self.scale**2
        size = max(np.abs(gradient * self.scale).max(), 1e-6 * step * curvature.max()) or 1.0
        if self._is_narrowed and (low > high).any():
            return None
        return self._solve(anchor.x, gradient, hessian, size, (low, high), anchor, guess, hold, step)

    def step(self, origin: Point, x: Array) -> Array:
        """From `origin` to x, or to each row of x, in scaled inputs."""
        return (x - origin.x) / self.scale

    def move(self, origin: Point, step: Array, guess: Array | None = None) -> Point | None:
        """The feasible point nearest to the end of that step. The solver starts from `guess`, or else the origin."""
        return self.project(origin.x + step * self.scale, origin if guess is None else guess, metric=self.scale)

    def shaken(self, point: Point, radius: float, rng: np.random.Generator) -> Array:
        """A guess: each variable of `point` drawn uniformly within `radius` of its scale, and within its bounds."""
        return shaken(self.problem, point.w, radius, rng)

    def complete(self, x: Array, anchor: Point | None = None) -> Point | None:
        """The Point with exactly these inputs, for data from elsewhere; None if they are infeasible."""
        w = x
        if len(x) < self.problem.n:
            nearest = self.project(x, anchor, metric=self.scale)
            if nearest is None:
                return None
            w = np.concatenate([x, nearest.rest])
        at = self._system.linearise(w)
        return self._point(at, self._touching(w)) if self._gate.tolerates(at) else None

    def with_others(self, point: Point, rest: Array) -> Point | None:
        """The Point with exactly the same inputs and these other variables, if the gate lets it through."""
        w, k = np.concatenate([point.x, rest]), len(point.x)
        at: Linearisation | None = self.problem.linearise(w)
        if not (at and self.gate.tolerates(at)):
            at = Gate(self.problem.narrowed(point.x, point.x), self.gate.tolerance).admit(w)
        if at is None:
            return None
        active = point.active[np.abs(point.active) <= k]
        return self._point(at, np.union1d(active, self._touching(at.w)).astype(np.int32))

    def with_best_others(self, point: Point, outputs: Array, polish: Callable[["Region", Point], Point]) -> Point:
        """The same inputs at the setting that is best for these outputs. `polish` does the best within a setting."""
        return polish(self, point)

    def admit(self, w: Array) -> Point | None:
        """The Point at or next to `w`, all the variables, if the gate lets it through."""
        at = self._gate.admit(w)
        return self._point(at, self._touching(at.w)) if at else None

    def face(self, point: Point, hold: bool = True) -> Face:
        """The reduced search space at `point`: of its active set, or without `hold` of the equalities alone."""
        return self._poser.face(point, hold)

    def multipliers(self, point: Point, gradient: Array) -> Array:
        """For every row, equalities too: the multipliers that best balance `gradient`, in the inputs, at `point`.

        Signs and units are those of `Point.multipliers`. An inequality outside the active set gets zero.
        """
        return face_multipliers(self.problem, self.problem.linearise(point.w), np.abs(point.active) - 1, gradient)

    def tight(self, point: Point) -> list[str]:
        """The user's names of the inequalities and bounds that are tight at `point`."""
        sides = np.union1d(point.active, self._touching(point.w))
        return list(dict.fromkeys(self.problem.side_names(sorted(sides, key=abs))))

    def _point(self, at: Linearisation, active: Array, multipliers: Array | None = None) -> Point:
        k = self.problem.n_inputs
        return Point(at.w[:k].copy(), at.w[k:].copy(), active, self._gate.is_inside(at), multipliers)

    def _touching(self, w: Array) -> Array:
        """The active set of a point that no solver made."""
        problem, at = self.problem, self.problem.linearise(w)
        limits = problem.own_limits
        multipliers = least_multipliers(at, *limits)
        multipliers[problem.n :] *= problem.row_counts > 0
        return coded(tight_sides(at, *limits, multipliers, 1.0))

    def _guess(self, y: Array) -> Array:
        problem = self.problem
        w = np.where(np.isnan(problem.start), sum(problem.sampling_box) / 2, problem.start)
        w[: len(y)] = y
        return np.clip(w, problem.lower[: problem.n], problem.upper[: problem.n])

    def _least_step(self, anchor: Point) -> float:
        """The anchor meets the model, but it may lie outside the cuts or the narrowed bounds."""
        return self._way_in(anchor.w) if self._is_narrowed or self._system is not self.problem else LEAST_STEP

    def _way_in(self, w: Array) -> float:
        """The distance (in w / scale) from `w` to its most violated row, to first order, and at most 1."""
        at = self._system.linearise(w)
        return min(max(float((self._gate.excess(at) / np.minimum(at.lengths, LONGEST)).max()), LEAST_STEP), 1.0)

    def _retracted(self, y: Array, anchor: Point, hold: bool) -> Point | None:
        """None unless Newton's steps end nearby, on no side that they need not have joined."""
        system, held = self._system, np.zeros(len(self._system.lower))
        held[np.abs(anchor.active) - 1] = np.sign(anchor.active) * hold
        found = self._retraction(system.functions).run(system, y, held)
        if not (found and (at := self._gate.admit(found[0], anchor.inside))):
            return None
        sides, back, step = found[1], (at.w - y) / self.scale, self.step(anchor, y)
        if back @ back > FARTHEST**2 * (step @ step):
            return None
        if len(joined := (sides - held).nonzero()[0]) > 1:  # one may have taken the other out of the way
            multipliers = face_multipliers(system, at, sides.nonzero()[0], back / self.scale)
            if (multipliers * sides)[joined].min() <= 0:
                return None
        return self._point(at, self._own_sides(system.lower, system.upper, sides[: len(self.problem.lower)], None))

    def _solve(
        self,
        center: Array,
        gradient: Array,
        hessian: Array,
        size: float,
        box: tuple[Array, Array] | None,
        anchor: Point | None,
        guess: Array | None,
        hold: bool,
        step: float,
    ) -> Point | None:
        """The solver is given the objective divided by `size`."""
        start = anchor.w if anchor and guess is None else guess
        assert start is not None
        inside, objective = bool(anchor and anchor.inside), (center, gradient / size, hessian / size)
        if self.problem.is_setting:  # the anchor may be of another
            low, high = self.problem.lower[: len(start)], self.problem.upper[: len(start)]
            if (low == high).all():
                return self.admit(low)
            given, start = start, np.clip(start, low, high)
            inside = inside and bool((start == given).all())

        def posed(limits: Limits) -> Subproblem:
            lower, upper, expected = self._with_box_and_cuts(limits, box)
            return Subproblem(self._system, *objective, lower, upper, start, step, expected)

        def admitted(subproblem: Subproblem, solution: Solution | None) -> Point | None:
            if not (solution and (at := self._gate.admit(solution.w, inside))):
                return None
            sides = tight_sides(at, subproblem.lower, subproblem.upper, solution.multipliers, step)
            if not solution.exact:
                at = self._settle(subproblem, at, sides, inside) or at
            sides = sides[: len(limits.held)]  # without the cuts
            sides = np.where(limits.held, limits.held, sides) if hold else sides
            active = self._own_sides(subproblem.lower, subproblem.upper, sides, box)
            return self._point(at, active, size * solution.multipliers[np.abs(active) - 1])

        limits, relaxed = self._poser.limits(anchor, hold)
        whole = posed(limits)
        if relaxed:
            attempts = near_singular_point(self.solver, whole, posed(relaxed), from_there=guess is None)
            return next(filter(None, starmap(admitted, attempts)), None)
        point = admitted(whole, self.solver.solve(whole))
        return point or (admitted(whole, in_stages(self.solver, whole)) if box and guess is None else None)

    def _with_box_and_cuts(self, limits: Limits, box: tuple[Array, Array] | None) -> tuple[Array, Array, Array]:
        (lower, upper, expected, _), system = limits, self._system
        if box:
            k = len(self.scale)
            lower, upper, loose = lower.copy(), upper.copy(), lower[:k] < upper[:k]
            np.copyto(lower[:k], box[0], where=loose)
            np.copyto(upper[:k], box[1], where=loose)
        if system is not self.problem:
            cuts = slice(len(lower), None)
            lower, upper = np.concatenate([lower, system.lower[cuts]]), np.concatenate([upper, system.upper[cuts]])
            expected = np.concatenate([expected, np.zeros(len(system.cuts), np.int8)])
        return lower, upper, expected

    def _own_sides(self, lower: Array, upper: Array, sides: Array, box: tuple[Array, Array] | None) -> Array:
        """`sides`, coded, without those of the trust box and of narrowed bounds."""
        if box or self._is_narrowed:
            k, (own_lower, own_upper) = self.problem.n, self.problem.own_limits
            sides[:k] *= np.where(sides[:k] > 0, upper[:k] == own_upper[:k], lower[:k] == own_lower[:k])
        return coded(sides)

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
        return self._gate.admit(w, inside)
