"""Constraints with abs, max, min or Expr_if: solve on one smooth piece, and cross a kink while that helps."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..problem import Array, Gate, Problem, System
from .subproblem import Solution, Solver, Subproblem, tight_sides

SolverType = Callable[[System, dict[str, Any]], Solver]

# Each crossing lowers the objective, so the best piece so far is a fair answer when these run out.
CROSSINGS = 20
# Kinks are crossed all at once; if that gains nothing, up to this many are tried one by one.
SINGLE_CROSSINGS = 4


def on_smooth_pieces(kind: SolverType, problem: Problem, options: dict[str, Any]) -> Solver:
    """A solver of this kind. Newton's method circles a kink for ever, so it is shown none."""
    return _Piecewise(kind, problem, options) if problem.has_kinks else kind(problem, options)


class _Piecewise:
    def __init__(self, kind: SolverType, problem: Problem, options: dict[str, Any]) -> None:
        self._problem, self._pieces = problem, problem.pieces()
        self._kinks = self._pieces.n - problem.n
        self._solver = kind(self._pieces, options)

    def solve(self, subproblem: Subproblem) -> Solution | None:
        sides = self._sides_at(subproblem.start)
        best = self._solve_on(subproblem, sides)
        for _ in range(CROSSINGS if best else 0):
            assert best is not None
            w, blocked = best[0].w, np.flatnonzero(best[1])
            ceiling = subproblem.objective(w) - 1e-12 * subproblem.step
            crossings = [blocked] if len(blocked) else []
            crossings += list(blocked[:, None]) if 1 < len(blocked) <= SINGLE_CROSSINGS else []
            for crossing in crossings:
                other = sides.copy()
                other[crossing] *= -1
                found = self._solve_on(replace(subproblem, start=w), other)
                if found and subproblem.objective(found[0].w) < ceiling:
                    sides, best = other, found
                    break
            else:
                break
        return best[0] if best else None

    def _sides_at(self, w: Array) -> Array:
        sides = np.ones(self._kinks)
        for _ in range(self._kinks):  # each pass settles one more level of nesting
            switches = self._pieces.values(np.r_[w, sides])[-self._kinks :]
            sides, before = np.where(switches >= 0, 1.0, -1.0), sides
            if (sides == before).all():
                break
        return sides

    def _solve_on(self, subproblem: Subproblem, sides: Array) -> tuple[Solution, Array] | None:
        """The solution on one piece, and which of its kinks stand in the way."""
        n, m = self._problem.n, self._problem.m
        low, high, none = np.where(sides > 0, 0, -np.inf), np.where(sides > 0, np.inf, 0), 0 * sides

        def widen(rows: Array, selectors: Array, switches: Array) -> Array:
            return np.concatenate([rows[:n], selectors, rows[n:], switches])

        posed = replace(
            subproblem,
            lower=widen(subproblem.lower, sides, low),
            upper=widen(subproblem.upper, sides, high),
            start=np.r_[subproblem.start, sides],
            guess=widen(subproblem.guess, none, none),
        )
        solution = self._solver.solve(posed)
        if solution is None:
            return None
        # Mended here, where the kinks are rows, the point stays on its side of each.
        limits = widen(self._problem.lower, sides, low), widen(self._problem.upper, sides, high)
        at = Gate(self._pieces, 1e-9, limits).admit(solution.w)
        if at is None:
            return None
        multipliers = np.r_[solution.multipliers[:n], solution.multipliers[n + self._kinks :][:m]]
        return Solution(at.w[:n], multipliers), tight_sides(posed, at, solution.multipliers)[-self._kinks :]
