"""The phase "model": fit the surrogate, take its best step within a box, select, and judge it by the value.

See Conn, Scheinberg and Vicente, Introduction to Derivative-Free Optimization (2009), chapter 10.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from ...problem import Array
from ...projection import Point, Quadratic
from .. import constants as c
from ..chart import log_spans
from ..context import Context
from ..evaluation import Candidate, Evaluation
from ..phase import Event, Track
from ..probes import wander
from .misfit import Misfit
from .steps import Step

Fitted = TypeVar("Fitted")


class Choice(NamedTuple):
    step: Step
    reduction: float  # that is predicted, in the units of f
    is_worthwhile: bool


class Guide(NamedTuple):
    """What a surrogate expects of a point in another setting of the discrete variables."""

    merits: Callable[[Array], Array]  # for each row of all the variables: minus the lower confidence bound
    near: Callable[[Point], Step]  # to the minimum of the mean that is found from there, in that setting


@dataclass
class TrustRegion(ABC, Generic[Fitted]):
    """The loop and the radius. A subclass brings the surrogate, of one value or of outputs, and solves for steps."""

    radius: float  # half the width of the box
    quadratic: Quadratic  # the last surrogate, at the parent
    last: Array  # the inputs of the last step that did not become the parent
    since: int = 0  # the surrogate leaves out this many of the first evaluations
    leaps: int = 0  # to other minima of the surrogate, before a restart
    count: int = 0  # values taken
    earlier: int = 0  # values that were known before the first descent
    resumed: int = 0  # that count when another phase last handed back
    learnt: float = 0.0  # the widest radius since the prior was new
    error: float = 0.0  # of the last prediction
    surprise: float = np.inf  # the same as a share of the predicted reduction
    noise: float = 0.0  # its standard deviation, in the last surrogate
    misfit: Misfit = field(default_factory=Misfit)
    diagnosed: float = np.inf  # the value at the last diagnosis
    scouted: Array | None = None  # the setting of the discrete variables from which others were last tried

    @classmethod
    def at(cls, track: Track, since: int = 0) -> Self:
        x = track.parent.x
        return cls(c.FIRST_RADIUS, Quadratic.plane(0 * x), x, since)

    @classmethod
    def starting_at(cls, track: Track, context: Context, previous: "TrustRegion | None") -> Self:
        region, sigma0, forgets = context.region, context.settings.sigma0, context.forgets
        new = cls.at(track, context.archive.count if forgets else 0)
        new.earlier = 0 if previous else int(np.isfinite(context.archive.values).sum())
        is_plain = not (context.settings.noisy or region.is_discrete)
        if is_plain and min(context.given, new.earlier) > (n := len(track.scale)):
            # Earlier data supports a surrogate only as far as it reaches, and a box that is too wide shrinks slowly.
            steps = region.step(track.parent.point, context.archive.near(track.parent.x, c.SUPPORT * (n + 2))[0])
            new.radius = float(np.clip(np.median(np.abs(steps).max(axis=1)), c.NEIGHBOURHOOD, c.FIRST_RADIUS))
        if sigma0:
            widest = np.minimum((region.upper - region.lower) / track.scale, 1 / c.PROBE).max()
            new.radius = max(min(sigma0 / np.exp(np.log(track.scale).mean()), widest), 100 * c.LEAST_STEP)
        if isinstance(previous, cls):
            new._take_priors(None if forgets else previous)
            new.radius *= c.RESTART_RADIUS ** (context.rng.random() * (3 if forgets else 1))
        return new

    def resume(self, track: Track, event: Event, length: float = 0.0) -> None:
        """After a gain, by a step of that length, the box reopens.

        After a diagnosis of noise the prior, which had learnt the wrong kind of f, is new.
        """
        if event is Event.IMPROVED:
            self.radius = max(self.radius, c.SHORT, length / c.SHRINK)
        elif event is not Event.PASSED:
            self.diagnosed = track.parent.value
        if event is Event.NOISY:
            self._take_priors(None)
        self.misfit.forget(event is Event.SMOOTH)
        self.learnt, self.resumed = self.radius, self.count

    def propose(self, track: Track, context: Context) -> Candidate | Event | None:
        n, steps = len(track.scale), self.count - self.resumed
        if min(track.pace.known, steps) > c.PROJECTION_ATTEMPTS:  # it is going round in circles
            return Event.STALLED
        if context.region.is_discrete and self.radius < min(2 * c.NEIGHBOURHOOD, context.finest):
            setting = np.concatenate([track.parent.x, track.parent.point.rest])[context.region.problem.steps > 0]
            if not (context.pending or (self.scouted is not None and np.array_equal(self.scouted, setting))):
                self.scouted = setting
                return Event.NARROWED
        if context.archive.count <= 1 and not self.count and (point := self._first_step(track, context)):
            return Candidate(point, "probe")
        for _ in range(3 * c.TRIES if self.earlier and not self.count else 0):
            self._fit(track, context)  # each fit improves the prior, which no earlier step has done
        if (surrogate := self._fit(track, context)) is None:
            if self.count > n and not track.parent.failed:
                return Event.STALLED
            radius = self.radius * 2**self.count
            return Candidate(wander(context, track.parent.point, radius, self.count % 2 == 1, track.spans), "probe")
        if event := self._doubt(track, context, steps):
            return event
        is_slow = self.radius < c.SHORT
        if not context.pending and (track.widen(self.quadratic) or (is_slow and track.narrow(self.quadratic))):
            return Event.RESCALED
        for _ in range(c.TRIES):
            # Short steps leave the discrete variables alone, which spares the solver.
            is_short = context.region.is_discrete and self.radius < min(c.DISTINCT, context.finest)
            if choice := self._choose(track, context.at(track.parent.point) if is_short else context, surrogate):
                break
            self.radius /= 4  # a shorter step is easier to solve for
        if choice and max(choice.step.upside, track.slack(context)) < self.noise and self.radius < c.FIRST_RADIUS:
            self.radius *= 2  # only longer steps stand out from the noise
        elif not (choice and choice.is_worthwhile and self.radius > c.LEAST_STEP):
            return None if context.pending else self._stall(track, context, surrogate)
        step, base = choice.step, track.parent.value
        length, expected = float(np.abs(step.s).max()), base - choice.reduction
        return Candidate(step.point, step.kind, self.radius, 0, base, length, expected, step.deviation)

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        self.count += 1
        miss, predicted = evaluation.value - candidate.expected, candidate.base - candidate.expected
        if np.isfinite(miss):
            self.error, self.surprise = abs(miss), abs(miss / predicted) if predicted else np.inf
            if self.error > track.roughness and candidate.length > 0:
                self.misfit.add(self.error, candidate.length, len(track.scale))
            if self.noise:  # the posterior mean, given this value
                share = (self.noise / np.hypot(self.noise, candidate.deviation)) ** 2
                evaluation = replace(evaluation, value=float(evaluation.value - share * miss))
        # A failure says nothing of the box if it is within the noise, or if the parent has changed since.
        telling = candidate.base <= track.parent.value + self.noise and not self.error < 2 * self.noise
        success = track.select(evaluation, margin=0 if candidate.sigma > 0 else None)
        track.follow_logs()
        self.last = self.last if success or evaluation.failed else evaluation.x
        # A step is judged by its own parent and radius, so that a parallel batch counts as one step.
        if success and candidate.sigma > 0:
            as_expected = candidate.base - evaluation.value > c.AS_EXPECTED * predicted
            self.radius = max(c.SHRINK * candidate.sigma, (c.GROW if as_expected else c.HOLD) * candidate.length)
        elif telling:
            length = min(max(candidate.length, c.SHORTEST * candidate.sigma), candidate.sigma)
            self.radius = min(self.radius, c.HOLD * length if candidate.kind == "model" else c.SHRINK * candidate.sigma)
        self.learnt = max(self.learnt, self.radius)
        # A prior confirms itself: it steers the steps away from what it rules out, so no value ever corrects it.
        if self.radius < c.RELEARN * self.learnt and self.surprise > c.AS_EXPECTED:
            self._take_priors(None)
            self.learnt = self.radius

    def guide(self, track: Track, context: Context) -> Guide | None:
        if (surrogate := self._fit(track, context, min(context.finest, c.DISTINCT))) is None:
            return None

        def near(start: Point) -> Step:
            length = float(np.abs(context.region.step(track.parent.point, start.x)).max())
            return self._near(track, context.at(start), surrogate, start, 1.5 * max(length, c.COARSEST))

        return Guide(lambda ws: self._merits(track, context, surrogate, ws), near)

    def _first_step(self, track: Track, context: Context) -> Point | None:
        """Bounds tend to be set around what is plausible, so a run first tries near their middle.

        Where they span decades, that is the middle of the logarithms. It is drawn a little at random, since the very
        middle of a symmetric problem is often a saddle. Points in flight are drawn ever more widely, and None says
        that the middle has enough.
        """
        spans = np.maximum(track.spans, log_spans(context.first))
        share = c.MIDDLE * (1 + context.archive.count + len(context.pending)) / 2
        return wander(context, track.parent.point, self.radius, spans=spans, share=share) if share < 1 else None

    def _doubt(self, track: Track, context: Context, steps: int) -> Event | None:
        """Whether to give up or call for a diagnosis, so many steps after another phase was last on."""
        pace, n = track.pace, len(track.scale)
        is_idle, is_rough = pace.idleness > 1 and steps > c.IDLE_CALLS * (n + 2), track.is_rough or track.roughness > 0
        # With next to nothing gained since the last diagnosis, another would say the same.
        is_spent = self.diagnosed - track.parent.value <= track.tolerance(context, c.CERTIFIED)
        is_short = self.radius < 2 * c.NEIGHBOURHOOD and steps > c.MISFIT_MEMORY and not pace.brisk
        is_suspect = is_short and self.misfit.has_grown(0 if is_rough else min(pace.quiet, steps) / (n + 2))
        is_over = (is_idle and (is_rough or is_spent)) or (is_suspect and is_spent and track.noise > 0)
        if is_over and not context.settings.noisy:
            return Event.STALLED
        return Event.MISLED if (is_suspect or (is_idle and not is_rough)) and self.surprise > c.AS_EXPECTED else None

    def _tolerance(self, track: Track, context: Context) -> float:
        """The least gain worth a step. On the edge of where f fails, each further digit costs many calls."""
        archive, has_edge = context.archive, context.region is not context.whole
        at_edge = has_edge and np.isnan(archive.values[archive.distances(track.parent.x) < c.SHORT]).any()
        return max(track.tolerance(context, c.CERTIFIED if at_edge else c.TOLERANCE), self.noise / 10)

    def _is_trusted(self, context: Context) -> bool:
        """Whether the last prediction was good, so that the minimum of the mean needs no rival."""
        return not context.pending and self.surprise < c.TRUSTED

    def _reach(self, context: Context) -> tuple[float, float]:
        """The radius and the optimism of the next step, which is to differ from those under way."""
        radius, optimism = self.radius, c.NOISY_OPTIMISM if self.noise else c.OPTIMISM
        if context.pending:
            optimism *= c.PARALLEL_SPREAD ** context.rng.random()
            radius *= np.exp(context.rng.uniform(*np.log(c.PARALLEL_RADII)))
        return radius, optimism

    def _stall(self, track: Track, context: Context, surrogate: Fitted) -> Candidate | Event:
        """What is left to try once no step nearby is worthwhile."""
        parent = track.parent
        fall = min(10 * track.roughness, max(2 * abs(parent.value), track.roughness))
        if context.settings.noisy and self.diagnosed - parent.value > fall:
            return Event.MISLED  # the noise has not been measured, or may have shrunk with f
        may_leap = context.may_restart and not self.since and self.leaps < c.TRIES
        if may_leap and (
            point := self._remote(track, context, surrogate, max(np.abs(parent.x / track.scale).max(), 1))
        ):
            self.leaps += 1
            return Candidate(point, "probe")
        if self._has_seen_enough(track, context):
            return Event.STALLED
        radius = c.FIRST_RADIUS * c.NEIGHBOURHOOD ** context.rng.random()
        return Candidate(wander(context, parent.point, radius, self.count % 2 == 0, track.spans), "probe")

    def _has_seen_enough(self, track: Track, context: Context) -> bool:
        """A surrogate with few points cannot tell a stall from ignorance, least of all under noise, and gets more."""
        if context.archive.count <= len(track.scale) and self.surprise > c.TRUSTED:
            return False
        declared, enough = context.settings.noisy, c.NOISY_POINTS * (len(track.scale) + 2)
        if declared and track.roughness:
            return self.count >= c.PERSISTENCE * enough and track.pace.calls >= c.PERSISTENCE * track.pace.marked
        if declared:
            return self.count >= enough
        matters = track.roughness > c.SIGNIFICANT * track.slack(context) and track.is_final(context)
        return self.count + self.earlier >= enough or not matters

    @abstractmethod
    def _take_priors(self, other: Self | None) -> None:
        """Go on from what `other` has learnt about f, or from nothing."""

    @abstractmethod
    def _fit(self, track: Track, context: Context, length: float = 0.0) -> Fitted | None:
        """None if the values suggest no step. Under noise, this also gives the parent the surrogate's estimate.

        `length` is that of the steps that it must predict, if those are long: see `remoteness`.
        """

    @abstractmethod
    def _choose(self, track: Track, context: Context, surrogate: Fitted) -> Choice | None:
        """The best step. None if no solve succeeds."""

    @abstractmethod
    def _merits(self, track: Track, context: Context, surrogate: Fitted, ws: Array) -> Array:
        """See `Guide`."""

    @abstractmethod
    def _near(self, track: Track, context: Context, surrogate: Fitted, start: Point, radius: float) -> Step:
        """See `Guide`."""

    @abstractmethod
    def _remote(self, track: Track, context: Context, surrogate: Fitted, radius: float) -> Point | None:
        """Another minimum of the surrogate, sought from all over the box, that is surely better than the parent."""
