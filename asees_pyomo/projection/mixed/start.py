"""A first feasible point of a discrete model, or else the constraints that stand in its way."""

from contextlib import suppress

import numpy as np

from ...problem import Array
from ..point import Point
from ..region import Region
from ..start import find_start, most_violated, random_guess
from .conflicts import described, find_conflict
from .program import Undecided
from .region import MixedRegion

# Where the solver gives up, so many starts of the relaxation are rounded, each from another guess.
RELAXED_STARTS = 4


def mixed_start(region: Region, rng: np.random.Generator, guess: Array, metric: Array | None) -> Point | None:
    assert isinstance(region, MixedRegion)
    y = guess[: len(region.scale)]
    metric = np.ones(len(y)) if metric is None else metric
    if np.array_equal(y, region.problem.start[: len(y)]):  # a projection might miss the one setting that allows it
        given = region.settled(guess, metric)
        if given := given if given and np.array_equal(given.x, y) else region.complete(y):
            return given
    with suppress(Undecided):
        return region.routes(y, metric, guess).nearest()
    for attempt in range(RELAXED_STARTS):
        if relaxed := find_start(region.relaxed, rng, random_guess(region, rng) if attempt else guess, metric):
            setting = region.of_setting(relaxed.w)
            point = setting.project(y, relaxed.w, metric=metric) if setting else None
            if point := point or region.project(relaxed.x, relaxed, metric=metric):
                return point
    with suppress(Undecided):
        return region.routes(y, metric, guess).nearest(is_patient=True)
    return None


def mixed_conflicts(region: Region, guess: Array) -> str:
    if conflict := find_conflict(region):
        return described(region.problem, conflict)
    worst = most_violated(region.relaxed, guess)
    hint = f" The most violated constraints are {worst}." if worst else ""
    return f"It is undecided whether there is one, since the solvers gave up.{hint} Give a feasible start."
