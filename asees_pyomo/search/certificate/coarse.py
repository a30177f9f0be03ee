"""The test of the slopes where less than full precision is wanted: with `ftol`, or on an f that is known to be rough.

Its probes are long enough to average over faint kinks and an integrator's jumps, and the surrogate's curvature takes
out the error that this length brings. Near a minimum the gradient alone then tends to rule out `Track.bound`. That
holds for any convex f, so it does not matter whether the surrogate has taken a kink for curvature.

The surrogate's last steps are about as long as such probes, and take their place where they can.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...problem import Array
from ...projection import Point, Quadratic, lowest_nearby
from .. import constants as c
from ..context import Context
from ..diagnosis import Diagnosis
from ..evaluation import Evaluation
from ..phase import Event, Track
from ..probes import Batch, Sweep
from .slopes import Following, SlopeTest


@dataclass
class CoarseTest(SlopeTest):
    reuses: bool = False  # the gradient rests on some values that were known before

    @classmethod
    def at(cls, track: Track, context: Context, suggested: Quadratic | None) -> Self:
        """Downward curvature is left out, since taking it out of a long probe would make f seem to rise."""
        if suggested is None:
            return super().at(track, context, None)
        curvatures, directions = np.linalg.eigh(suggested.hessian)
        curvatures = np.maximum(curvatures, 0)
        # The error that is taken out is then harmless in itself.
        length = 2 * _harmless(track, context) / max(curvatures.mean(), c.ROUNDING)
        upward = Quadratic(suggested.gradient, (directions * curvatures) @ directions.T)
        test = cls._probing(track, upward, min(length, c.NEIGHBOURHOOD / 2))
        # An input at zero may have switched others off, which only a probe along each of them shows.
        has_zero = (np.abs(track.parent.x) <= c.SHORT * track.scale).any()
        known = [] if has_zero else _reusable(track, context, upward, test.length)
        return replace(test, task=test._sweep(known), reuses=bool(known))

    def _sweep(self, known: list[int]) -> Sweep:
        return Sweep(self.center.point, self.length, thorough=True, serials=known)

    def _afresh(self) -> Following:
        """Known values can only bring a pass. They may lie beyond a kink, so any other finding takes fresh probes."""
        self.reuses = False
        return "forward", self._sweep([])

    def _is_ended_by(self, track: Track, context: Context, finding: Event) -> bool:
        """Noise makes a measured gradient steeper, so one that is level needs no second measurement."""
        is_borne = finding is Event.NOISY and track.noise > 0 and self._is_level(track, context)
        return super()._is_ended_by(track, context, finding) and not is_borne

    def _advance(self, track: Track, context: Context) -> Following:
        match self.stage:
            case "spoilt" if track.noise:
                following = self._trial(track, context)
            case "line" if self.suggested:
                following = self._progress(track, context) or self._judge_curvature(track, context, self.suggested)
            case "far":
                return self._progress(track, context) or Event.PASSED
            case _:
                following = super()._advance(track, context)
        return self._far(track, context) if following is Event.PASSED else following

    def _far(self, track: Track, context: Context) -> Following:
        """A slope that is too gentle to matter nearby can go on for long. One step shows that, if nothing bends it."""
        region, center, margin = context.region, self.center.point, track.margin(context)
        model = self.suggested or Quadratic.plane(self.gradient)
        point, gain = lowest_nearby(region, center, model, c.FAR, margin, context.rng)
        is_far = point and gain > margin and np.abs(region.step(center, point.x)).max() > 2 * c.NEIGHBOURHOOD
        return ("far", Batch.of([point])) if point and is_far else Event.PASSED

    def _between(self, track: Track, context: Context, sweep: Sweep) -> Point:
        """A steep slope may be wrong by far more than a gentle one without harm, so its probe has little weight."""
        steps = sweep.steps(context)
        steps *= self.length / np.maximum(np.linalg.norm(steps, axis=1), c.FAINT * self.length)[:, None]
        steepness = np.abs(steps @ self.gradient) / self.length / (c.LEEWAY * _harmless(track, context))
        weights = context.rng.uniform(0.5, 1, len(steps)) / np.maximum(steepness, 1)
        return context.region.move(sweep.center, c.CHECK / len(steps) ** 0.5 * weights @ steps) or sweep.center

    def _check(self, track: Track, context: Context, result: Evaluation) -> Following | None:
        if self.error:  # the probes have been shortened
            return super()._check(track, context, result)
        error, length = abs(self._excess(context, result)), c.CHECK * self.length
        if not error > max(max(c.FAINT * track.size, _harmless(track, context)) * length, 10 * track.resolution):
            track.roughness = 0.0  # f has slopes, so it is not rounded
            return None
        if self.reuses:
            return self._afresh()
        if track.is_rough:
            return Event.KINKED
        self.error, step = error / length, context.region.step(self.center.point, result.x)
        return "spoilt", self._along(track, context, self.length / np.linalg.norm(step) * step, error)

    def _judge(self, track: Track, context: Context, trial: Evaluation) -> Following:
        if trial.failed:
            return super()._judge(track, context, trial)
        self.refuted, self.rise = context.region.step(self.center.point, trial.x), trial.value - self.center.value
        is_short = self.rise < 3 / 4 * self.gradient @ self.refuted  # f has hardly bent, so it falls further
        if track.has_gained(self.center, track.margin(context) if is_short else track.bound(context)):
            return Event.IMPROVED
        if track.noise or self._is_level(track, context):
            return Event.PASSED
        if self.reuses:
            return self._progress(track, context) or self._afresh()
        if track.is_rough:
            return Event.KINKED
        if self.suggested is None or self.mended:
            return self._progress(track, context) or super()._judge(track, context, trial)
        if abs(self._found_share(self.suggested) - 1) <= c.FORESEEN and self.promised <= track.bound(context) / 2:
            return Event.PASSED
        return "line", self._along(track, context, self.refuted, abs(self.rise))

    def _progress(self, track: Track, context: Context) -> Event | None:
        """Where more probes would be needed, the main phase can make more of a gain, and for fewer calls."""
        return Event.IMPROVED if track.has_gained(self.center, track.margin(context)) else None

    def _along(self, track: Track, context: Context, step: Array, error: float) -> Diagnosis:
        """One that looks all along the step, as for a surrogate's."""
        return replace(Diagnosis.along(track, context, step, self.gradient, error), is_measured=True)

    def _is_level(self, track: Track, context: Context) -> bool:
        """Whether the gradient alone rules out the bound, within the neighbourhood's radius over all inputs."""
        region, center, bound, starts = context.region, self.center.point, track.bound(context), [track.parent.point]
        # Under this curvature, a slope that gains the bound over that radius gains half of it.
        model = Quadratic.plane(self.gradient).damped(bound / c.NEIGHBOURHOOD**2)
        point, gain = lowest_nearby(region, center, model, c.NEIGHBOURHOOD, c.SHORT * bound, context.rng, starts)
        return point is not None and gain <= bound / 2


