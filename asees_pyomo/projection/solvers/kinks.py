"""Constraints with kinks or jumps: solve on one smooth piece, and cross to another while that helps."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ...problem import Array, Gate, Problem, System
from ...problem.pieces import Pieces, sharp_kinks
from ..active import TIGHT_DISTANCE, tight_sides
from ..subproblem import Solution, Solver, SolverError, Subproblem

SolverType = Callable[[System, dict[str, Any]], Solver]

# Each crossing lowers the objective, so the best piece so far is a fair answer when these run out.
CROSSINGS = 20
# Kinks are crossed all at once; if that gains nothing, up to this many are tried one by one.
SINGLE_CROSSINGS = 4
# After this many crossings in a row, the solution is probably many pieces away.
STEPS_BEFORE_LEAP = 2
# With more kinks than this, the crossings may well run out, so the problem is first tried whole.
MANY_KINKS = 20
# For mending a point on its piece. The gate of the whole problem has the last word.
TOLERANCE = 1e-9


def on_smooth_pieces(kind: SolverType, problem: Problem, options: dict[str, Any]) -> Solver:
    """A solver of this kind. Newton's method circles a kink for ever, so it is shown none that is sharp."""
    if not problem.has_kinks:
        return kind(problem, options)
    sharp = sharp_kinks(problem)
    with suppress(SolverError):  # some solvers take no abs, however smooth the term that holds it
        return _Piecewise(kind, problem, Pieces(problem, sharp), options) if sharp else kind(problem, options)
    return _Piecewise(kind, problem, Pieces(problem), options)


class _Found(NamedTuple):
    solution: Solution
    selectors: Array
    blocked: Array  # for each kink: +1 or -1 if its switch presses on its upper or lower limit, else 0


