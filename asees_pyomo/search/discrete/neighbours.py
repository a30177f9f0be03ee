"""The phases "leads" and "neighbours": other settings are tried where the surrogate allows a gain, then in turn."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...projection import Point
from .. import constants as c
from ..context import Context
from ..evaluation import Candidate, Evaluation
from ..phase import Event, Track
from ..surrogate.steps import Step
from ..surrogate.trust_region import Guide, TrustRegion
from .neighbourhood import exchanges, neighbours_of


@dataclass
class Neighbours:
    center: Evaluation
    last: Point  # that was evaluated
    leads: list[Point]  # a point in each setting that may hold a better one
    patience: int  # calls left for them
    untried: list[Point]  # of the center's neighbours
    is_poll: bool  # it tries them all, for a verdict
    is_complete: bool  # the solver decided every move

    @classmethod
    def around(cls, center: Evaluation, context: Context, is_poll: bool) -> Self:
        points, is_complete = neighbours_of(context.whole, center.point)
        points = [points[i] for i in context.rng.permutation(len(points))]
        patience = int((c.LEADS if is_poll else c.EARLY_LEADS) * (len(center.x) + 2))
        return cls(center, center.point, points, patience, points * is_poll, is_poll, is_complete)

    def propose(self, track: Track, context: Context, model: TrustRegion | None = None) -> Candidate | Event:
        if self._has_gained(track, context):
            return Event.IMPROVED
        if guide := model and model.guide(track, context):
            if self.patience and (step := self._follow(track, context, guide)):
                self.patience -= 1
                return Candidate(step.point, "model")
            self.untried = _ranked(self.untried, guide)
        if self.untried:
            return Candidate(self.untried.pop(), "probe")
        if self.is_poll and not self.is_complete:
            return track.fail("the solver gave up on some neighbouring settings")
        return Event.PASSED

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        # A merit's penalty suits one setting only, so points are compared as the answer compares them.
        if evaluation.unrated.beats(track.parent.unrated, c.SIGNIFICANT * track.noise):
            track.parent = evaluation
        elif not evaluation.failed:
            self.last = evaluation.point
            self._add([evaluation.point], context)

    def _has_gained(self, track: Track, context: Context) -> bool:
        """Any gain by a discrete input counts, since the new point has other neighbours."""
        moved = track.parent.x != self.center.x
        gained = track.parent.unrated.beats(self.center.unrated, track.margin(context))
        return bool(moved[context.region.steps > 0].any() or (gained and moved.any()))

    def _add(self, points: list[Point], context: Context) -> None:
        by_setting = {context.whole.setting(point): point for point in [*points, *self.leads]}
        self.leads = list(by_setting.values())

    def _follow(self, track: Track, context: Context, guide: Guide) -> Step | None:
        """The best step in the settings that look best. Those that hold nothing new are dropped."""
        origins = [self.last]
        for _ in range(2):  # from there, and from the best lead
            self._add(exchanges(context, origins[-1], guide), context)
            self.leads = _ranked(self.leads, guide)[-c.TRIES * (len(track.scale) + 2) :]
            origins += [lead for lead in self.leads if lead not in origins][-1:]
        steps: list[Step] = []
        while self.leads and len(steps) < c.TRIES:
            step = guide.near(self.leads.pop())
            if step.gain + c.LEAD_UPSIDE * step.deviation > track.margin(context) and context.is_new(step.point):
                steps.append(step)
        steps.sort(key=lambda step: step.merit)
        self.leads += [step.point for step in steps[:-1]]
        return steps[-1] if steps else None


def _ranked(points: list[Point], guide: Guide) -> list[Point]:
    """The most promising last."""
    return [points[i] for i in guide.merits(np.array([point.w for point in points])).argsort()] if points else []
