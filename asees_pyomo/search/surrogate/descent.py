"""One descent of the surrogate method: fit, step, select, and adapt the trust radius."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from ...problem import Array
from ...projection import Point
from ..context import PROJECTION_ATTEMPTS, Candidate, Context, ProjectionFailure, Strategy
from ..probes import DescentTest
from .model import Model
from .prior import Prior
from . import steps as _steps
from .steps import Step, Stepper, best_of
from .terms import Terms

# The model is fitted to the nearest points: half as many again as a quadratic needs, within a limit on time.
MOST_POINTS = 250
POINTS = 1.0
LEAPS = 3
RESET = 1e-3
NOISY_BOLDNESS, PARALLEL_BOLDNESS, PARALLEL_SPREAD, PARALLEL_UP, WIDEN = 2.0, 3.0, 2.5, 1.0, 1.0
HOLD = 1.0
KEEP_EXPLORING = 0.7
LENGTH_POWER = 0.1
RESTART_RADIUS = 0.5
CALIBRATION, CALIBRATION_RATE = 0.3, 0.3
# The trust radius, in scaled inputs.
FIRST_RADIUS, LEAST_RADIUS, REOPENED_RADIUS = 0.6, 1e-10, 1e-3
# After a success the radius keeps this share, or is this multiple of a step that gained as expected.
KEEP, GROW, AS_EXPECTED = 0.7, 2.5, 0.5
# After a failure it shrinks by these, and by up to SHORT more if the step was shorter than the radius.
SHRINK, SHRINK_EXPLORING, SHORT = 0.6, 0.8, 0.2
# Until there are points enough for a gradient, failures are to be expected and count only by this power.
EARLY_FAILURE = 0.3
# A model whose last prediction was off by less than this share of the gain is followed without exploring.
TRUSTED = 0.1
# A descent ends when no step gains TOLERANCE of the size of f, even HOPE standard deviations in its favour.
TOLERANCE, HOPE = 1e-10, 3.0
# Against a region where f fails, each further digit costs many failures.
TOLERANCE_AT_HAZARD = 1e-6
# Gains below this share of the noise cannot be told from chance.
NOISE_TOLERANCE = 0.1
# The data must call for noise this much before a check is paid for: a step so short that a smooth f holds no surprise.
NOISE_CALL, CHECK_STEP = 8.0, 1e-3


@dataclass
class ModelDescent:
    parent: Point
    value: float  # the estimate of f at the parent, which differs from `seen` only under noise
    radius: float
    prior: Prior
    seen: float = np.inf
    converged: bool = False
    count: int = 0  # values taken
    spread: float = 0.0  # the largest change of f met
    surprise: float = np.inf  # the error of the last prediction, as a share of the gain expected
    error: float = 0.0  # the same in the units of f
    overconfidence: float = 0.0  # the recent log of the errors, in standard deviations
    noisy: bool = False  # by the user's word, or by a check
    noise: float = 0.0  # its standard deviation
    checked: float = np.inf  # the error that the last check showed not to be noise
    widest: float = 0.0
    leaps: int = 0  # tries of the model's other minima
    test: DescentTest | None = None

    @classmethod
    def starting_at(cls, context: Context, start: Point, previous: Strategy | None) -> "ModelDescent":
        sigma0, scale = context.settings.sigma0, context.region.scale
        radius = float(sigma0 / np.exp(np.log(scale).mean())) if sigma0 else FIRST_RADIUS
        if isinstance(previous, cls):
            radius *= RESTART_RADIUS ** (2 * context.rng.random())
            return cls(start, np.inf, radius, copy(previous.prior), noisy=previous.noisy, checked=previous.checked)
        return cls(start, np.inf, radius, Prior.initial(len(scale)), noisy=context.settings.noisy)

    def propose(self, context: Context, pending: Sequence[Candidate]) -> Candidate | None:
        if self.test and not self.test.stepped:
            candidate = self.test.propose(context, pending)
            if candidate or pending:
                return candidate
        self.widest = max(self.widest, self.radius)
        if self.radius < RESET * self.widest and self.surprise > 0.5:
            self.prior, self.widest = Prior.initial(len(self.parent.x)), self.radius
        model = self._fit(context)
        if model.flat and (self.count >= 2 or len(pending) > len(self.parent.x)):
            return self._wander(context, pending)
        suspicious = model.noise_call > NOISE_CALL and self.error < 0.01 * self.checked
        if suspicious and not self.noisy and (check := self._check(context, model)):
            return check
        step, tolerance = self._choose(context, model, pending), self._tolerance(context)
        if step and step.gain + HOPE * step.doubt < WIDEN * self.noise and self.radius < FIRST_RADIUS:
            self.radius *= 2  # only longer steps stand out from the noise
            return self._candidate(step, model)
        if step and (model.flat or (step.gain + HOPE * step.doubt > tolerance and self.radius > LEAST_RADIUS)):
            return self._candidate(step, model)
        if pending:
            return None
        if model.flat:
            return self._wander(context, pending)
        if self.test is None and self.leaps < LEAPS and context.may_restart:
            step = Stepper(context, model, self.parent, self.radius, 1.0).elsewhere()
            if step and step.gain - _steps.SURE * step.doubt > tolerance:
                self.leaps += 1
                return Candidate(step.point, "probe")
        if self.test is None and not self.noise and context.is_final(self.value):
            self.test = DescentTest.at(self.parent, self.value)
            return self.propose(context, pending)
        self.converged = True
        return None

    def observe(self, context: Context, candidate: Candidate, value: float) -> None:
        self.count += 1
        if self.value == np.inf:
            if np.isfinite(value):
                self.parent, self.value, self.seen = candidate.point, value, value
            return
        gain, expected = self.value - value, self.value - candidate.expected
        if np.isfinite(value):
            self.spread = max(self.spread, abs(gain))
        if candidate.check:
            # Steps of a rounded f show as no change at all.
            self.noisy |= value == self.seen or abs(gain - expected) > 0.05 * self.error + abs(expected)
        elif np.isfinite(gain - expected):
            self.error = abs(gain - expected)
            self.surprise = self.error / abs(expected) if expected else np.inf
            if candidate.doubt > 0 and self.count > 2:
                score = np.log(np.clip(self.error / candidate.doubt, 0.3, 30))
                self.overconfidence += CALIBRATION_RATE * (score - self.overconfidence)
        if self.noise and np.isfinite(expected):
            gain = expected + (gain - expected) * candidate.doubt**2 / (candidate.doubt**2 + self.noise**2)
        if np.isfinite(candidate.sigma):
            self._adapt(candidate, gain)
        if gain > 0:
            self.parent, self.value, self.seen = candidate.point, self.value - gain, value
        if self.test and self.value < self.test.value - self._tolerance(context):
            self.test, self.radius = None, max(self.radius, REOPENED_RADIUS)

    def _adapt(self, candidate: Candidate, gain: float) -> None:
        """Each step is judged from its own parent and radius, so that a parallel batch counts as one step."""
        radius, length, greedy = candidate.sigma, candidate.length, candidate.kind == "model"
        if gain > 0:
            gained = gain + candidate.base - self.value
            growth = GROW if gained > AS_EXPECTED * (candidate.base - candidate.expected) else HOLD
            self.radius = max((KEEP if greedy else KEEP_EXPLORING) * radius, growth * length)
        elif candidate.base <= self.value + self.noise and not self.error < 2 * self.noise:
            shrink = SHRINK * np.clip(length / radius, SHORT, 1) if greedy else SHRINK_EXPLORING * np.clip(length / radius, 0.05, 1) ** LENGTH_POWER
            power = EARLY_FAILURE if self.count <= len(self.parent.x) + 1 else 1
            self.radius = min(self.radius, float(radius * shrink**power))

    def _fit(self, context: Context) -> Model:
        region, d = context.region, len(self.parent.x)
        most = min(MOST_POINTS, int(POINTS * (0.75 * d * d + 4 * d + 20))) if not self.noisy else MOST_POINTS
        xs, values = context.archive.near(self.parent.x, most * (self.seen < np.inf), thin=not self.noisy)
        rises = values - self.seen
        keep = (rises != 0) | ((xs != self.parent.x).any(axis=1) & (not self.noisy))
        terms = Terms(self.parent.x / region.scale, region.lower / region.scale, self.radius)
        model = Model(terms, self.prior, self._steps(context, xs[keep]), rises[keep], self.seen, self.noisy, self.radius)
        self.value, self.noise = self.seen + model.luck, model.noise
        return model

    def _choose(self, context: Context, model: Model, pending: Sequence[Candidate]) -> Step | None:
        ahead = 0.0
        if pending:
            steps = self._steps(context, np.array([other.point.x for other in pending]))
            ahead = max(-model.predict(s)[0] for s in steps)
            model.assume(steps)
        boldness = np.exp(CALIBRATION * self.overconfidence) * (NOISY_BOLDNESS if self.noise else 1)
        radius = self.radius
        if pending:
            boldness *= PARALLEL_BOLDNESS ** context.rng.random()
            radius *= PARALLEL_SPREAD ** context.rng.uniform(-1, PARALLEL_UP)
        stepper = Stepper(context, model, self.parent, radius, boldness)
        greedy = None if model.flat else stepper.greedy()
        if greedy and greedy.gain <= 1.01 * ahead:
            greedy = None  # it is under way
        if greedy and not pending and self.surprise < TRUSTED and greedy.gain > self._tolerance(context):
            return greedy
        steps, tolerance = [greedy, *stepper.exploring()], self._tolerance(context)
        return best_of([step for step in steps if step and step.gain + HOPE * step.doubt > tolerance] or steps)

    def _candidate(self, step: Step, model: Model) -> Candidate:
        expected = self.value + model.warp.undo(-step.gain)
        length = float(np.abs(step.s).max())
        return Candidate(step.point, step.kind, self.radius, 0, self.value, length, expected, step.doubt)

    def _check(self, context: Context, model: Model) -> Candidate | None:
        """A point so near the parent that only noise could make its value a surprise."""
        self.checked = self.error
        xs, _ = context.archive.near(self.parent.x, 2, thin=False)
        y = self.parent.x + CHECK_STEP * (xs[-1] - self.parent.x)
        point = context.region.project(y, self.parent, metric=context.metric)
        if point is None or context.archive.known(point.x) is not None:
            return None
        s = self._steps(context, point.x)
        return Candidate(point, "probe", expected=self.value + model.predict(s)[0], check=True)

    def _wander(self, context: Context, pending: Sequence[Candidate]) -> Candidate | None:
        """With no slope to go by, try points between the parent and anywhere. Corners are often all alike."""
        if self.count > 2 * len(self.parent.x) + 10:
            self.converged = not pending
            return None
        region = context.region
        for _ in range(PROJECTION_ATTEMPTS):
            reach = self.radius * region.scale * 1.5**self.count
            low, high = np.maximum(region.lower, self.parent.x - reach), np.minimum(region.upper, self.parent.x + reach)
            point = region.project(context.rng.uniform(low, high), self.parent, metric=context.metric)
            if point:
                middle = np.mean([point.x, *context.archive.near(self.parent.x, 3, thin=False)[0]], axis=0)
                inner = self.count % 2 == 0 and region.project(middle, point, metric=context.metric)
                return Candidate(inner or point, "probe")
        raise ProjectionFailure

    def _tolerance(self, context: Context) -> float:
        size = min(max(abs(self.value), min(1, 0.01 * self.spread)), self.spread)
        share = TOLERANCE_AT_HAZARD if context.hazard.binding else TOLERANCE
        floors = 2e-15 * abs(self.value), NOISE_TOLERANCE * self.noise
        return max(share * size, *floors, context.negligible(self.value, self.spread))

    def _steps(self, context: Context, xs: Array) -> Array:
        return (xs - self.parent.x) / context.region.scale
