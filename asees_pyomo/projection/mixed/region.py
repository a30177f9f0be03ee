"""The Region of a discrete model."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ...problem import Array, Problem, System
from ..active import NO_SIDES
from ..face import Face
from ..point import Point
from ..region import Region
from .formulation import Formulation
from .program import Undecided
from .routes import Goal, Routes

# The settings whose Regions are kept.
KEPT = 32
# A value from elsewhere that is within this share of a step from the grid is on it, but for rounding.
ON_GRID = 1e-9


class MixedRegion(Region):
    """Every Point comes from the continuous Region of its setting, and so through that Region's gate."""

    def __init__(
        self,
        problem: Problem,
        solver: Any = "auto",
        solver_options: dict[str, Any] | None = None,
        feasibility_tol: float = 1e-8,
    ) -> None:
        super().__init__(problem, solver, solver_options, feasibility_tol)
        assert problem.rules is not None
        name = solver if isinstance(solver, str) else type(solver).__name__
        self.rules, self.formulation = problem.rules, Formulation(problem, "gurobi" in name.lower())

    def _pose(self, problem: Problem, system: Problem, tolerance: float) -> None:
        super()._pose(problem, system, tolerance)
        self._forget()

    def cut(self, normals: Array, limits: Array | float) -> Region:
        other = super().cut(normals, limits)
        assert isinstance(other, MixedRegion)
        other._forget()
        return other

    def _forget(self) -> None:
        self._of_key = lru_cache(KEPT)(self._pose_setting)
        self._relaxed: Region | None = None

    def _continuous(self, problem: Problem) -> Region:
        other = object.__new__(Region)
        other.solver, other._is_narrowed = self.solver, True
        other._pose(problem, problem.cut(*self.cuts), self.gate.tolerance)
        return other

    def _pose_setting(self, key: bytes) -> Region | None:
        setting = self.problem.presolve(key, self.gate.tolerance)
        problem = setting and self.problem.at(setting)
        return self._continuous(problem) if problem else None

    @property
    def system(self) -> System:
        """The Problem with the cuts."""
        return self._system

    @property
    def relaxed(self) -> Region:
        self._relaxed = self._relaxed or self._continuous(self.problem.relaxed())
        return self._relaxed

    def setting(self, point: Point) -> bytes:
        return (point.w[self.rules.grid.columns] + 0.0).tobytes()

    def of_setting(self, w: Array) -> Region | None:
        """That of the grid values nearest to `w`; None if it is plain that it has no point."""
        return self._of_key(self.rules.grid.nearest(w[self.rules.grid.columns]).tobytes())

    def at(self, point: Point) -> Region:
        if (region := self.of_setting(point.w)) is None:
            raise ValueError("No point of this Region has that setting of the discrete variables.")
        return region

    def settled(self, w: Array, metric: Array | None = None) -> Point | None:
        """It is quick rather than thorough, so None is no proof."""
        region = self.of_setting(w)
        return region.hurried().settled(w, metric) if region else None

    def project(
        self, y: Array, anchor: Point | Array | None = None, hold: bool = False, metric: Array | None = None
    ) -> Point | None:
        """`hold` applies if the projection keeps the anchor's setting."""
        home = anchor.w if isinstance(anchor, Point) else self._guess(y) if anchor is None else anchor
        point = None
        with suppress(Undecided):
            point = self._routes(y, np.ones(len(y)) if metric is None else metric, home).nearest()
        if point and hold and isinstance(anchor, Point) and self.setting(point) == self.setting(anchor):
            return self.at(point).project(y, anchor, hold, metric)
        return point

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
        """A good minimum, not a proven one. `hold` keeps the anchor's setting too."""
        (lower, upper), k, grid = self._bounds(), len(low), self.rules.grid
        lower[:k], upper[:k] = np.maximum(lower[:k], low), np.minimum(upper[:k], high)
        first, last = grid.within(lower[grid.columns], upper[grid.columns])
        if hold or ((first == last).all() and first.tobytes() == self.setting(anchor)):
            region = self.of_setting(anchor.w)
            return region.minimise(gradient, hessian, low, high, anchor, hold, guess=guess) if region else None
        return Routes(self, Goal(anchor.x, gradient, hessian), anchor.w, lower, upper).lowest(anchor, guess)

    def beyond(self, point: Point, j: int, limit: float, metric: Array | None = None) -> Point | None:
        low, high = self._bounds_beyond(point, j, limit)
        return Routes(
            self, Goal.nearest(point.x, self.scale if metric is None else metric), point.w, low, high
        ).nearest()

    def unseen(self, y: Array, seen: Array) -> Point | None:
        grid, k = self.rules.grid, len(y)
        rows = np.pad(np.reshape(seen, (-1, k)), ((0, 0), (0, self.problem.n - k)))[:, grid.columns]
        snapped, stepped = grid.nearest(rows), grid.columns < k
        is_on_grid = (np.abs(rows - snapped) <= ON_GRID * grid.steps)[:, stepped].all(axis=1)
        if is_on_grid.any() and not stepped.any():
            return None
        return self._routes(y, self.scale, self._guess(y), np.unique(snapped[is_on_grid][:, stepped], axis=0)).nearest()

    def complete(self, x: Array, anchor: Point | None = None) -> Point | None:
        """A discrete input that is off its grid only by rounding is put on it."""
        k, home = len(self.scale), anchor.w if anchor else self._guess(x[: len(self.scale)])
        w = self._on_grid(np.concatenate([x, self._snapped(home)[len(x) :]]))
        if w is None:
            return None
        if len(x) < len(w) and not self._gate.tolerates(self._system.linearise(w)):
            (low, high), room = self._bounds(), self.gate.tolerance * np.maximum(self.scale, 1) * (self.steps == 0)
            low[:k], high[:k] = np.maximum(low[:k], w[:k] - room), np.minimum(high[:k], w[:k] + room)
            with suppress(Undecided):
                if nearest := Routes(self, Goal.nearest(w[:k], self.scale), w, low, high).nearest():
                    w[k:] = nearest.rest
        at = self._system.linearise(w)
        region = self.of_setting(w) if self._gate.tolerates(at) else None
        return region._point(region._system.linearise(w), region._touching(w)) if region else None

    def with_others(self, point: Point, rest: Array) -> Point | None:
        w = self._snapped(np.concatenate([point.x, rest]))
        region = self.of_setting(w)
        if region is None:
            return None
        is_same = np.array_equal(w[self.rules.grid.columns], point.w[self.rules.grid.columns])
        return region.with_others(point if is_same else replace(point, active=NO_SIDES), w[len(point.x) :])

    def admit(self, w: Array) -> Point | None:
        snapped = self._on_grid(w)
        region = None if snapped is None else self.of_setting(snapped)
        return region.admit(w) if region else None

    def face(self, point: Point, hold: bool = True) -> Face:
        return self.relaxed.face(point, hold)

    def multipliers(self, point: Point, gradient: Array) -> Array:
        return self.at(point).multipliers(point, gradient)

    def tight(self, point: Point) -> list[str]:
        return self.at(point).tight(point)

    @cached_property
    def has_curved_equalities(self) -> bool:
        functions = self.rules.functions
        is_equality = (functions.model_lower == functions.model_upper)[functions.n :]
        return bool(functions.mixing.getnnz(axis=1)[is_equality].any())

    def may_allow(self, w: Array, columns: Array, moves: Array) -> Array:
        """For each of these moves from `w`: whether, to first order, it breaks no row of discrete variables alone."""
        problem, n = self.problem, self.problem.n
        rows, (lower, upper) = np.flatnonzero(self.rules.is_decided), self.rules.limits(w)
        at = problem.linearise(w)
        slopes = at.normals[np.ix_(rows, columns)] * at.lengths[n + rows, None] / problem.scale[columns]
        values, room = at.values[n + rows] + moves @ slopes.T, self.gate.tolerance + at.rounding[n + rows]
        return ((values >= lower[n + rows] - room) & (values <= upper[n + rows] + room)).all(axis=1)

    def _routes(self, y: Array, metric: Array, home: Array, seen: Array | None = None) -> Routes:
        return Routes(self, Goal.nearest(y, metric), home, *self._bounds(), seen)

    def _snapped(self, w: Array) -> Array:
        w, grid = w.astype(float), self.rules.grid
        w[grid.columns] = grid.nearest(w[grid.columns])
        return w

    def _on_grid(self, w: Array) -> Array | None:
        snapped = self._snapped(w)
        room = ON_GRID * self.problem.steps + 4 * np.spacing(np.abs(w))
        return snapped if (np.abs(snapped - w) <= room).all() else None