def _harmless(track: Track, context: Context) -> float:
    """The error of a slope that hides half of the bound across the neighbourhood."""
    return track.bound(context) / 2 / c.NEIGHBOURHOOD


def _reusable(track: Track, context: Context, model: Quadratic, length: float) -> list[int]:
    """The serial numbers of known values that each tell the slope in one more direction, as probes of `length` would.

    The model was fitted to them, so it is no witness: all that it would take out of a rise counts as an error.
    """
    archive, center, harmless = context.archive, track.parent.point, _harmless(track, context)
    serials = archive.nearest(archive.distances(center.x), c.MOST_POINTS)
    steps = context.region.step(center, archive.fetch(serials)[0])
    lengths, tangent = np.linalg.norm(steps, axis=1), context.region.face(center, hold=False).tangent
    bends = np.maximum(((steps @ model.hessian) * steps).sum(axis=1), harmless / c.NEIGHBOURHOOD * lengths**2) / 2
    across = np.linalg.norm(steps - steps @ tangent @ tangent.T, axis=1)  # the equalities, where nothing is measured
    errors = bends + across * np.linalg.norm(model.gradient) + max(track.resolution, track.roughness)
    # A row's length is the inverse of the error in the slope along it. The best is taken, and its direction removed.
    rows, chosen = steps @ tangent * ((lengths > length / 10) / np.maximum(errors, 1 / c.HUGE))[:, None], []
    while (sizes := np.linalg.norm(rows, axis=1)).max(initial=0) * c.REUSED * harmless > 1:
        chosen.append(serials[best := sizes.argmax()])
        rows -= np.outer(rows @ rows[best], rows[best]) / sizes[best] ** 2
    return chosen
