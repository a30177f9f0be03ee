"""Two ways to a solution where one plain solve fails: from a singular point, and over a long distance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..problem import Array, System
from .solvers.scaled import LEAST_UNIT
from .subproblem import Solution, Solver, Subproblem

# A row that was left out counts as met within this many steps. Its value would not tell: x*y is 1e-8 at x = y = 1e-4.
MET = 1e-7
# A start is moved at random by this many steps, off the singular point and off any tie between its branches.
NUDGE = 0.1
# A solve of a shorter step than this (in w / scale) does not fail for its length.
LONG_STEP = 1e-2
# A long step is taken in at most this many stages, of which this many may fail.
STAGES, FAILED_STAGES = 20, 3
# Part of the way is taken in this many.
FEW_STAGES = 4


def shaken(system: System, w: Array, radius: float, rng: np.random.Generator) -> Array:
    """Each variable drawn uniformly within `radius` of its scale around `w`, and within its bounds."""
    n, reach = system.n, radius * system.scale
    low, high = np.clip([w - reach, w + reach], system.lower[:n], system.upper[:n])
    return rng.uniform(low, high, n)


def near_singular_point(
    solver: Solver, whole: Subproblem, relaxed: Subproblem, from_there: bool
) -> Iterator[tuple[Subproblem, Solution | None]]:
    """Solutions of `whole` to be tried in turn, each with the subproblem that it solves.

    At the singular point some equalities have no normal, or one that the others span, and `relaxed` leaves those out.
    `from_there` says that the start is that point. A solution of a relaxation that meets them all solves `whole`.
    """
    system, start = whole.system, whole.start
    rows = np.flatnonzero((whole.lower == whole.upper) & (relaxed.lower < relaxed.upper))

    if from_there:
        solution = solver.solve(relaxed)
        yield relaxed, _if_met(whole, rows, solution)
        start = shaken(system, solution.w if solution else start, NUDGE * whole.step, np.random.default_rng(0))

    # Newton's method on several rows like x*y == 0 only halves every variable. On x*y <= 0 it picks a branch.
    above = system.linearise(start).values[rows] > whole.upper[rows]
    lower, upper = relaxed.lower.copy(), relaxed.upper.copy()
    lower[rows[~above]], upper[rows[above]] = whole.lower[rows[~above]], whole.upper[rows[above]]
    yield relaxed, _if_met(whole, rows, solver.solve(replace(relaxed, lower=lower, upper=upper, start=start)))
    yield whole, solver.solve(replace(whole, start=start))
    if from_there:
        yield whole, solver.solve(whole)


def _if_met(whole: Subproblem, rows: Array, solution: Solution | None) -> Solution | None:
    """`solution`, if it meets these equalities of `whole`."""
    if solution is None:
        return None
    system, w, room = whole.system, solution.w, MET * max(whole.step, LEAST_UNIT)
    # With y a hair above its bound of 0, the gate would mend x*y == 0 by shrinking x.
    for bound in whole.lower[: system.n], whole.upper[: system.n]:
        w = np.where(np.abs(w - bound) <= room * system.scale, bound, w)
    at = system.linearise(w)
    met = np.abs(at.values[rows] - whole.lower[rows]) <= room * at.lengths[rows] + at.rounding[rows]
    return replace(solution, w=w) if met.all() else None


def in_stages(solver: Solver, subproblem: Subproblem) -> Solution | None:
    """From a feasible start, solve in a box on all the variables that moves and grows until it binds no more.

    On a long way along curved equalities, a solver can stray far from them and not return. The boxes keep it close.
    The point of an unfinished stage is no solution, and is not returned.
    """
    system, w, n = subproblem.system, subproblem.start, subproblem.system.n
    if subproblem.step < LONG_STEP or (w < subproblem.lower[:n]).any() or (w > subproblem.upper[:n]).any():
        return None
    radius, failures = min(subproblem.step / 4, 1), 0
    for _ in range(STAGES):
        solution = solver.solve(_stage(subproblem, w, radius, is_stage=failures < FAILED_STAGES - 1))
        if solution is None:
            radius, failures = radius / 4, failures + 1
            if failures == FAILED_STAGES:
                break
        elif _is_within(system, solution.w - w, radius):
            return solution
        else:
            radius, w = 2 * radius, solution.w
    return None


def part_way(solver: Solver, subproblem: Subproblem) -> Solution | None:
    """As `in_stages`, but it stops at the first stage that fails after a gain, and gives the point before that."""
    w, radius, best = subproblem.start, min(subproblem.step / 4, 1), None
    for _ in range(FEW_STAGES):
        if solution := solver.solve(_stage(subproblem, w, radius, is_stage=True)):
            if _is_within(subproblem.system, solution.w - w, radius):
                return solution
            best, w, radius = solution, solution.w, 2 * radius
        elif best:
            break
        else:
            radius /= 4
    return best


def _stage(subproblem: Subproblem, w: Array, radius: float, is_stage: bool) -> Subproblem:
    system, n = subproblem.system, subproblem.system.n
    lower, upper, guess = subproblem.lower.copy(), subproblem.upper.copy(), subproblem.guess.copy()
    lower[:n], upper[:n] = np.clip([w - radius * system.scale, w + radius * system.scale], lower[:n], upper[:n])
    guess[:n] *= np.where(guess > 0, upper == subproblem.upper, lower == subproblem.lower)[:n]
    return replace(subproblem, lower=lower, upper=upper, start=w, step=radius, guess=guess, is_stage=is_stage)


def _is_within(system: System, move: Array, radius: float) -> bool:
    return bool((np.abs(move) < 0.99 * radius * system.scale).all())
