"""The one test of whether f is smooth, kinked or noisy: probes along a step that went wrong, at several lengths.

Noise and rounding show between two probes that all but coincide. The second difference of f around the parent falls
with the square of the length if f is smooth, and only with the length on a kink. Kinks further along the step show as
curvature that the whole line has and its ends lack, and an integrator's jumps as curvature of both signs.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..problem import Array
from ..projection import Point
from . import constants as c
from .context import Context
from .evaluation import Candidate, Evaluation
from .line import Line
from .phase import Event, Track
from .probes import Batch


@dataclass
class Diagnosis:
    center: Evaluation
    error: float  # of the prediction for that step
    gradient: Array  # makes up for a side that the constraints bend or block
    is_measured: bool  # that gradient, and not a surrogate's
    twins: int  # the first so many probes all but coincide; with `noisy`, they repeat the parent
    batch: Batch
    is_close: bool  # the next four are next to the parent
    way: Array | None  # the step to the first probe, if kinks are sought all along it
    has_ends: bool = False  # the last four are next to the ends of that line
    is_skewed: bool = False  # the constraints have bent a side, so a kink is only as sure as the gradient

    @classmethod
    def along(cls, track: Track, context: Context, step: Array, gradient: Array, error: float | None = None) -> Self:
        """`error` is that of a surrogate, if the gradient is one's. A smooth f with fine detail looks kinked from afar,
        so a surrogate's step is tried for kinks only if it is short."""
        track.noise = track.roughness = 0.0
        center, noisy, near = track.parent.point, context.settings.noisy, 10 * track.probe_length
        step = step if error is None else _two_sided(context, center, step)
        length = float(np.abs(step).max())
        twins = [0.0] * c.DRAWS if noisy else [max(length, near) * t for t in (1, 1 - c.SHORT / 2)]
        is_close = error is None or 0 < length < 10 * near or (length > 0 and track.pace.idleness > 1)
        way = twins[0] / length * step if error is not None and 0 < length < 2 * c.NEIGHBOURHOOD and not noisy else None
        sides = [near, -near, 10 * near, -10 * near] if is_close else [] if way is None else [0.8 * length, -length]
        points = [(t and length and context.region.move(center, t / length * step)) or center for t in twins + sides]
        miss = 0.0 if error is None or noisy else error
        return cls(track.parent, miss, gradient, error is None, len(twins), Batch.of(points), is_close, way)

    def propose(self, track: Track, context: Context) -> Candidate | Event | None:
        if (candidate := self.batch.propose(track, context)) or context.pending:
            return candidate
        center, k = self.center.point, self.twins
        steps = context.region.step(center, np.array([result.x for result in self.batch.results]))
        rises, close = self._rises(context), slice(k, k + 4 * self.is_close)
        is_noisy = self._is_noisy(track, context, steps[:k], rises[:k][np.isfinite(rises[:k])])
        is_flat = is_noisy and rises[0] == rises[1]
        if (is_flat or not is_noisy) and self._is_stepped(track, steps[close], np.abs(rises[close]), is_flat):
            track.noise = 0.0
            return track.fail("f jumps there", Event.STEPPED)
        if is_noisy:
            return Event.NOISY
        has_line = self.way is not None and steps[0].any()
        line = Line(steps, rises, self.gradient, track.resolution, c.CERTIFIED * track.size) if has_line else None
        if line and 0 < line.jump < c.SHORT * track.spread:
            track.take_noise(line.jump, min(self.error, 10 * line.jump))
            return Event.NOISY
        if self.is_close and self._is_kinked(track, context, steps[close], rises[close]):
            return Event.KINKED
        return self._judge(track, context, line) if line else Event.SMOOTH

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        self.batch.observe(track, context, candidate, evaluation)

    def _judge(self, track: Track, context: Context, line: Line) -> Candidate | Event | None:
        """By the curvature along the line. If that is uneven, it is first measured at the ends too."""
        if self.has_ends and line.is_rough:
            is_stepped = line.step_height > c.SHORT * track.spread
            return track.fail("f jumps there", Event.STEPPED) if is_stepped else Event.KINKED
        if self.has_ends or not line.is_uneven:
            return Event.SMOOTH
        if track.is_rough:  # that needs no second proof
            return Event.KINKED
        assert self.way is not None
        center, self.has_ends = self.center.point, True
        self.batch.results += [Evaluation(context.region.move(center, t * self.way) or center) for t in line.near_ends]
        return self.propose(track, context)

    def _rises(self, context: Context) -> Array:
        return np.array([result.value for result in self.batch.results]) - context.archive.seen(self.center)

    def _is_noisy(self, track: Track, context: Context, steps: Array, rises: Array) -> bool:
        """If so, this also tells the track how much."""
        if len(rises) < 2:
            return False
        jitter, negligible = float(np.std(rises - rises[0], ddof=1)), track.tolerance(context, c.TOLERANCE)
        if jitter > max(c.TWIN_JITTER * max(abs(rises[0]) * steps.any(), self.error), negligible):
            # Two probes can understate the noise, but the surrogate's error overstates it where f has kinks too.
            track.take_noise(jitter, min(self.error, 10 * jitter) if track.is_rough else self.error)
        elif jitter == 0 and np.linalg.norm(steps[0] - steps[1]) > c.SHORT / 10 * np.linalg.norm(steps[0]):
            values = np.unique(context.archive.near(self.center.x, c.MOST_POINTS)[1])
            if (quantum := min(np.diff(values), default=0.0)) > negligible:
                # f is rounded, or flat. Only a measured gradient that failed shows that this matters to a certificate.
                track.take_noise(quantum * self.is_measured, quantum)
        return track.roughness > 0

    def _is_stepped(self, track: Track, steps: Array, changes: Array, is_flat: bool) -> bool:
        """Whether a change that matters lies between flat stretches, or is steep and out of step with the length."""
        if is_flat or not len(steps):
            return is_flat and self.error > c.SHORT * track.spread
        (near, far), lengths = changes.reshape(2, 2), np.abs(steps[2:]).max(axis=1)
        is_steep = far > np.maximum(c.OUTGROWN * lengths, c.SHORT) * track.spread
        return bool((is_steep & ((far < 2 * near) | (near < c.SHORT * far))).any())

    def _is_kinked(self, track: Track, context: Context, steps: Array, rises: Array) -> bool:
        skew, width = np.linalg.norm([steps[2] + steps[3], steps[2] - steps[3]], axis=1)
        self.is_skewed = bool(skew > c.FAINT * width)
        if not self.is_measured and skew > width / 2:
            return False  # one side is all but blocked, and the verdict would rest on the surrogate's gradient
        rises = np.nan_to_num(rises - steps @ self.gradient)  # a side that failed counts as one that is blocked
        near, far = np.abs(rises.reshape(2, 2).sum(axis=1))
        # A kink that only the longer probes reach makes it fall far faster than the square.
        is_between = far > max(near / c.SHORT, track.margin(context))
        return bool(is_between or near > max(far / 10**c.KINK_POWER, track.tolerance(context, c.TOLERANCE)))


def _two_sided(context: Context, center: Point, step: Array) -> Array:
    """A step that leaves the active set cannot be taken backwards, but its part within that set can."""
    tangent = context.region.face(center).tangent
    within = tangent @ (tangent.T @ step)
    return within if c.FAINT * (step @ step) < within @ within < (1 - c.FAINT) * (step @ step) else step
