"""Where a descent sets out."""

import numpy as np

from ..projection import Point, Undecided
from ..projection.start import describe_conflicts, find_start, random_guess
from . import constants as c
from .chart import Chart, log_spans
from .context import Context, ProjectionFailure


class Infeasible(Exception):
    """No feasible point was found. The message says what stands in the way."""


class Exhausted(Exception):
    """The feasible inputs are finitely many, and all have been evaluated."""


def first_start(context: Context) -> Point:
    """The projection of the user's start."""
    guess = random_guess(context.region, context.rng, keep_given=True)
    start = find_start(context.region, context.rng, guess, context.metric)
    if start is None:
        raise Infeasible(describe_conflicts(context.region, guess))
    x = guess[: len(start.x)]
    if (x != start.x).any() and context.archive.same(x, start.x):  # a feasible start is evaluated to the last digit
        exact = context.region.admit(np.concatenate([x, start.rest]))
        return exact if exact and (exact.x == x).all() else start
    return start


def fresh_start(context: Context) -> Point:
    """A good minimum to hop from, or else a feasible point far from all that have been tried.

    Draws land on the boundary, and midpoints within. Where a range spans decades, each is as likely as any other.
    """
    region, rng = context.region, context.rng
    if context.hops:  # the best has even odds, and each other half the odds of the one before
        return context.minima[min(rng.geometric(1 / 2), len(context.minima)) - 1].point
    starts: list[Point | None] = []
    last, spans = None, log_spans(region)
    for _ in range(c.TRIES):
        guess, logs = random_guess(region, rng), np.flatnonzero(spans)
        guess[logs] = region.lower[logs] * np.exp(spans[logs] * rng.random(len(logs)))
        drawn = find_start(region, rng, guess, np.where(spans, spans * guess[: len(spans)], context.metric))
        if drawn and last:
            chart = Chart(region, drawn, spans)
            middle = chart.inputs(chart.step(last.x) / 2)
            starts.append(region.project(middle, drawn, metric=np.where(spans, spans * middle, context.metric)))
        starts.append(drawn)
        last = drawn or last
    if last is None:
        raise ProjectionFailure
    if not np.isfinite(context.archive.values).any():  # f may be undefined on the boundary, as log(x) is
        middle = np.mean([*context.archive.xs, *(start.x for start in starts if start)], axis=0)
        if context.archive.count % 2 and (inner := region.project(middle, last, metric=context.metric)):
            return inner
    start = max(filter(None, starts), key=lambda start: _remoteness(context, Chart(region, start, spans)))
    return _unseen(context, start) if context.archive.known(start.x) and not context.settings.noisy else start


def _remoteness(context: Context, chart: Chart) -> float:
    """Of the chart's center from the nearest point that has been tried."""
    with np.errstate(divide="ignore", invalid="ignore"):  # earlier data may lie outside the bounds
        return float(np.fmin.reduce(np.linalg.norm(chart.step(context.archive.xs), axis=1), initial=np.inf))


def _unseen(context: Context, start: Point) -> Point:
    """If every input is discrete, the nearest point that has not been evaluated."""
    region, archive = context.whole, context.archive
    if not (region.steps > 0)[region.lower < region.upper].all() or not region.is_discrete:
        return start
    try:
        point = region.unseen(start.x, archive.xs[archive.feasible])
    except Undecided:
        return start
    if point is None:
        raise Exhausted
    return point
