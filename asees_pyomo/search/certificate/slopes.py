"""The first part of the certificate: no feasible step in the neighbourhood gains, by a measured model of f.

The model is a measured gradient and only as much curvature as has been measured, so it errs on the side of a gain.
Where it promises one, that step is tried. If f is no better there, the gradient is measured again a little way along
the step, and a symmetric rank-one update adds the curvature that was missing.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...problem import Array
from ...projection import Point, Quadratic, lowest_nearby
from .. import constants as c
from ..context import Context
from ..diagnosis import Diagnosis
from ..evaluation import Candidate, Evaluation
from ..phase import Event, Track
from ..probes import Batch, Sweep

Following = tuple[str, Sweep | Batch | Diagnosis] | Event


@dataclass
class SlopeTest:
    center: Evaluation
    suggested: Quadratic | None  # a surrogate's view of f, until the values contradict it
    length: float  # of the probes
    stage: str  # what `task` is for: see `_advance`
    task: Sweep | Batch | Diagnosis
    forward: Array  # the gradient by forward differences, whose error is the same at a point nearby
    gradient: Array  # the best estimate
    effects: Array  # of each input over a unit step
    refuted: Array  # the last step at which f was not as expected
    error: float = 0.0  # of the gradient, if its check failed
    doubts_kink: bool = False  # until shorter probes show whether that error was one of curvature
    failures: int = 0  # of f, at the steps tried
    promised: float = 0.0  # the gain at the last step tried: by the model, or were the outputs linear
    rise: float = 0.0  # of f there
    mended: int = 0  # times that the suggested curvature was
    steps: list[Array] = field(default_factory=list)
    changes: list[Array] = field(default_factory=list)  # of the gradient, over those steps

    @classmethod
    def at(cls, track: Track, context: Context, suggested: Quadratic | None) -> Self:
        """With a slack, curvature does less harm, so the probes can be longer than the steps of single precision."""
        return cls._probing(track, suggested, min(track.slack(context) / (3 * track.size or 1), 30 * c.PROBE))

    @classmethod
    def _probing(cls, track: Track, suggested: Quadratic | None, length: float) -> Self:
        """With probes of this length, or longer ones if rounding or noise calls for them."""
        sweep = Sweep(track.parent.point, max(length, track.probe_length), thorough=True)
        zeros = np.zeros(len(track.scale))
        return cls(track.parent, suggested, sweep.length, "forward", sweep, zeros, zeros, zeros, zeros)

    def propose(self, track: Track, context: Context) -> Candidate | Event | None:
        while not isinstance(outcome := self.task.propose(track, context), Candidate) and not context.pending:
            if outcome is Event.KINKED and self.stage == "spoilt" and isinstance(self.task, Diagnosis):
                self.doubts_kink = self.task.is_skewed  # it rests on the gradient that has just failed its check
                outcome = None if self.doubts_kink else outcome
            if outcome and self._is_ended_by(track, context, outcome):
                return outcome
            following = self._advance(track, context)
            if isinstance(following, Event):
                return following
            self.stage, self.task = following
        return outcome

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        self.task.observe(track, context, candidate, evaluation)

    def _is_ended_by(self, track: Track, context: Context, finding: Event) -> bool:
        """Whether a diagnosis has found what this test cannot cope with."""
        return finding is not Event.SMOOTH

    def _advance(self, track: Track, context: Context) -> Following:
        """Read the task that has ended. Returns the next stage and its task, or the end of the test."""
        center, region = self.center.point, context.region
        match self.stage, self.task:
            case "forward", Sweep() as sweep if sweep.has_gaps(context):
                return track.fail("f or the projection failed at probes that the gradient needs")
            case "forward", Sweep() as sweep:
                self.gradient = self.forward = sweep.measured(context)[1]
                if self.suggested:
                    self.gradient = sweep.measured(context, self.suggested)[1]
                    self.suggested = Quadratic(self.gradient, self.suggested.hessian)
                    self.effects = np.minimum(self.suggested.effects(1), np.abs(self.forward) / self.length)
                if track.widen(plane := Quadratic.plane(self.forward)) or track.narrow(plane):
                    return Event.RESCALED
                is_needless = track.noise or track.has_gained(self.center, track.bound(context))
                is_needless = is_needless or not self.gradient.any()
                return "check", Batch.of([] if is_needless else [self._between(track, context, sweep)])
            case "check", Batch(results=[result]):
                if following := self._check(track, context, result):
                    return following
            case "spoilt", _:
                return self._shorter(track)
            case "backward", Sweep() as sweep:
                backward = sweep.measured(context, Quadratic.plane(self.forward))[1]
                self.gradient = (self.forward + backward) / 2
                self.effects = Quadratic(self.gradient, (self.forward - backward) / self.length).effects(1)
            case "trial", Batch(results=[result]):
                return self._judge(track, context, result)
            case "refuted", _:
                return self._aside(track, context)
            case "aside", Sweep() as sweep:
                self.steps.append(region.step(center, sweep.center.x))
                self.changes.append(sweep.measured(context, Quadratic.plane(self.forward))[1] - self.forward)
        if self.stage == "check" and not self.suggested:
            return "backward", Sweep(center, -self.length)
        return self._trial(track, context)

    def _between(self, track: Track, context: Context, sweep: Sweep) -> Point:
        return sweep.between(context)

    def _check(self, track: Track, context: Context, result: Evaluation) -> Following | None:
        """None if the gradient foresaw the value among its probes, or is as good as shorter probes can make it."""
        self.refuted = context.region.step(self.center.point, result.x)
        error, length = abs(self._excess(context, result)), float(np.linalg.norm(self.refuted))
        harmless = max(c.FAINT * self._size(track), track.slack(context) / (3 * c.NEIGHBOURHOOD))
        if not error > max(max(harmless, self.error / 10) * length, 10 * self._resolution(track)):
            track.roughness = 0.0  # f has slopes, so it is not rounded
            return None
        if not self.error:
            self.error = error / length
            return "spoilt", self._diagnosis(track, context, self.refuted)
        if error > 10 * self.error * length:  # only noise does more harm to shorter probes
            track.take_noise(error)
            return Event.NOISY
        return Event.KINKED if self.doubts_kink else None

    def _shorter(self, track: Track) -> Following:
        """If curvature spoilt the differences, shorter ones will do better."""
        self.length *= c.SHORT * max(1, self._size(track) / self.error)
        return "forward", Sweep(self.center.point, self.length, thorough=True)

    def _excess(self, context: Context, result: Evaluation) -> float:
        """Of f there, over what the gradient foresaw."""
        step = context.region.step(self.center.point, result.x)
        return float(result.value - self.center.value - (self.suggested or Quadratic.plane(self.gradient)).rise(step))

    def _diagnosis(self, track: Track, context: Context, step: Array) -> Diagnosis:
        return Diagnosis.along(track, context, step, self.gradient)

    def _size(self, track: Track) -> float:
        return track.size

    def _resolution(self, track: Track) -> float:
        return track.resolution

    def _trial(self, track: Track, context: Context) -> Following:
        region, center = context.region, self.center.point
        model = self.suggested or Quadratic(self.gradient, self._curvature())
        tolerance = track.tolerance(context, self._share)
        starts = [track.parent.point]  # the best probe
        point, gain = lowest_nearby(region, center, model, c.NEIGHBOURHOOD, tolerance, context.rng, starts)
        self.promised = gain
        if point and gain <= tolerance and self.suggested and not self.failures:
            step, tolerance = region.step(center, point.x), track.tolerance(context, c.CERTIFIED)
            plane = Quadratic.plane(self.gradient)
            point, gain = lowest_nearby(region, center, plane, c.NEIGHBOURHOOD, tolerance, context.rng, starts)
            # If only the suggested curvature rules out a gain, it is checked where it matters: along Newton's step.
            if gain > tolerance and step.any():
                point = region.move(center, c.NEIGHBOURHOOD / np.linalg.norm(step) * step) or point
        if point is None:
            return track.fail("the projection solver gave up on the step that the gradient suggests")
        return ("trial", Batch.of([point])) if gain > tolerance else Event.PASSED

    def _judge(self, track: Track, context: Context, trial: Evaluation) -> Following:
        center, is_first = self.center.point, not self.steps
        if track.has_gained(self.center, track.margin(context, c.ROUGH if trial.failed else self._share)):
            return Event.IMPROVED
        self.refuted, self.failures = context.region.step(center, trial.x), self.failures + trial.failed
        if self.failures > c.PATIENCE * (len(center.x) + 2):
            return track.fail("f fails at each step that its gradient suggests")
        if trial.failed:
            return self._trial(track, context)
        if track.noise:  # no curvature can be measured
            return Event.PASSED
        if self.suggested:
            self.rise = trial.value - self.center.value
            return self._judge_curvature(track, context, self.suggested)
        if is_first:
            return "refuted", self._diagnosis(track, context, c.SHORT * self.refuted)
        return self._aside(track, context)

    def _found_share(self, suggested: Quadratic) -> float:
        """The curvature along the last step tried, as a share of the suggested one."""
        bend = self.refuted @ suggested.hessian @ self.refuted / 2
        return float((self.rise - suggested.gradient @ self.refuted) / bend) if bend > 0 else 0.0

    def _judge_curvature(self, track: Track, context: Context, suggested: Quadratic) -> Following:
        """A suggested Hessian stands if it foresaw the rise, or if as much of it as was found rules out a gain.

        If it foresaw too little, it gets what was missing.
        """
        expected, share = suggested.rise(self.refuted), self._found_share(suggested)
        is_enough = 1 / 10 < share <= 1 and self.promised <= share * track.tolerance(context, self._share)
        if self.rise > expected / 10 > 0 or is_enough:
            return Event.PASSED
        self.mended, image = self.mended + 1, suggested.hessian @ self.refuted
        if share > 1 and self.mended <= c.TRIES:
            missing = (share - 1) * np.outer(image / (self.refuted @ image), image)
            self.suggested = Quadratic(self.gradient, suggested.hessian + missing)
            return self._trial(track, context)
        self.suggested = None
        return "backward", Sweep(self.center.point, -self.length)

    def _aside(self, track: Track, context: Context) -> Following:
        length = (self.length * c.NEIGHBOURHOOD) ** 0.5 / np.linalg.norm(self.refuted)
        point = context.region.move(self.center.point, length * self.refuted)
        if point is None or len(self.steps) >= (c.TRIES if track.is_rough else len(self.refuted) + c.TRIES):
            return Event.KINKED  # no quadratic explains the values, but planes may
        return "aside", Sweep(point, self.length)

    @property
    def _share(self) -> float:
        """Of the size of f: the gain that is to be ruled out."""
        return c.ROUGH if self.failures else c.SUGGESTED if self.suggested else c.CERTIFIED

    def _curvature(self) -> Array:
        """The Hessian with the least curvature that explains the changes of the gradient."""
        hessian = np.zeros(self.gradient.shape * (2 if self.steps else 1))
        for step, change in zip(self.steps, self.changes, strict=True):
            missing = change - hessian @ step
            if abs(missing @ step) > c.PROBE * np.linalg.norm(missing) * np.linalg.norm(step):
                hessian += np.outer(missing, missing / (missing @ step))
        return hessian
