"""The points of a batch that are chosen for their gain: minima of functions drawn from the posterior."""

from itertools import chain

import numpy as np

from ...problem import Array
from ...problem.linalg import eigh
from ...projection import Point, Quadratic, Region, lowest
from ...projection.composite import Planner
from .. import constants as c
from ..outputs.readings import Readings
from .belief import Belief
from .kriging import Paths
from .plate import Plate


def add_for_value(plate: Plate, belief: Belief) -> None:
    """One by one, the point that adds most to the batch's expected improvement, which is a mean over draws.

    The improvement is over each draw's own least value at the points that were run or are pending, and so it holds
    under noise (Letham and others, Constrained Bayesian optimization with noisy experiments, 2019).
    """
    draws, center = belief.kriging.draws(c.PATHS, plate.context.rng), belief.center

    def heights(xs: Array) -> Array:
        steps = belief.region.step(center, xs)
        return belief.mean.values(steps) + draws.values(steps)

    pool = _candidates(plate, belief, draws)
    xs, is_placed = np.array([point.x for point in pool]), np.full(len(pool), not belief.region.is_discrete)
    values, chances = heights(xs), belief.chances(xs)
    least = heights(np.concatenate([belief.xs[belief.feasible], plate.pending])).min(axis=0)
    for _ in range(c.TRIES * plate.count + c.PROJECTION_ATTEMPTS):
        gains = np.maximum(least - values, 0).mean(axis=1) * chances * plate.are_apart(xs)
        if plate.is_full or gains[i := int(gains.argmax())] <= 0:
            return
        if is_placed[i]:
            least = np.minimum(least, values[i]) if plate.add(pool[i]) else least
            chances[i] = 0
        elif point := plate.placed(pool[i]):  # it is rated anew where it really lies
            pool[i], xs[i], is_placed[i] = point, point.x, True
            values[i], chances[i] = heights(point.x[None])[0], belief.chances(point.x[None])[0]
        else:
            chances[i] = 0


def add_for_outputs(plate: Plate, belief: Belief, archive: Readings) -> None:
    """The solutions of the model with the mean in the place of the outputs, and then with ever bolder draws."""
    region, center, rng = belief.region, belief.center, plate.context.rng
    noises = belief.kriging.noises if plate.context.settings.noisy else None
    for attempt in range(c.TRIES * plate.count):
        if plate.is_full:
            return
        outputs = belief.mean.plus(belief.kriging.draws(1, rng), 0, attempt / plate.count) if attempt else belief.mean
        plan = Planner(region.relaxed, archive.interior, outputs, center, 1.0, noises=noises).solve(0.0)
        if plan and belief.chances(plan.point.x[None])[0] > 0 and plate.are_apart(plan.point.x[None])[0]:
            plate.add(plate.placed(plan.point))


def _candidates(plate: Plate, belief: Belief, draws: Paths) -> list[Point]:
    """The cloud, and the ways down the mean and some of the draws, each from its lowest point so far."""
    region, center = belief.region.relaxed, belief.center
    pool = [*plate.cloud, *filter(None, [region.project(center.x, center.w, metric=region.scale)])]
    starts, steps = pool.copy(), region.step(center, np.array([point.x for point in pool]))
    for i in range(min(c.TRIES * plate.count + c.DRAWS, c.PATHS)):
        path = belief.mean.plus(draws, i, (i > 0) * (0.5 if i % 3 == 1 else 1.0))
        pool = [*chain(pool, _descent(region, center, path, starts[int(path.values(steps).argmin())]))]
    return pool


def _descent(region: Region, center: Point, path: Paths, here: Point) -> list[Point]:
    """The iterates of Newton's method, with each curvature taken by its size, in a trust region."""
    iterates, radius = [], float(np.median(path.kriging.lengths))
    value, gradient = path.tangent(s := region.step(center, here.x))
    for _ in range(c.DESCENT_STEPS):
        sizes, axes = eigh(path.curvature(s, np.ones(1)))
        model = Quadratic(gradient[0], (axes * (np.abs(sizes) + c.FAINT * np.abs(sizes).mean())) @ axes.T)
        if (point := lowest(region, here, model, here, radius)) is None:
            break
        length, there = np.abs(region.step(here, point.x)).max(), path.tangent(region.step(center, point.x))
        if there[0] < value:
            here, s, (value, gradient) = point, region.step(center, point.x), there
            iterates.append(point)
        else:
            radius = length / 3
        if length < c.SHORT * radius:
            break
    return iterates
