"""Moves of one or two discrete inputs by a step, judged all at once by the tangents of the constraints."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ...problem import Array, Problem
from .goal import Goal

# With more discrete inputs than this, they are moved only one at a time.
MOST_PAIRED = 40
# A row that is broken by less than this share of what one step does to it counts as met.
MET = 1e-7


class Exchanges:
    """Of the inputs in `columns`, between `low` and `high`, which are bounds on all the variables."""

    def __init__(self, problem: Problem, goal: Goal, columns: Array, low: Array, high: Array) -> None:
        assert problem.rules is not None
        self._problem, self._rules, self._goal, self._columns = problem, problem.rules, goal, columns
        self._low, self._high, self._steps = low, high, problem.steps[columns]
        self._moves = moves = _moves(len(columns)) * self._steps
        hessian = goal.hessian
        bent = moves * hessian[columns] if hessian.ndim == 1 else moves @ hessian[np.ix_(columns, columns)]
        self._bends = (bent * moves).sum(axis=1) / 2

    def allowed(self, w: Array, below: float = np.inf) -> Iterator[Array]:
        """Where the moves from `w` lead that seem feasible and raise the goal by less than `below`, the best first."""
        moves, rises = self._inside(w)
        moves, rises = moves[rises < below], rises[rises < below]
        if len(moves):
            is_met = self._violations(w, moves)[1] <= MET
            yield from (self._moved(w, move) for move in moves[is_met][np.argsort(rises[is_met], kind="stable")])

    def towards_feasible(self, w: Array) -> Array | None:
        """Where the move leads that pays least for what it mends; None if there is none, or one mends all."""
        moves, rises = self._inside(w)
        here, there = self._violations(w, moves)
        chosen = np.flatnonzero(there < here - MET)
        if not len(chosen) or there.min() <= MET:
            return None
        return self._moved(w, moves[chosen[np.argmin(rises[chosen] / (here - there[chosen]))]])

    def _moved(self, w: Array, move: Array) -> Array:
        w = w.copy()
        w[self._columns] += move
        return w

    def _inside(self, w: Array) -> tuple[Array, Array]:
        """The moves that stay within the bounds, and what each adds to the goal."""
        at, ends = self._columns, w[self._columns] + self._moves
        kept = ((ends > self._low[at] - self._steps / 2) & (ends < self._high[at] + self._steps / 2)).all(axis=1)
        moves = self._moves[kept]
        return moves, moves @ self._goal.slope(w[: len(self._goal.center)])[at] + self._bends[kept]

    def _violations(self, w: Array, moves: Array) -> tuple[float, Array]:
        """At `w` and after each move, summed in steps: what the continuous variables cannot make up for."""
        problem, n, free = self._problem, len(w), self._rules.is_continuous
        at, (lower, upper) = problem.linearise(w), self._rules.limits(w)
        with np.errstate(invalid="ignore", over="ignore"):
            slopes = at.normals * at.lengths[n:, None] / problem.scale
            units = np.abs(slopes[:, self._columns] * self._steps).max(axis=1, initial=0)
            rows = np.flatnonzero((units > 0) & np.isfinite(units + at.values[n:]))
            others, room = slopes[rows][:, free], np.array([self._low - w, self._high - w])[:, None, free]
            ends = np.where(others != 0, others * room, 0)
        least, most = (at.values[n + rows] + end.sum(axis=1) for end in (ends.min(axis=0), ends.max(axis=0)))
        moves = np.vstack([0 * self._steps, moves])
        changes = with_secants(problem, w, self._columns, moves, rows, moves @ slopes[rows][:, self._columns].T)
        outside = np.maximum(least - upper[n + rows] + changes, lower[n + rows] - most - changes)
        total = np.maximum(outside - at.rounding[n + rows], 0) @ (1 / units[rows])
        return float(total[0]), total[1:]


def with_secants(problem: Problem, w: Array, columns: Array, moves: Array, rows: Array, changes: Array) -> Array:
    """What the moves do to the constraints in `rows`: `changes`, but by secants for those that tangents would miss.

    That is exact unless a term holds two variables that both move.
    """
    assert problem.rules is not None
    if not (is_missed := problem.rules.is_diophantine[rows]).any():
        return changes

    def values(j: int, move: float) -> Array:
        moved = w.copy()
        moved[j] += move
        return problem.functions.evaluate(moved, problem.scale)[0][rows[is_missed]]

    here, secants = values(0, 0), np.zeros((len(moves), is_missed.sum()))
    for j, own in zip(columns, moves.T, strict=True):
        for move in np.unique(own[own != 0]):
            secants[own == move] += values(j, move) - here
    changes[:, is_missed] = np.where(np.isfinite(secants), secants, changes[:, is_missed])
    return changes


@cache
def _moves(count: int) -> Array:
    """Every way to change one of so many whole numbers by 1, and if they are few, two."""
    singles = np.concatenate([np.eye(count), -np.eye(count)])
    first, second = np.triu_indices(2 * count if count <= MOST_PAIRED else 0, 1)
    return np.concatenate([singles, (singles[first] + singles[second])[second != first + count]])
