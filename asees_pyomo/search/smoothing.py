"""The phase "smoothing", for kinks: it follows the trend of f at a length over which they average out.

A trust region jams on a ridge, since each step that crosses it fails and makes the next shorter. Here no value is
judged. As in an evolution strategy, points are drawn around a mean that need not be the best point, in an ellipsoid
that grows while the mean keeps its direction. The ellipsoid takes its shape from the trend's Hessian (Glasmachers and
Krause, 2020), and so becomes narrow across the ridges and long along them.
"""

from dataclasses import dataclass, field

import numpy as np

from ..problem import Array
from ..projection import Point, Quadratic
from . import constants as c
from .chart import Chart
from .context import Context
from .evaluation import Candidate, Evaluation
from .phase import Event, Track
from .probes import wander
from .surrogate.trend import trend


@dataclass
class Frame:
    """Coordinates in which the ellipsoid is the unit ball."""

    chart: Chart
    origin: Array  # the step in that chart to the mean
    inverse: Array  # of the ellipsoid's axes

    def place(self, x: Array) -> Array:
        """Of x, or of each row of x."""
        return (self.chart.step(x) - self.origin) @ self.inverse.T

    def lowest(self, model: Quadratic, shift: Array) -> Point | None:
        """The feasible minimum of a model that has been moved by `shift`."""
        gradient = model.gradient - model.hessian @ (shift + self.inverse @ self.origin)
        in_chart = Quadratic(gradient @ self.inverse, self.inverse.T @ model.hessian @ self.inverse)
        return self.chart.lowest(self.chart.center, in_chart, 1.0)

    def step(self, model: Quadratic) -> tuple[Array, Quadratic]:
        """To the model's feasible minimum, and the model, which is damped while that is too far away."""
        for _ in range(c.TRIES):
            point = self.lowest(model, 0 * self.origin)
            step = self.place(point.x) if point else 0 * self.origin
            if (length := np.linalg.norm(step)) < 1.2 * c.TREND_REACH:
                break
            model = model.damped((length / c.TREND_REACH - 1) * (step @ model.hessian @ step) / length**2)
        return step, model


@dataclass
class Smoothing:
    mean: Array  # of the inputs
    axes: Array  # of the ellipsoid, in columns, as steps in the surrogate's chart
    path: Array  # a fading mean of the steps that the trend has called for
    before: float  # the least value before those in `recent`
    count: int = 0  # values taken
    used: int = 0  # that count when the ellipsoid last moved
    misses: int = 0  # values since the last gain
    recent: list[float] = field(default_factory=list)  # the latest values

    @classmethod
    def at(cls, track: Track) -> "Smoothing":
        x = track.parent.x
        return cls(x, c.FIRST_AXIS * np.eye(len(x)), 0 * x, track.parent.value)

    @property
    def width(self) -> float:
        return float(np.median(np.linalg.svd(self.axes, compute_uv=False)))

    def propose(self, track: Track, context: Context) -> Candidate | Event | None:
        chart, archive = Chart(context.region, track.parent.point, track.spans), context.archive
        n, free = (tangent := context.region.face(chart.center, hold=False).tangent).shape
        if not free or self._has_settled(track, context, free):
            return Event.STALLED
        if track.pace.known > c.TRIES or (track.pace.idleness > 1 and self.count > 2 * c.IDLE_CALLS * (free + 2)):
            return Event.FAILED  # though its draws lie well above the parent
        frame = Frame(chart, chart.step(self.mean), np.linalg.inv(self.axes))
        most = min(c.TREND_POINTS * free, c.MOST_POINTS)
        xs, values = archive.least(np.linalg.norm(frame.place(archive.xs), axis=1), most)
        model, tangent = trend(frame.place(xs), values, free), np.linalg.qr(frame.inverse @ tangent)[0]
        curvatures, directions = np.linalg.eigh(tangent.T @ model.hessian @ tangent)
        if not (unit := np.abs(curvatures).mean()) > 0:
            return Event.STALLED
        # They count as multiples of their mean, which is also the curvature across the equalities.
        curvatures, directions = np.maximum(curvatures / unit, c.FLATTEST), tangent @ directions
        step, model = frame.step(Quadratic(c.CAUTION * model.gradient / unit, _stretch(directions, curvatures)))

        is_close = self.count % 3 == 2 and not context.pending  # most draws are to learn from, and these to gain
        point = frame.lowest(model, c.SCATTER[is_close] * context.rng.standard_normal(n) / free**0.5)
        if not (point and context.is_new(point)):  # the trend leads into a vertex, where nothing more is learnt
            point = wander(context, chart.center, self.width, spans=track.spans)
        self._adapt(frame, step, curvatures, directions)
        return Candidate(point, "model" if is_close else "probe", self.width)

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        self.count += 1
        self.recent += [] if evaluation.failed else [evaluation.value]
        self.misses = 0 if track.select(evaluation) else self.misses + 1
        track.follow_logs()

    def _has_settled(self, track: Track, context: Context, free: int) -> bool:
        """The median draw lies a few times as far above the parent as that does above the minimum.

        That fails in a long ravine, so the latest gains count too. The digits beyond a trifle are left to the planes.
        """
        window = c.IDLE_CALLS * (free + 2)
        half = window // 2
        self.before, self.recent = min([self.before, *self.recent[:-window]]), self.recent[-window:]
        tolerance = max(track.tolerance(context, c.TOLERANCE), c.STALL * track.pace.trifle)
        if context.may_restart:  # no planes follow, so it makes up for them, most of all in the best descent
            tolerance /= 9 if track.parent.value < context.rival else 3
        if len(self.recent) < half:
            return False
        rise, gain = np.median(self.recent[-half:]) - track.parent.value, self.before - track.parent.value
        return bool(rise + gain < max(c.NEAR * tolerance, c.NEAR_FTOL * (context.settings.ftol or 0.0)))

    def _adapt(self, frame: Frame, step: Array, curvatures: Array, directions: Array) -> None:
        """Move the ellipsoid, and change its size and shape, by as much as the new values warrant."""
        free = len(curvatures)
        news, self.used = min(self.count - self.used, free), self.count
        self.mean = frame.chart.inputs(frame.origin + (1 - (1 - c.MEAN_RATE) ** news) * self.axes @ step)
        self.path = step + (1 - c.PATH_RATE / free) ** news * (self.path - step)
        growth = np.log(np.clip(np.linalg.norm(self.path) * free**0.5 / c.STEADY_PATH, np.exp(-1), np.exp(1)))
        growth -= 2 * (self.misses > free)  # the draws are too wide to compete with the parent
        logs = c.SIZE_RATE * growth - c.SHAPE_RATE * (np.log(curvatures) - np.log(curvatures).mean())
        left, lengths, right = np.linalg.svd(self.axes @ _stretch(directions, np.exp(news / free * logs)))
        longest = min(lengths[0], c.LONGEST_AXIS)
        self.axes = (left * lengths.clip(c.NARROWEST * longest, longest)) @ right


def _stretch(directions: Array, factors: Array) -> Array:
    """The matrix that multiplies along orthonormal directions, in columns, and leaves the others alone."""
    return np.eye(len(directions)) + (directions * (factors - 1)) @ directions.T
