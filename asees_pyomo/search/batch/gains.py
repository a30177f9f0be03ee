"""The points of a batch that are chosen for their gain: minima of functions drawn from the posterior."""

from dataclasses import replace

import numpy as np

from ...problem import Array
from ...problem.linalg import eigh
from ...projection import Point, Quadratic, Region
from ...projection.composite import Planner
from .. import constants as c
from ..chart import Chart
from ..outputs.readings import Readings
from .belief import Belief
from .kriging import Paths
from .plate import Plate
from .risk import Risk


def add_for_value(plate: Plate, belief: Belief, risk: Risk) -> None:
    """One by one, the point that adds most to the batch's expected improvement, which is a mean over draws.

    The improvement is over each draw's own least value at the points that were run or are pending, and so it holds
    under noise (Letham and others, Constrained Bayesian optimization with noisy experiments, 2019).
    """
    draws, center = belief.kriging.draws(c.PATHS, plate.context.rng), belief.center

    def heights(xs: Array) -> Array:
        steps = belief.chart.step(xs)
        return belief.mean.values(steps) + draws.values(steps)

    def outcomes(xs: Array) -> Array:
        return np.where(risk.works(xs), heights(xs), np.inf)

    pool = _candidates(plate, belief, risk.region, draws)
    xs, is_placed = np.array([point.x for point in pool]), np.full(len(pool), not belief.region.is_discrete)
    values, known = outcomes(xs), np.concatenate([center.x[None], belief.xs[belief.feasible]])
    least = np.concatenate([heights(known), outcomes(plate.pending)]).min(axis=0)
    for _ in range(c.TRIES * plate.count + c.PROJECTION_ATTEMPTS):
        gains = np.maximum(least - values, 0).mean(axis=1) * plate.are_apart(xs)
        if plate.is_full or gains[i := int(gains.argmax())] <= 0:
            return
        if is_placed[i]:
            least = np.minimum(least, values[i]) if plate.add(pool[i]) else least
            values[i] = np.inf
        elif point := plate.placed(pool[i]):  # it is rated anew where it really lies
            pool[i], xs[i], values[i], is_placed[i] = point, point.x, outcomes(point.x[None])[0], True
        else:
            values[i] = np.inf


def add_for_outputs(plate: Plate, belief: Belief, risk: Risk, archive: Readings) -> None:
    """The solutions of the model with the mean in the place of the outputs, and then with ever bolder draws."""
    kriging, rng = belief.kriging, plate.context.rng
    noises = kriging.noises if plate.context.settings.noisy else None
    for attempt in range(c.TRIES * plate.count):
        if plate.is_full:
            return
        outputs = belief.mean.plus(kriging.draws(1, rng), 0, attempt / plate.count)
        if plan := Planner(risk.region, archive.interior, outputs, belief.center, 1.0, noises=noises).solve(0.0):
            ways = [plan.point, *_drawn_back(risk.region, plan.point, belief.center)]
            xs = np.array([point.x for point in ways])
            if (suits := risk.works(xs)[:, attempt % c.PATHS] & plate.are_apart(xs)).any():
                plate.add(plate.placed(ways[suits.argmax()]))


def _candidates(plate: Plate, belief: Belief, region: Region, draws: Paths) -> list[Point]:
    """The cloud, and the ways down the mean and some of the draws, each from its lowest point so far."""
    center, (normals, limits) = belief.center, region.cuts
    starts = [region.project(center.x, center.w, metric=region.scale) or center]
    starts += [point for point in plate.cloud if (normals @ point.x <= limits).all()]
    chart = replace(belief.chart, region=region)
    steps, pool = chart.step(np.array([point.x for point in starts])), starts.copy()
    for i in range(min(c.TRIES * plate.count + c.DRAWS, c.PATHS)):
        path = belief.mean.plus(draws, i, (i > 0) * (0.5 if i % 3 == 1 else 1.0))
        way = _descent(chart, path, starts[int(path.values(steps).argmin())])
        pool += [*way, *_drawn_back(region, way[-1], center)] if way else []
    return pool


def _drawn_back(region: Region, point: Point, center: Point) -> list[Point]:
    """Where f fails beyond a plane, minima gather on it, and a whole batch could be lost. These are safer."""
    goals = [center.x + share * (point.x - center.x) for share in (2 / 3, 1 / 3) if len(region.cuts[1])]
    return [near for goal in goals if (near := region.project(goal, point, metric=region.scale))]


def _descent(chart: Chart, path: Paths, here: Point) -> list[Point]:
    """The iterates of Newton's method, with each curvature taken by its size, in a trust region."""
    iterates, radius = [], float(np.median(path.kriging.lengths))
    value, gradient = path.tangent(s := chart.step(here.x))
    for _ in range(c.DESCENT_STEPS):
        sizes, axes = eigh(path.curvature(s, np.ones(1)))
        model = Quadratic(gradient[0], (axes * (np.abs(sizes) + c.FAINT * np.abs(sizes).mean())) @ axes.T)
        if (point := replace(chart, center=here).lowest(here, model, radius)) is None:
            break
        length, there = np.abs(chart.step(point.x) - s).max(), path.tangent(chart.step(point.x))
        if there[0] < value:
            here, s, (value, gradient) = point, chart.step(point.x), there
            iterates.append(point)
        else:
            radius = length / 3
        if length < c.SHORT * radius:
            break
    return iterates
