"""A batch as it is put together, and points that fill the feasible region."""

import numpy as np
from scipy.spatial.distance import cdist

from ...problem import Array
from ...projection import Point, Undecided
from ...projection.start import random_guess
from .. import constants as c
from ..chart import Chart, log_spans
from ..context import Context


class Plate:
    """`points` are those chosen so far, of `count`. `cloud` is a random sample of the relaxed region."""

    def __init__(self, context: Context, anchor: Point, count: int) -> None:
        self.context, self.anchor, self.count = context, anchor, count
        self.points: list[Point] = []
        size = c.TRIES * count + (c.CLOUD if context.first.problem.dense else c.DRAWS)  # a large model is slow to solve
        self._logs = Chart(context.first.relaxed, anchor, log_spans(context.first))
        self.cloud = _cloud(context, anchor, size) + _cloud_in_logs(context, self._logs, size)
        extent, scale = np.ptp([point.x for point in self.cloud], axis=0), context.first.scale
        self._units = np.where(extent > c.PROBE * (extent / scale).max() * scale, extent, scale)
        self.pending = np.array([one.point.x for one in context.pending]).reshape(-1, len(scale))
        archive = context.archive
        # Under noise a point may be worth running again, but not if it has failed.
        spent = archive.feasible & (np.isnan(archive.values) | (not context.settings.noisy))
        self._taken = np.concatenate([self.pending, archive.xs[spent]])

    @property
    def is_full(self) -> bool:
        return len(self.points) == self.count

    def are_apart(self, xs: Array, gap: float = c.APART) -> Array:
        """Which of `xs` differ from every point that is taken by this share of some input's feasible range."""
        gaps = cdist(self._places(xs), self._places(self._taken), "chebyshev")
        return gaps.min(axis=1, initial=np.inf) > gap

    def add(self, point: Point | None, gap: float = c.APART) -> bool:
        if point is None or not self.are_apart(point.x[None], gap)[0]:
            return False
        if not self.context.settings.noisy and self.context.archive.known(point.x):
            return False
        self.points.append(point)
        self._taken = np.concatenate([self._taken, point.x[None]])
        return True

    def placed(self, relaxed: Point) -> Point | None:
        """The feasible point for one of the relaxed region."""
        region = self.context.first
        return region.project(relaxed.x, relaxed.w, metric=self._units) if region.is_discrete else relaxed

    def fill(self, chances: Array) -> None:
        """Add the points that most lessen the mean squared distance from the cloud to the nearest that is covered.

        Points that are as far apart as can be would all lie in corners. `chances` are those of a value, by point.
        """
        context, cloud = self.context, self._places(np.array([point.x for point in self.cloud]))
        between = cdist(cloud, cloud, "sqeuclidean")
        covered = self._places(np.concatenate([context.archive.xs, self._taken]))
        nearest = cdist(cloud, covered, "sqeuclidean").min(axis=1, initial=between.max())
        is_open, misses = np.ones(len(cloud), bool), 0
        while not self.is_full and is_open.any() and misses < c.PROJECTION_ATTEMPTS:
            gains = np.maximum(nearest - between, 0).sum(axis=1) * chances
            is_open[i := int(np.where(is_open, gains, -1).argmax())] = False
            if not (self.add(self.placed(self.cloud[i]), c.PROBE) or self.add(self._unseen(self.cloud[i]), c.PROBE)):
                misses += 1
                continue
            # A gap of the region that the relaxation spans is covered by its nearest point.
            distances = ((cloud - self._places(self.points[-1].x)) ** 2).sum(axis=1)
            nearest = np.minimum(nearest, np.minimum(distances, between[i]))

    def _places(self, xs: Array) -> Array:
        """In shares of the feasible ranges. An input that spans decades counts a second time, by its logarithm."""
        return np.concatenate([xs / self._units, self._logs.step(xs)[..., self._logs.logs]], axis=-1)

    def _unseen(self, relaxed: Point) -> Point | None:
        try:
            return self.context.first.unseen(relaxed.x, self._taken) if self.context.first.steps.any() else None
        except Undecided:
            return None


def _cloud(context: Context, anchor: Point, size: int) -> list[Point]:
    """Projected draws lie on the boundary, so each then takes steps of a random walk that is reflected there."""
    region, rng = context.first.relaxed, context.rng

    def nearest(y: Array, start: Point | Array) -> Point | None:
        return region.project(y, start, metric=region.scale)

    guesses = [random_guess(region, rng) for _ in range(size)]
    drawn = [nearest(w[: len(anchor.x)], anchor.w) or nearest(w[: len(anchor.x)], w) for w in guesses]
    cloud = [point for point in drawn if point] or [anchor]
    for i in c.WALK * list(range(len(cloud))):
        first, second = (cloud[j].x for j in rng.integers(len(cloud), size=2))
        goal = cloud[i].x + c.STRIDE * (first - second)
        if (point := nearest(goal, cloud[i])) and not context.archive.same(goal, point.x):
            point = nearest(2 * point.x - goal, point)
        cloud[i] = point or cloud[i]
    return cloud


def _cloud_in_logs(context: Context, chart: Chart, size: int) -> list[Point]:
    """Uniform draws would miss all but the last decade of an input that spans several."""
    region, points = chart.region, []
    for _ in range(size if chart.spans.any() else 0):
        y = random_guess(region, context.rng)[: len(chart.spans)]
        y[chart.logs] = region.lower[chart.logs] * np.exp(context.rng.uniform(0, chart.spans[chart.logs]))
        points.append(region.project(y, chart.center.w, metric=chart.units(y)))
    return [point for point in points if point]
