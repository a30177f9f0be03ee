"""Feasible points in chosen directions, for learning what lies around a point."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lstsq, qr

from ..problem import Array
from ..projection import Point, Quadratic, draws
from . import constants as c
from .chart import Chart
from .context import Context, ProjectionFailure
from .evaluation import Candidate, Evaluation
from .phase import Track


def wander(
    context: Context, origin: Point, radius: float, inner: bool = False, spans: Array | None = None, share: float = 1.0
) -> Point:
    """A random feasible point, drawn from the middle `share` of the box that `radius` and the bounds leave.

    Projections land on the boundary, but an `inner` one is drawn back.
    """
    region, chart = context.region, Chart(context.region, origin, 0 * origin.x if spans is None else spans)
    low, high = chart.step(np.clip(chart.inputs(np.array([[-radius], [radius]])), region.lower, region.upper))
    margin = (1 - share) * (high - low) / 2
    for _ in range(c.PROJECTION_ATTEMPTS):
        scale = chart.units(goal := chart.inputs(context.rng.uniform(low + margin, high - margin)))
        if point := region.project(goal, origin, metric=scale):
            if not inner:
                return point
            middle = np.mean([point.x, *context.archive.near(origin.x, 3)[0]], axis=0)
            return region.project(middle, point, metric=scale) or point
    raise ProjectionFailure


def perturbed(context: Context, origin: Point, radius: float) -> Point | None:
    """`origin` with a few inputs, two on average, drawn anew within `radius`. The others move as little as they can."""
    n = len(origin.x)
    inputs = context.rng.permutation(n)[: context.rng.geometric(1 / 2)].tolist()
    return next(iter(draws(context.region, origin, inputs, radius, 1, context.rng) or []), None)


def along(axis: int, length: float, n: int) -> Array:
    """A step in one of n inputs."""
    return np.where(np.arange(n) == axis, length, 0.0)


@dataclass
class Batch:
    """Points that are chosen together. `results` are in their order, and failed until their values come."""

    results: list[Evaluation] = field(default_factory=list)
    asked: int = 0

    @classmethod
    def of(cls, points: list[Point]) -> "Batch":
        return cls([Evaluation(point) for point in points])

    def propose(self, track: Track, context: Context) -> Candidate | None:
        if self.asked == len(self.results):
            return None
        self.asked += 1
        return Candidate(self.results[self.asked - 1].point, "probe", index=self.asked - 1)

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        self.results[candidate.index] = evaluation
        track.select(evaluation)


@dataclass
class Sweep:
    """Measures the gradient at `center` by one feasible probe in each free direction: a simplex gradient.

    The probes follow the axes as far as the constraints allow. A `thorough` sweep then tries each axis that they leave
    uncovered, both ways: a call may have failed, and degenerate constraints allow moves that their normals do not show.
    Known values that are in `serials` from the outset each spare a probe.
    """

    center: Point
    length: float  # negative for backward differences
    thorough: bool = False
    asked: int = -1  # the center comes first
    troubled: bool = False  # f or the projection has failed
    serials: list[int] = field(default_factory=list)  # of the center and the probes that gave values
    order: list[int] = field(default_factory=list)  # of the axes

    def propose(self, track: Track, context: Context) -> Candidate | None:
        """The next probe. None once all have been handed out, or if the rest wait for pending values."""
        center, region = self.center, context.region
        n, free = (tangent := region.face(center, hold=False).tangent).shape
        if self.asked < 0:
            rest = self._uncovered(context, tangent) if self.serials else tangent
            is_whole = free == n and not self.serials
            self.order = list(range(n)) if is_whole else qr(rest.T, pivoting=True)[2][:free].tolist()
            self.asked = 0
            return Candidate(center, "probe")
        while self.asked < free:
            direction, self.asked = tangent @ tangent[self.order[self.asked]], self.asked + 1
            direction = self._uncovered(context, direction) if n <= c.MOST_FREE else direction
            size = np.linalg.norm(direction)
            if size > c.SHORT and (point := self._probe(context, self.length / size * direction)):
                return Candidate(point, "probe", origin=center.x)
        if not self.thorough or context.pending or len(self.serials) > (free if region.problem.is_linear else n):
            return None
        uncovered, least = self._uncovered(context, np.eye(n)), c.FAINT * abs(self.length)
        while self.asked < free + 2 * n:
            (axis, side), self.asked = divmod(self.asked - free, 2), self.asked + 1
            step = along(axis, (-1) ** side * self.length, n)
            # From a degenerate point the solver would not leave, so it starts at the goal, with the rest shaken.
            guess = region.shaken(center, abs(self.length) ** 0.5, context.rng)
            guess[:n] = center.x + step * track.scale
            point = region.move(center, step, guess) if np.linalg.norm(uncovered @ step) > least else None
            if point and np.linalg.norm(uncovered @ region.step(center, point.x)) > least:
                return Candidate(point, "probe", origin=center.x)
        return None

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        self.troubled |= evaluation.failed
        self.serials += [] if evaluation.failed else [evaluation.serial]
        track.select(evaluation)

    def has_gaps(self, context: Context) -> bool:
        """Whether a free direction is unmeasured, and not because the constraints block it."""
        return self.troubled and len(self.serials) <= context.region.face(self.center, hold=False).dimension

    def measured(self, context: Context, prior: Quadratic | None = None) -> tuple[float, Array]:
        """The value and the gradient. A `prior` model stands in for what the probes cannot see."""
        xs, values = context.archive.fetch(self.serials)
        steps, prior = context.region.step(self.center, xs), prior or Quadratic.plane(0 * self.center.x)
        if not len(xs):
            return np.nan, prior.gradient
        values, first = values - prior.rise(steps), np.abs(steps).max(axis=1).argmin()
        correction = least_squares(steps - steps[first], values - values[first])
        return float(values[first] - steps[first] @ correction), prior.gradient + correction

    def steps(self, context: Context) -> Array:
        """From the center to each point that gave a value, in rows."""
        return context.region.step(self.center, context.archive.fetch(self.serials)[0])

    def between(self, context: Context) -> Point:
        """A point among the probes, at which the gradient can be checked."""
        steps = self.steps(context)
        mix = context.rng.uniform(0.5, 1, len(steps)) @ steps
        return context.region.move(self.center, self.length / 3 / (np.linalg.norm(mix) or 1) * mix) or self.center

    def _probe(self, context: Context, step: Array) -> Point | None:
        """The feasible point that gets furthest along `step` or its opposite. None if both ways are blocked."""
        best, furthest = None, c.SHORT
        for sign in (1, -1):
            point = context.region.move(self.center, sign * step)
            self.troubled |= point is None
            progress = abs(context.region.step(self.center, point.x) @ step) / (step @ step) if point else 0.0
            best, furthest = (point, progress) if progress > furthest else (best, furthest)
            if furthest > 0.5:
                break
        return best

    def _uncovered(self, context: Context, vector: Array) -> Array:
        """The part of it, or of each of its columns, that is orthogonal to the probes so far."""
        xs = [self.center.x, *context.archive.fetch(self.serials)[0], *(other.point.x for other in context.pending)]
        steps = context.region.step(self.center, np.array(xs)).T
        return vector - steps @ least_squares(steps, vector)


def least_squares(matrix: Array, wanted: Array) -> Array:
    """Least squares, without the directions that probes enter only because the constraints are curved."""
    return lstsq(matrix, wanted, c.SHORT / 10, lapack_driver="gelsy", check_finite=False)[0]
