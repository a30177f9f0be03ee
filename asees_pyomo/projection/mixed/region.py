"""The Region of a discrete model."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ...problem import Array, Problem, System
from ...problem.conditions import is_added
from ..active import NO_SIDES, coded, least_multipliers, tight_sides
from ..face import Face
from ..point import Point
from ..region import Region
from .choice import Choice
from .exchanges import with_secants
from .formulation import Formulation
from .goal import Goal
from .program import Undecided
from .routes import Routes

# The settings whose Regions are kept.
KEPT = 32
# A value from elsewhere that is within this share of a step from the grid is on it, but for rounding.
ON_GRID = 1e-9
# Another setting of the hidden variables must gain more than this, in the gaps or as a share of the Objective.
ROUNDING = 1e-8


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
        self.rules, self.formulation = problem.rules, Formulation(problem, "gurobi" in name.lower(), feasibility_tol)
        self._choice = cache(lambda: Choice(problem, self.formulation.uses_gurobi))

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
        other.solver, other._retraction, other._is_narrowed = self.solver, self._retraction, True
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
            point = self.routes(y, np.ones(len(y)) if metric is None else metric, home).nearest()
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
        return self.routes(y, self.scale, self._guess(y), np.unique(snapped[is_on_grid][:, stepped], axis=0)).nearest(
            True
        )

    def complete(self, x: Array, anchor: Point | None = None) -> Point | None:
        """A discrete input that is off its grid only by rounding is put on it."""
        k, home = len(self.scale), anchor.w if anchor else self._guess(x[: len(self.scale)])
        w = self._on_grid(np.concatenate([x, self.snapped(home)[len(x) :]]))
        if w is None:
            return None
        if len(x) < len(w) and not self._gate.tolerates(self._system.linearise(w)):
            (low, high), room = self._bounds(), self.gate.tolerance * np.maximum(self.scale, 1) * (self.steps == 0)
            low[:k], high[:k] = np.maximum(low[:k], w[:k] - room), np.minimum(high[:k], w[:k] + room)
            with suppress(Undecided):
                if nearest := Routes(self, Goal.nearest(w[:k], self.scale), w, low, high).nearest():
                    w[k:] = (self.with_others(replace(nearest, x=w[:k]), nearest.rest) or nearest).rest
        at = self._system.linearise(w)
        region = self.of_setting(w) if self._gate.tolerates(at) else None
        return region._point(region._system.linearise(w), region._touching(w)) if region else None

    def with_others(self, point: Point, rest: Array) -> Point | None:
        w = self.snapped(np.concatenate([point.x, rest]))
        region = self.of_setting(w)
        if region is None:
            return None
        is_same = np.array_equal(w[self.rules.grid.columns], point.w[self.rules.grid.columns])
        return region.with_others(point if is_same else replace(point, active=NO_SIDES), w[len(point.x) :])

    def with_best_others(self, point: Point, outputs: Array, polish: Callable[[Region, Point], Point]) -> Point:
        program = self.problem.program
        assert program is not None
        point = polish(self.at(point), point)
        if self.rules.grid.columns[-1] < len(point.x):
            return point
        w = self._choice().best(point.w, outputs, *self._bounds())
        other = None if w is None else self.with_others(point, w[len(point.x) :])
        if other is None or self.setting(other) == self.setting(point):
            return point
        other = polish(self.at(other), other)
        old, new = (program.at(each.w, outputs)[1] for each in (point, other))
        closer = np.maximum(program.gaps(old), 0).sum() - np.maximum(program.gaps(new), 0).sum()
        is_lower = new[0] < old[0] - ROUNDING * abs(old[0]) or (np.isfinite(new[0]) and not np.isfinite(old[0]))
        return other if closer > ROUNDING or (closer >= -ROUNDING and is_lower) else point

    def admit(self, w: Array) -> Point | None:
        snapped = self._on_grid(w)
        region = None if snapped is None else self.of_setting(snapped)
        return region.admit(w) if region else None

    def face(self, point: Point, hold: bool = True) -> Face:
        return self.relaxed.face(point, hold)

    def multipliers(self, point: Point, gradient: Array) -> Array:
        return self.at(point).multipliers(point, gradient)

    def tight(self, point: Point) -> list[str]:
        """Among the model's rows as they are written. A binary is always on a bound, which is not worth saying."""
        problem, rules, n = self.problem, self.rules, self.problem.n
        at, (lower, upper) = problem.linearise(point.w), rules.limits(point.w)
        multipliers = least_multipliers(at, lower, upper)
        multipliers[:n] *= (upper - lower)[:n] > 1.5 * problem.steps
        multipliers[n:] *= problem.row_counts > 0
        sides = coded(tight_sides(at, lower, upper, multipliers, 1.0))
        named = zip(problem.side_names(sides), np.abs(sides) - 1 - n, strict=True)
        names = [name for name, row in named if not (is_added(name) and (row < 0 or rules.is_decided[row]))]
        return list(dict.fromkeys([*names, *self.at(point).tight(point)]))

    def may_allow(self, w: Array, columns: Array, moves: Array) -> Array:
        """For each of these moves from `w`: whether, to first order, it breaks no row of discrete variables alone."""
        problem, n = self.problem, self.problem.n
        rows, (lower, upper) = np.flatnonzero(self.rules.is_decided), self.rules.limits(w)
        at = problem.linearise(w)
        slopes = at.normals[np.ix_(rows, columns)] * at.lengths[n + rows, None] / problem.scale[columns]
        changes = with_secants(problem, w, columns, moves, rows, moves @ slopes.T)
        values, room = at.values[n + rows] + changes, self.gate.tolerance + at.rounding[n + rows]
        return ((values >= lower[n + rows] - room) & (values <= upper[n + rows] + room)).all(axis=1)

    def routes(self, y: Array, metric: Array, home: Array, seen: Array | None = None) -> Routes:
        """For the projection of `y`."""
        return Routes(self, Goal.nearest(y, metric), home, *self._bounds(), seen)

    def snapped(self, w: Array) -> Array:
        """With each discrete variable at the nearest value of its grid."""
        w, grid = w.astype(float), self.rules.grid
        w[grid.columns] = grid.nearest(w[grid.columns])
        return w

    def _on_grid(self, w: Array) -> Array | None:
        snapped = self.snapped(w)
        room = ON_GRID * self.problem.steps + 4 * np.spacing(np.abs(w))
        return snapped if (np.abs(snapped - w) <= room).all() else None
