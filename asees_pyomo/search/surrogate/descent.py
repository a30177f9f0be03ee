"""One descent of the surrogate method: fit the model, take its best step, select, and judge the model."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from ...problem import Array
from ...projection import Point
from ..context import Candidate, Context, Rescaled, Strategy
from ..probes import DescentTest, wander
from .bundle import Bundle
from .creep import Creep
from .model import Model
from .noise import Noise
from .prior import Prior
from .ridge import RidgeES
from .scales import Scales, Survey
from .steps import Step, Stepper, best_of
from .terms import Terms
from .trust import FIRST_RADIUS, LEAST_RADIUS, REOPENED_RADIUS, Trust

# The model is fitted to this many times the points that a quadratic needs, within a limit that bounds its time.
SURPLUS = 1.7
MOST_POINTS = 250
# A model whose last prediction was off by less than this share of the gain is followed without exploring.
TRUSTED = 0.45
# A descent stalls when no step has hope of this share of the size of f.
TOLERANCE = 1e-10
ROUGH_TOLERANCE = 1e-7  # on a kink or the edge of where f fails, where each further digit costs many calls
NOISE_TOLERANCE = 0.1  # as a share of the noise
# Before a restart, the model's other minima are tried this many times at most.
LEAPS = 3
# A restart's first radius is drawn from down to this share of the usual, so that descents end in different places.
RESTART_RADIUS = 0.35
LOCAL_RADIUS = 0.05  # the same for every second restart, which does without the earlier values
# While points are pending, the next is up to this much bolder, and its box this much wider or narrower.
PARALLEL_BOLDNESS, PARALLEL_SPREAD = 3.0, 2.5
# Under noise, only bold steps tell anything.
NOISY_BOLDNESS = 2.0
# Until it ends, a noisy descent that has stalled probes at random, from the first radius down to this share of it.
NOISY_RADIUS = 0.02
# When the projection solver finds no step, the box is narrowed this many times.
SOLVER_ATTEMPTS = 4


@dataclass
class ModelDescent:
    parent: Point
    trust: Trust
    prior: Prior
    scales: Scales
    noise: Noise = field(default_factory=Noise)
    seen: float = np.inf  # the value of f at the parent
    value: float = np.inf  # the same, but under noise an estimate
    count: int = 0  # values taken
    spread: float = 0.0  # the largest change of f met
    restart: int = 0
    since: int = 0  # the model leaves out this many of the first evaluations
    leaps: int = 0
    creep: Creep = field(default_factory=Creep)
    test: DescentTest | None = None
    bundle: Bundle | None = None
    ridge: RidgeES | None = None
    converged: bool = False
    tested: bool = False

    @classmethod
    def starting_at(cls, context: Context, start: Point, previous: Strategy | None) -> "ModelDescent":
        sigma0, region = context.settings.sigma0, context.region
        radius = FIRST_RADIUS
        if sigma0:
            widest = np.minimum((region.upper - region.lower) / region.scale, 1e6).max()
            radius = max(min(sigma0 / float(np.exp(np.log(region.scale).mean())), float(widest)), 100 * LEAST_RADIUS)
        descent = cls(start, Trust(radius), Prior.initial(len(start.x)), Scales(start.x))
        if isinstance(previous, cls) and previous.value < np.inf:
            descent.restart = previous.restart + 1
            if descent.restart % 2:
                descent.prior = copy(previous.prior)
            else:  # what is known leads to the minima that are known
                descent.since = context.archive.count
            descent.trust.radius *= (LOCAL_RADIUS if descent.since else RESTART_RADIUS) ** context.rng.random()
        return descent

    def propose(self, context: Context, pending: Sequence[Candidate]) -> Candidate | None:
        if self.bundle:
            return self._on_kink(context, self.bundle, pending)
        if self.test and not self.test.stepped and ((candidate := self.test.propose(context, pending)) or pending):
            return candidate
        survey = self.scales.survey
        if survey and survey.inputs and (pending or (candidate := survey.propose(context))):
            return None if pending else candidate
        if self.noise.measures(context, self.value, stalled=False):
            return self.noise.repeat(self.parent, pending)
        model, trust = self._fit(context), self.trust
        if model.flat:
            return self._on_plateau(context, model, pending)
        if self.count >= 4 and (check := self.noise.check(context, model, self.parent, self.value, trust.error)):
            return check
        if self._rescale(context, model, pending, slow=trust.radius < REOPENED_RADIUS):
            return None
        if not self.noise.present and self.creep.suspects(self.prior.kinks, trust.radius, self.parent, model):
            if (candidate := self.creep.propose(context)) or pending:
                return candidate
            if not self.creep.is_valley(context):
                return self._on_kink(context, Bundle(self.parent, self.value), ())
            self.creep = Creep()
        for _ in range(SOLVER_ATTEMPTS):
            if step := self._choose(context, model, pending):
                break
            trust.radius /= 4
        if step and step.hope < self.noise.size and trust.radius < FIRST_RADIUS:
            trust.radius *= 2  # only longer steps stand out from the noise
            return self._candidate(step, model)
        if step and step.hope > self._tolerance(context) and trust.radius > LEAST_RADIUS:
            return self._candidate(step, model)
        return None if pending else self._stall(context, model)

    def observe(self, context: Context, candidate: Candidate, value: float) -> None:
        self.count += 1
        if self.value == np.inf:
            if np.isfinite(value):
                self.parent, self.value, self.seen = candidate.point, value, value
            return
        if candidate.kind == "repeat":
            self.noise.take_repeat(value)
            return
        if (survey := self.scales.survey) and survey.inputs and candidate.kind == "probe":
            survey.observe(context, value)
        if other := self.ridge or self.bundle:
            other.observe(context, candidate, value)
            self.parent, self.value, self.seen = other.parent, other.value, other.value
            return
        trust, noise, estimate, miss = self.trust, self.noise.size, value, value - candidate.expected
        if np.isfinite(value):
            self.spread = max(self.spread, abs(value - self.value))
        if candidate.kind == "given" and context.archive.same(candidate.point.x, self.parent.x):
            self.noise.present |= bool(self.seen - value > self._tolerance(context))  # a lucky value must not trap it
        if candidate.check:
            self.noise.take_check(candidate, value)
        elif np.isfinite(miss):
            trust.score(candidate, value, fitted=self.count > 2)
            if noise:
                estimate = value - miss * (noise / np.hypot(noise, candidate.doubt)) ** 2
        # A failure says nothing of the box if it is within the noise, or if the parent has changed since.
        telling = candidate.base <= self.value + noise and not trust.error < 2 * noise
        if estimate < self.value:
            self.parent, self.value, self.seen = candidate.point, float(estimate), value
            if candidate.sigma > 0:
                trust.succeed(candidate, estimate)
        elif candidate.sigma > 0 and telling:
            trust.fail(candidate, early=self.count <= len(self.parent.x) + 1)
        if self.test and self.value < self.test.value - self._tolerance(context):
            self.test, trust.radius = None, max(trust.radius / 4, REOPENED_RADIUS)

    def _fit(self, context: Context) -> Model:
        region, x, d, noisy = context.region, self.parent.x, len(self.parent.x), self.noise.present
        if self.trust.is_misled():
            self.prior = Prior.initial(d)
        most = MOST_POINTS if noisy else min(MOST_POINTS, int(SURPLUS * (d + 5) ** 2 / 2))
        xs, values = context.archive.near(x, most if self.seen < np.inf else 0, thin=not noisy, since=self.since)
        rises = values - self.seen
        keep = rises != 0 if noisy else ~context.archive.same(xs, x)
        terms = Terms(x / region.scale, region.lower / region.scale, self.trust.radius, self.prior.summed())
        most_noise = self.noise.most if noisy else 0.0
        model = Model(terms, self.prior, self._steps(context, xs[keep]), rises[keep], self.seen, most_noise)
        self.value, self.noise.size = self.seen + model.luck, model.noise
        return model

    def _choose(self, context: Context, model: Model, pending: Sequence[Candidate]) -> Step | None:
        radius, boldness, ahead = (
            self.trust.radius,
            self.trust.boldness * (NOISY_BOLDNESS if self.noise.size else 1),
            0.0,
        )
        if pending:
            under_way = self._steps(context, np.array([other.point.x for other in pending]))
            ahead = max(-model.predict(s)[0] for s in under_way)
            model.assume(under_way)
            boldness *= PARALLEL_BOLDNESS ** context.rng.random()
            radius *= PARALLEL_SPREAD ** context.rng.uniform(-1, 1)
        stepper = Stepper(context, model, self.parent, radius, boldness)
        greedy = None if model.flat else stepper.greedy()
        if greedy and greedy.gain <= 1.01 * ahead:
            greedy = None  # it is under way
        tolerance = self._tolerance(context)
        if greedy and not pending and self.trust.surprise < TRUSTED and greedy.gain > tolerance:
            return greedy
        steps = [greedy, *stepper.exploring(greedy.merit if greedy and greedy.hope > tolerance else 0.0)]
        return best_of([step for step in steps if step and step.hope > tolerance] or steps)

    def _candidate(self, step: Step, model: Model) -> Candidate:
        expected, length = self.value + model.warp.undo(-step.gain), float(np.abs(step.s).max())
        return Candidate(step.point, step.kind, self.trust.radius, 0, self.value, length, expected, step.doubt)

    def _stall(self, context: Context, model: Model) -> Candidate | None:
        """The model sees nothing nearby: try its other minima, then the descent test, which may find a kink."""
        if self.noise.measures(context, self.value, stalled=True):
            return self.noise.repeat(self.parent, ())
        self._rescale(context, model, (), slow=True)
        if self.scales.survey is None and context.is_final(self.value) and not self.noise.present:
            self.scales.survey = Survey.at(context, self.parent, self.value, model, self._size)
            if candidate := self.scales.survey.propose(context):
                return candidate
        if self.test is None and self.leaps < LEAPS and not self.since and context.may_restart:
            reach = np.maximum(np.abs(self.parent.x) / context.region.scale, 1)
            if step := Stepper(context, model, self.parent, reach, 0).elsewhere(self._tolerance(context)):
                self.leaps += 1
                return Candidate(step.point, "probe")
        if self.test is None and not self.noise.size and context.is_final(self.value):
            self.test = DescentTest.at(self.parent, self.value)
            return self.propose(context, ())
        if self.test and (candidate := self.test.retreat(context, self._tolerance(context))):
            return candidate
        if self.test and not self.noise.present and self.test.is_kinked(context):
            return self._on_kink(context, Bundle(self.parent, self.value), ())
        if self.test and not self.noise.present and (finer := self.test.finer(context, self._size)):
            self.test = finer
            return self.propose(context, ())
        if self.noise.is_unsure(context, self.value, self.count):
            radius = FIRST_RADIUS * NOISY_RADIUS ** context.rng.random()
            return Candidate(wander(context, self.parent, radius, inner=self.count % 2 == 0), "probe")
        self.converged, self.tested = True, context.is_final(self.value)
        return None

    def _rescale(self, context: Context, model: Model, pending: Sequence[Candidate], slow: bool) -> bool:
        """If there is a better scale, set out anew in it, by raising Rescaled. True if pending values come first."""
        x = self.parent.x
        slopes = self.test.sweep.measured(context)[1] if self.test else 0 * x if slow else None
        scale = None if self.noise.present else self.scales.found(context, x, model, self._size, slopes)
        if scale is None or pending:
            return scale is not None
        self.trust, self.prior, self.scales = (
            Trust(FIRST_RADIUS),
            Prior.initial(len(x)),
            Scales(x, self.scales.changes + 1),
        )
        self.since, self.count, self.creep, self.test = context.archive.count, 1, Creep(), None
        raise Rescaled(scale)

    def _on_kink(self, context: Context, bundle: Bundle, pending: Sequence[Candidate]) -> Candidate | None:
        """The bundle method takes over. It hands a noisy f back to the model, and one that has no planes to the ES."""
        self.bundle, tolerance = bundle, self._tolerance(context)
        if not self.ridge:
            if (candidate := bundle.propose(context, pending, tolerance)) or pending:
                return candidate
            if bundle.noisy:
                self.bundle, self.noise.present = None, True
                return self.propose(context, ())
            if not bundle.stationary:
                self.ridge = RidgeES.at(self.parent, self.value)
        candidate = self.ridge.propose(context, tolerance) if self.ridge else None
        if candidate is None:
            self.converged, self.tested = True, context.is_final(self.value)
        return candidate

    def _on_plateau(self, context: Context, model: Model, pending: Sequence[Candidate]) -> Candidate | None:
        """All values are alike, or none is known yet. The first steps go where the prior knows least."""
        d = len(self.parent.x)
        if self.count < 2 and len(pending) <= d and (step := self._choose(context, model, pending)):
            return self._candidate(step, model)
        if self.count > 2 * d + 10:
            self.converged = self.tested = not pending
            return None
        return Candidate(
            wander(context, self.parent, self.trust.radius * 1.5**self.count, self.count % 2 == 0), "probe"
        )

    @property
    def _size(self) -> float:
        """The size of f is its magnitude, unless that is next to zero, or an offset larger than all its changes."""
        return min(max(abs(self.value), min(1, 0.01 * self.spread)), self.spread)

    def _tolerance(self, context: Context) -> float:
        share = ROUGH_TOLERANCE if context.hazard.binding or self.bundle else TOLERANCE
        floors = 2e-15 * abs(self.value), NOISE_TOLERANCE * self.noise.size
        return max(share * self._size, *floors, context.negligible(self.value, self.spread))

    def _steps(self, context: Context, xs: Array) -> Array:
        return (xs - self.parent.x) / context.region.scale
