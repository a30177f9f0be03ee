"""What the evolution strategies need for discrete variables: rounding, and a mutation that cannot freeze one."""

from dataclasses import replace

import numpy as np

from ...projection import Point, Undecided
from .. import constants as c
from ..context import Context
from ..evaluation import Candidate
from ..mutation import Mutation
from ..phase import Event, Track
from ..population import Population


def offspring(strategy: Mutation | Population, track: Track, context: Context) -> Candidate | Event:
    """While the strategy's steps can reach another value of an input, it works in the relaxation, and is rounded."""
    region, parent = context.region, track.parent.point
    if context.rng.random() < c.JUMPS and (point := _jump(context, parent)):
        return Candidate(point, "suspended", phase="neighbours")
    is_relaxed = _is_long(strategy, context)  # before the proposal, which may change the strategy's step
    outcome = strategy.propose(track, seen_by(strategy, track, context))
    if isinstance(outcome, Event) or outcome.point is parent:
        return outcome
    # A strategy may also hold back a point from a time when its steps were long.
    if not is_relaxed and (admitted := region.admit(outcome.point.w)) and np.array_equal(admitted.w, outcome.point.w):
        return outcome
    return replace(outcome, point=region.project(outcome.point.x, parent, metric=region.scale) or parent)


def seen_by(strategy: Mutation | Population, track: Track, context: Context) -> Context:
    return context.relaxed if _is_long(strategy, context) else context.at(track.parent.point)


def _is_long(strategy: Mutation | Population, context: Context) -> bool:
    return c.SIGNIFICANT * strategy.length(context) > context.finest


def _jump(context: Context, parent: Point) -> Point | None:
    """A random discrete variable moves by at least a step, whatever sigma is, and at most by its scale."""
    region, rng = context.region, context.rng
    problem, j = region.problem, int(rng.choice(np.flatnonzero(region.problem.steps)))
    value, step, low, high = parent.w[j], problem.steps[j], problem.lower[j], problem.upper[j]
    sign = 1 if value <= low else -1 if value >= high else rng.choice((1, -1))
    count = np.floor(max(problem.scale[j] / step, 1) ** rng.random() ** 2)
    limit = float(np.clip(value + sign * count * step, low, high))
    try:
        return None if limit == value else region.beyond(parent, j, limit, region.scale)
    except Undecided:
        return None
