"""The variables that are neither inputs nor outputs, chosen to be best for one call of f."""

from dataclasses import replace

import numpy as np

from ...problem import Array, Program
from ..point import Point
from ..region import Region
from . import quadratic
from .interior import Interior
from .local import Local, Move, Task

# The second solve may leave a gap this much wider than the first did, so that it has room inside.
ROOM = 1e-9
# From the solution under a surrogate, Newton's method needs two or three.
NEWTON_STEPS = 8
# It has converged when a move is this short, in the variables' units.
SETTLED = 1e-9
# A second start lies within this share of the variables' scales.
SHAKE = 0.1


def best_others(region: Region, interior: Interior, point: Point, outputs: Array) -> Point:
    """`point`, with the same inputs, the least sum of the gaps that are open, and then the least Objective.

    Where a solve fails, the variables stay as they were.
    """
    program = region.problem.program
    assert program is not None
    if not program.has_choice:
        return point
    return region.with_best_others(
        point, outputs, lambda setting, start: _best_within(setting, interior, start, outputs)
    )


def _best_within(region: Region, interior: Interior, point: Point, outputs: Array) -> Point:
    """In a continuous Region, such as one setting of a discrete model."""
    program = region.problem.program
    assert program is not None
    if not program.has_choice:
        return point
    found = _chosen(region, interior, point, point.w, outputs)
    v, values = program.at(found.w, outputs)
    places = slice(len(point.x), len(point.w))
    bends = program.curvature(v, np.eye(1, len(values))[0])[places, places]
    if (2 * bends.diagonal() >= abs(bends).sum(axis=0)).all():
        return found
    # The Objective may not be convex in them, and a solver does not leave a saddle unless it starts beside it.
    start = np.r_[point.x, region.shaken(found, SHAKE, np.random.default_rng(0))[places]]
    other = _chosen(region, interior, found, start, outputs)
    others = program.at(other.w, outputs)[1]
    is_as_close = program.gaps(others).max(initial=0) <= program.gaps(values).max(initial=0) + ROOM
    return other if is_as_close and others[0] < values[0] else found


def _chosen(region: Region, interior: Interior, point: Point, w: Array, outputs: Array) -> Point:
    """By a solve from `w`."""
    program = region.problem.program
    assert program is not None
    is_dense = quadratic.suits(program) and not quadratic.folds(program)
    if is_dense and (found := _by_newton(region, program, point, w, outputs)):
        return found
    for weight in 0, 1:
        task = _task(region, program, w, outputs)
        gaps = np.maximum(program.gaps(task.local.values), 0)
        if not weight and gaps.max(initial=0) <= ROOM:
            continue
        allowed = gaps + ROOM * (1 + gaps) if weight else gaps + np.inf
        move = interior.solve_within(task, weight, 0 * gaps) if gaps.max(initial=0) <= ROOM else None
        move = move or interior.solve_within(task, weight, allowed)
        if move and _is_loose(program, move):
            move = interior.solve_within(replace(task, pinned=program.taken(task.local.values)), weight, allowed)
        point = (move and region.with_others(point, move.v[len(point.x) : len(w)])) or point
        w = point.w
    return point


def _by_newton(region: Region, program: Program, point: Point, w: Array, outputs: Array) -> Point | None:
    """None unless it settles, with every gap closed that the variables have a part in."""
    last = None
    for _ in range(NEWTON_STEPS):
        task = _task(region, program, w, outputs, last)
        move = quadratic.solve(task)
        if move and (pinned := task.tightened(move)):
            move = quadratic.solve(pinned)
        if move is None:
            return None
        w, last = move.v[: len(w)], move
        if move.length <= SETTLED:
            return region.with_others(point, w[len(point.x) :])
    return None


def _task(region: Region, program: Program, w: Array, outputs: Array, last: Move | None = None) -> Task:
    k = program.n_inputs
    local, still = (
        Local(program, *program.at(w, outputs), np.zeros((len(outputs), k)), region.problem.scale[:k]),
        np.zeros(k),
    )
    multipliers, lengths = last.multipliers if last else np.eye(1, len(local.values))[0], local.lengths()[1]
    cuts = np.zeros((0, k)), np.zeros(0)
    return Task(local, still, np.diag(still), multipliers, 1.0, still, still, cuts, lengths, 0 * lengths, 0.0)


def _is_loose(program: Program, move: Move) -> bool:
    """Whether the solution rests on a kink's variable that has risen above its branches, as a concave one's does."""
    if not program.kinks:
        return False
    v = move.v
    lifted, true = program.system.values(v), program.at(v[: program.outputs.start], v[program.outputs])[1]
    rows = slice(program.branches.start)
    outside = [np.maximum(program.lower - values, values - program.upper)[rows].clip(0) for values in (lifted, true)]
    outside[0][0], outside[1][0] = lifted[0], true[0]
    return bool((outside[1] - outside[0] > ROOM * (1 + np.abs(true[rows]))).any())
