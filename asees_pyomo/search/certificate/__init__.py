"""The phase "certificate": the one test behind `converged`. It rests on measured values and successful solves."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...problem import Array
from .. import constants as c
from ..bundle import Bundle
from ..context import Context
from ..evaluation import Candidate, Evaluation
from ..phase import Event, Track
from .coarse import CoarseTest
from .flats import PlateauTest, PollTest, SaddleTest
from .jacobian import JacobianTest
from .slopes import SlopeTest


@dataclass
class Certificate:
    center: Evaluation
    part: SlopeTest | CoarseTest | JacobianTest | Bundle | PollTest | SaddleTest | PlateauTest
    gradient: Array  # by the first part
    faint: list[int] = field(default_factory=list)  # the inputs that seem to make no difference
    idle: list[int] = field(default_factory=list)  # those of them that a poll has found to make none
    is_kinked: bool = False
    defers_kinks: bool = False  # another phase is to have a turn before it measures planes
    has_failure: bool = False  # of f
    jacobian: Array | None = None  # of its outputs, which then stands for the gradient in the verdict

    def propose(self, track: Track, context: Context) -> Candidate | Event | None:
        # The part where f seems to fail is only a guess, so it is kept out of only once a call has failed.
        context = context if self.has_failure else replace(context, region=context.whole)
        while True:
            share = c.ROUGH if self.is_kinked or self.has_failure else c.CERTIFIED
            gained = self._has_gained(track, context, share)
            if isinstance(self.part, Bundle):
                if gained:
                    return Event.KINKED
                # So many planes show that f is rough, which lets idle calls bring in the slack.
                track.is_rough |= len(self.part.planes) > len(self.gradient) + 2
            outcome = self.part.propose(track, context)
            if not isinstance(outcome, Event) or context.pending:
                return outcome
            outcome = Event.PASSED if outcome is Event.STALLED else outcome  # fresh planes show no gain
            if outcome is Event.PASSED and not self.center.is_met:  # no step nearby lessens the violation
                return outcome
            if gained and outcome is Event.PASSED:
                return Event.IMPROVED
            if outcome is not Event.PASSED and (outcome is not Event.KINKED or self.defers_kinks):
                return outcome
            if isinstance(self.part, PlateauTest):
                return self._pass(track, context, share)
            self.is_kinked |= outcome is Event.KINKED
            self.part = self._next(track, context)

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        self.has_failure |= evaluation.failed
        self.part.observe(track, context, candidate, evaluation)

    def _has_gained(self, track: Track, context: Context, share: float) -> bool:
        """Nearby, a gain within the bound leaves the verdict standing. The later parts can find theirs far away."""
        part, margin = self.part, track.margin(context, share)
        if isinstance(part, PollTest | SaddleTest | PlateauTest) and track.has_gained(part.center, margin):
            return True
        return track.has_gained(self.center, track.bound(context, share))

    def _pass(self, track: Track, context: Context, share: float) -> Event:
        """Tell the track what was ruled out, and the gradient if that is exact enough to give prices."""
        track.precision = track.bound(context, share)
        track.noise *= track.noise > track.size * c.CERTIFIED  # less spoils no gradient
        is_rough = self.is_kinked or (track.is_rough and track.slack(context) > 0)
        measured = self.gradient if self.jacobian is None else self.jacobian
        track.gradient = None if is_rough or self.has_failure or track.noise else measured / track.scale
        return Event.PASSED

    def _next(self, track: Track, context: Context) -> Bundle | PollTest | SaddleTest | PlateauTest:
        if isinstance(self.part, JacobianTest) and self.part.outputs:
            self.jacobian = self.part.outputs.jacobian
        match self.part:
            case SlopeTest() if self.is_kinked:
                return Bundle(c.NEIGHBOURHOOD if track.is_coarse(context) else c.NEIGHBOURHOOD**2)
            case SlopeTest(gradient=gradient, effects=effects):
                self.gradient = gradient
            case Bundle(planes=planes):
                self.gradient, effects = planes[-1].gradient, np.abs([plane.gradient for plane in planes]).max(axis=0)
                # At a loose tolerance, a plane or two may do, and none need be steep in an input that matters.
                effects = effects / (c.NEIGHBOURHOOD if track.is_coarse(context) else 1)
            case PollTest(idle=idle):
                self.idle = idle
                return SaddleTest(track.parent, self.gradient, self._poised(track, context))
            case _:
                return PlateauTest.at(track, context, self.gradient, self.idle)
        self.faint = np.flatnonzero(effects <= c.FAINT * track.size).tolist()
        # An input that has left its range may be on a plateau, where a surrogate gives it the others' curvature.
        is_guessed = isinstance(self.part, SlopeTest) and self.part.suggested is not None
        return PollTest.at(track, sorted({*self.faint, *np.flatnonzero(is_guessed & track.strayed).tolist()}))

    def _poised(self, track: Track, context: Context) -> list[int]:
        """The inputs that may be on a saddle: the faint ones, and those with no slope that no descent has placed."""
        region, x = context.region, self.center.x
        marks = np.array([region.lower, region.upper, region.problem.start[: len(x)]])
        unplaced = (np.abs(marks - x) <= 10 * c.PROBE * track.scale).any(axis=0) & (region.lower < region.upper)
        is_level = np.abs(self.gradient) <= c.SHORT * track.size
        return sorted({*self.faint, *np.flatnonzero(unplaced & is_level).tolist()})
