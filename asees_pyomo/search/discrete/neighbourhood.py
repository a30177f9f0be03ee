"""The points in other settings that count as next to a point. docs/discrete-models.md defines them for users."""

from itertools import islice, product

import numpy as np

from ...projection import Point, Region, Undecided
from ...projection.mixed.region import MixedRegion
from .. import constants as c
from ..context import Context
from ..probes import along
from ..surrogate.trust_region import Guide


def neighbours_of(region: Region, point: Point) -> tuple[list[Point], bool]:
    """For each move, the nearest feasible point that makes it; and whether the solver decided every move."""
    found, is_complete = {point.x.tobytes(): point}, True
    for variable, limit in [*_steps(region, point), *_entries(region, point), *_crossings(region, point)]:
        try:
            other = region.beyond(point, variable, limit, region.scale)
        except Undecided:
            other, is_complete = None, False
        if other:
            found.setdefault(other.x.tobytes(), other)
    return list(found.values())[1:], is_complete


def exchanges(context: Context, point: Point, guide: Guide) -> list[Point]:
    """New feasible points that are one step or two from `point`: those that the surrogate likes best."""
    region, w, k = context.whole, point.w, len(point.x)
    if not (isinstance(region, MixedRegion) and (steps := _steps(region, point))):
        return []
    variables, values = map(np.array, zip(*steps, strict=True))
    columns, places = np.unique(variables, return_inverse=True)
    singles = np.eye(len(columns))[places] * (values - w[variables])[:, None]
    first, second = np.nonzero(variables[:, None] < variables)
    chosen = context.rng.permutation(len(first))[: c.MOST_EXCHANGES]
    moves = np.concatenate([singles, singles[first[chosen]] + singles[second[chosen]]])
    if not len(moves := moves[region.may_allow(w, columns, moves)]):
        return []
    guesses = np.tile(w, (len(moves), 1))
    guesses[:, columns] += moves
    likeliest = guesses[(-guide.merits(guesses)).argsort(kind="stable")[: c.PROJECTION_ATTEMPTS]]
    settled = filter(None, (region.settled(guess) for guess in likeliest))
    return list(islice(filter(lambda other: k < len(w) or context.is_new(other), settled), c.DRAWS))


def _steps(region: Region, point: Point) -> list[tuple[int, float]]:
    """A step up and down for each discrete input, and for the hidden variables unless they are many.

    On a very fine grid one step would show nothing, so it takes as many as make a short move. For a whole number
    that is judged by its value, since a generous bound says nothing of what one more does.
    """
    problem, w, k = region.problem, point.w, len(point.x)
    hidden = np.flatnonzero(problem.steps[k:]) + k
    stepped = [*np.flatnonzero(region.steps).tolist(), *(hidden.tolist() if len(hidden) <= c.MOST_HIDDEN else [])]
    moves = []
    for j, sign in product(stepped, (1, -1)):
        step, end = problem.steps[j], problem.upper[j] if sign > 0 else problem.lower[j]
        size = problem.scale[j] if j < k and problem.resolution[j] else min(problem.scale[j], abs(w[j]))
        count = min(max(np.floor(c.FINEST * size / step), 1), np.round(abs(end - w[j]) / step))
        moves += [(j, float(w[j] + sign * count * step))] if count else []
    return moves


def _entries(region: Region, point: Point) -> list[tuple[int, float]]:
    """The next value up and down for each input from a catalogue that no grid holds."""
    moves = []
    for j, values in region.problem.catalogues.items():
        place = int(np.abs(np.array(values) - point.x[j]).argmin())
        beside = values[max(place - 1, 0) : place] + values[place + 1 : place + 2]
        moves += [(j, value) for value in beside if not region.steps[j]]
    return moves


def _crossings(region: Region, point: Point) -> list[tuple[int, float]]:
    """If hidden variables limit a continuous input: a value just past the furthest that the setting allows it."""
    x, scale, setting = point.x, region.scale, region.at(point)
    if not region.problem.steps[len(x) :].any():
        return []
    moves = []
    for j, sign in product(np.flatnonzero(region.steps == 0).tolist(), (1, -1)):
        slope = along(j, -sign / scale[j], len(x))
        end = setting.minimise(slope, c.SHORT / scale**2, x - scale, x + scale, point) or point
        limit = float(end.x[j] + sign * c.SHORT * scale[j])
        moves += [(j, limit)] if region.lower[j] <= limit <= region.upper[j] and abs(limit - x[j]) < scale[j] else []
    return moves