class _Piecewise:
    def __init__(self, kind: SolverType, problem: Problem, pieces: Pieces, options: dict[str, Any]) -> None:
        self._problem, self._pieces = problem, pieces
        self._switches = slice(pieces.n + problem.m, pieces.n + pieces.m)  # their rows, which the cuts follow
        self._pieces_of = lru_cache(2)(self._pose_pieces)
        self._solver = kind(pieces, options)
        self._whole: Solver | None = None
        if len(pieces.kinks) > MANY_KINKS and not pieces.is_level.any():
            with suppress(SolverError):
                self._whole = kind(problem, options)

    def solve(self, subproblem: Subproblem) -> Solution | None:
        system = subproblem.system
        # From a kink of the boundary, the solution is likely to be on one too, and the whole problem to fail.
        if self._whole and not (subproblem.guess[system.n :].any() and self._is_on_kink(system, subproblem.start)):
            solution = self._whole.solve(subproblem)
            if solution and (at := Gate(system, TOLERANCE).admit(solution.w)):
                if not self._is_on_kink(system, at.w):
                    return solution
                subproblem = replace(subproblem, start=at.w)  # the solver may only have stalled there
        return self._solve_by_pieces(subproblem)

    def _pose_pieces(self, system: System) -> Pieces:
        """The pieces, with the scale and the cuts of `system`."""
        return self._pieces.rescaled(system.scale).cut(system.cuts, system.upper[system.n + self._problem.m :])

    def _is_on_kink(self, system: System, w: Array) -> bool:
        selectors = self._pieces.settle(w)
        at, switches = self._pieces_of(system).linearise(np.r_[w, selectors]), self._switches
        live = np.isfinite(self._pieces.limits(w, selectors)).any(axis=0)
        return bool((np.abs(at.values[switches]) < TIGHT_DISTANCE * at.lengths[switches])[live].any())

    def _solve_by_pieces(self, subproblem: Subproblem) -> Solution | None:
        system, home = subproblem.system, self._pieces.settle(subproblem.start)
        best = self._solve_on(subproblem, home)
        levels = self._pieces.is_level
        if levels.any() and (best is None or best.blocked[levels].any()):
            for selectors in self._leaps(subproblem, home):
                best = self._better(subproblem, selectors, best) or best
        if best is None and not Gate(system, TOLERANCE).tolerates(system.linearise(subproblem.start)):
            best = self._first_point(subproblem, home)
        if best is None:
            return None
        for crossed in range(CROSSINGS):
            onward = replace(subproblem, start=best.solution.w)
            far = self._leaps(onward, best.selectors) if crossed >= STEPS_BEFORE_LEAP and best.blocked.any() else ()
            for selectors in chain(far, self._crossings(best)):
                if found := self._better(onward, selectors, best):
                    best = found
                    break
            else:
                break
        return best.solution

    def _leaps(self, subproblem: Subproblem, home: Array) -> Iterator[Array]:
        """Pieces near the solution that comes of fractional levels, and of extending this piece beyond its kinks."""
        pieces, n = self._pieces, self._problem.n
        relaxed = self._solver.solve(self._posed(self._with_flat_rows(subproblem), home, relax=True))
        if relaxed:
            levels = relaxed.w[n:]
            near = np.round(levels), np.floor(levels + TOLERANCE), np.ceil(levels - TOLERANCE)
            yield from map(np.array, sorted({*map(tuple, near), tuple(pieces.settle(relaxed.w[:n]))} - {tuple(home)}))

    def _first_point(self, subproblem: Subproblem, home: Array) -> _Found | None:
        """From an infeasible start whose own piece gave nothing: try the pieces beyond the nearest kinks."""
        w, switches, whole = subproblem.start, self._switches, self._with_flat_rows(subproblem)
        at, (low, high) = self._pieces_of(subproblem.system).linearise(np.r_[w, home]), self._pieces.limits(w, home)
        below, above = at.values[switches] - low, high - at.values[switches]
        distances = np.minimum(below, above) / at.lengths[switches]
        nearest = [kink for kink in np.argsort(distances)[:SINGLE_CROSSINGS] if np.isfinite(distances[kink])]
        pieces = [self._across(w, home, np.array([kink]), np.where(above < below, 1, -1)) for kink in nearest]
        tries = (self._solve_on(whole, selectors) for selectors in [home] * (whole is not subproblem) + pieces)
        return next(filter(None, tries), None)

    def _with_flat_rows(self, subproblem: Subproblem) -> Subproblem:
        """A constraint with no slope is left out as redundant, but on another piece it may have one."""
        problem = subproblem.system
        out = np.isinf(subproblem.lower) & np.isinf(subproblem.upper) & (problem.lower == problem.upper)
        if not out.any():
            return subproblem
        lower, upper = np.where(out, problem.lower, subproblem.lower), np.where(out, problem.upper, subproblem.upper)
        return replace(subproblem, lower=lower, upper=upper)

    def _crossings(self, found: _Found) -> Iterator[Array]:
        blocking = np.flatnonzero(found.blocked)
        singles = list(blocking[:, None]) if 1 < len(blocking) <= SINGLE_CROSSINGS else []
        for kinks in [blocking, *singles] if len(blocking) else []:
            yield self._across(found.solution.w, found.selectors, kinks, found.blocked)

    def _across(self, w: Array, selectors: Array, kinks: Array, directions: Array) -> Array:
        other = selectors.copy()
        other[kinks] = np.where(self._pieces.is_level, selectors + directions, -selectors)[kinks]
        return self._pieces.settle(w, other, kinks)

    def _better(self, subproblem: Subproblem, selectors: Array, best: _Found | None) -> _Found | None:
        ceiling = subproblem.objective(best.solution.w) - 1e-12 * subproblem.step if best else np.inf
        found = self._solve_on(subproblem, selectors)
        return found if found and subproblem.objective(found.solution.w) < ceiling else None

    def _solve_on(self, subproblem: Subproblem, selectors: Array) -> _Found | None:
        problem, switches = subproblem.system, self._switches
        posed = self._posed(subproblem, selectors)
        solution = self._solver.solve(posed)
        if solution is None:
            return None
        # Mended here, where the kinks are rows, the point stays on its side of each.
        lower = self._widened(problem.lower, selectors, posed.lower[switches])
        upper = self._widened(problem.upper, selectors, posed.upper[switches])
        at = Gate(posed.system, TOLERANCE, (lower, upper)).admit(solution.w)
        if at is None:
            return None
        every, n = solution.multipliers, problem.n
        multipliers = np.concatenate([every[:n], every[self._pieces.n : switches.start], every[switches.stop :]])
        blocked = tight_sides(at, posed.lower, posed.upper, every, posed.step)[switches]
        return _Found(Solution(at.w[:n], multipliers), selectors, blocked)

    def _posed(self, subproblem: Subproblem, selectors: Array, relax: bool = False) -> Subproblem:
        low, high = self._pieces.limits(subproblem.start, selectors)
        free, extended = relax & self._pieces.is_level, relax & ~self._pieces.is_level
        low[extended], high[extended] = -np.inf, np.inf
        none = np.zeros(len(selectors), subproblem.guess.dtype)
        return replace(
            subproblem,
            system=self._pieces_of(subproblem.system),
            lower=self._widened(subproblem.lower, np.where(free, -np.inf, selectors), low),
            upper=self._widened(subproblem.upper, np.where(free, np.inf, selectors), high),
            start=np.r_[subproblem.start, selectors],
            guess=self._widened(subproblem.guess, none, none),
        )

    def _widened(self, rows: Array, selectors: Array, switches: Array) -> Array:
        n, end = self._problem.n, self._problem.n + self._problem.m
        return np.concatenate([rows[:n], selectors, rows[n:end], switches, rows[end:]])
