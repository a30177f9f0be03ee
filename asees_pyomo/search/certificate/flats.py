"""The parts of the certificate for inputs that seem to make no difference, of which a gradient says nothing."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lstsq

from ...problem import Array
from ...projection import Point, Quadratic, draws, lowest_nearby
from .. import constants as c
from ..context import Context
from ..evaluation import Candidate, Evaluation
from ..phase import Event, Track
from ..probes import Batch, Sweep, along

_STAGES = ("draws", "poised", "step", "closer", "closer step", "end")
_GAVE_UP = "the projection solver gave up on a move of inputs that seem to make no difference"


@dataclass
class PollTest:
    """Each input alone, both ways, by ever longer steps while it makes no difference or its gains grow with them."""

    center: Evaluation
    idle: list[int]  # the inputs that make no difference within the neighbourhood
    polls: list[int]  # still to be made at this length: +(input + 1) upwards, and the negative downwards
    length: float
    gains: Array  # the most of each input so far
    longer: list[int] = field(default_factory=list)  # the polls to be made at the next length

    @classmethod
    def at(cls, track: Track, inputs: list[int]) -> "PollTest":
        polls = [sign * (i + 1) for i in inputs for sign in (1, -1)]
        return cls(track.parent, inputs, polls, c.NEIGHBOURHOOD, 0 * track.scale)

    def propose(self, track: Track, context: Context) -> Candidate | Event | None:
        center, region = self.center.point, context.region
        while self.polls or (self.longer and not context.pending):
            if not self.polls:
                self.polls, self.longer, self.length = self.longer, [], self.length / c.NEIGHBOURHOOD
            poll = self.polls.pop()
            step = along(abs(poll) - 1, np.sign(poll) * self.length, len(center.x))
            point = region.move(center, step) or region.move(center, step, region.shaken(center, c.SHORT, context.rng))
            if point and region.step(center, point.x) @ step > c.SHORT * step @ step:
                return Candidate(point, "probe", index=poll)
            if point is None and self.length == c.NEIGHBOURHOOD:
                self.polls.append(poll)
                return track.fail(_GAVE_UP)
        moved = np.abs(region.step(center, track.parent.x))
        has_outgrown = not context.pending and track.has_gained(self.center, track.margin(context))
        return Event.RESCALED if has_outgrown and track.rescale(moved, moved > c.OUTGROWN) else Event.PASSED

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        track.select(evaluation)
        i, gain, region = abs(candidate.index) - 1, self.center.value - evaluation.value, context.region
        is_idle, step = abs(gain) <= track.margin(context), np.sign(candidate.index) * self.length * track.scale[i]
        if not is_idle and self.length == c.NEIGHBOURHOOD:
            self.idle = [other for other in self.idle if other != i]
        # An input that makes no difference at all is not taken far beyond 1.
        goes_on = gain > max(10 * self.gains[i], track.resolution) or (is_idle and abs(step) < 1)
        if goes_on and region.lower[i] < self.center.x[i] + step / c.NEIGHBOURHOOD < region.upper[i]:
            self.longer.append(candidate.index)
        self.gains[i] = np.fmax(self.gains[i], gain)


@dataclass
class SaddleTest:
    """Inputs drawn together in the neighbourhood. If f rises, more draws fit its curvature, and a step is tried."""

    center: Evaluation
    gradient: Array
    inputs: list[int]
    task: Batch = field(default_factory=Batch)
    stage: str = "draws"  # the next, of _STAGES
    fitted: int = 0  # the draws that the curvature is fitted to begin here
    expected: float = 0.0  # the rise along the least curvature, by that fit

    def propose(self, track: Track, context: Context) -> Candidate | Event | None:
        center, region, margin, m = self.center.point, context.region, track.margin(context), len(self.inputs)
        while not ((candidate := self.task.propose(track, context)) or context.pending):
            drawn = [result for result in self.task.results[self.fitted :] if not result.failed]
            rises = np.array([result.value - self.center.value for result in drawn])
            is_settled = self.stage != "draws" and ((rises < -margin).any() or not (rises > margin).any())
            if m < 2 or is_settled or self.stage == "end":
                return Event.PASSED
            poised = sum(range(min(m, c.MOST_POISED) + 1)) + 1
            if self.stage.endswith("step"):
                points = self._steps(track, context, region.step(center, np.array([one.x for one in drawn])), rises)
            elif self.stage != "closer":
                count = c.DRAWS if self.stage == "draws" else poised - len(drawn)
                points = draws(region, center, self.inputs, c.NEIGHBOURHOOD, count, context.rng)
            elif np.ptp([*rises[-2:], self.expected]) > max(rises[-2:].max() / 10, margin):
                # The two ways differ from each other or from the fit, which a cubic term may have spoilt.
                # Closer in, that matters far less.
                self.fitted = len(self.task.results)
                points = draws(region, center, self.inputs, c.NEIGHBOURHOOD / 30, poised + m, context.rng)
            else:
                return Event.PASSED
            if points is None:
                return track.fail(_GAVE_UP)
            self.task.results += map(Evaluation, points)
            self.stage = _STAGES[_STAGES.index(self.stage) + 1]
        return candidate

    def _steps(self, track: Track, context: Context, steps: Array, rises: Array) -> list[Point] | None:
        """Both ways along the least curvature, and any that gains, by the least Hessian that explains the draws."""
        center, region, margin = self.center.point, context.region, track.margin(context)
        weights = lstsq((steps @ steps.T) ** 2 / 2, rises - steps @ self.gradient, c.TOLERANCE)[0]
        model = Quadratic(self.gradient, (steps.T * weights) @ steps)
        # A local solver can slide back to a saddle, and no quadratic shows an inflection.
        way = c.NEIGHBOURHOOD * np.linalg.eigh(model.hessian)[1][:, 0]
        ends = [*filter(None, (region.move(center, sign * way) for sign in (1, -1)))]
        self.expected = min((float(model.rise(region.step(center, end.x))) for end in ends), default=0.0)
        if self.expected < -margin:
            return ends
        promising = _promising(track, context, center, model)
        return None if promising is None else promising + ends

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        self.task.observe(track, context, candidate, evaluation)


@dataclass
class PlateauTest:
    """Far points at which f may be the same: draws of the idle inputs, and the other end of an angle's full turn.

    Where it is, the slopes or the constraints may differ, as an amplitude's do with its phase. So a step is tried.
    They lie outside the neighbourhood, so the verdict does not rest on them, and a solve that fails is passed over.
    """

    center: Evaluation
    gradient: Array
    task: Batch | Sweep
    level: list[Point] | None  # the points at which f was the same, still to be looked at
    is_ignored: bool = False  # the gradient is the same there too, so it needs no measuring

    @classmethod
    def at(cls, track: Track, context: Context, gradient: Array, idle: list[int]) -> "PlateauTest":
        center, region = track.parent.point, context.region
        points, widths = draws(region, center, idle, 1, c.DRAWS, context.rng) or [], region.upper - region.lower
        sides = (center.x == region.lower) * 1 - (center.x == region.upper)
        for i in np.flatnonzero(np.isclose(widths, [[2 * np.pi], [360]], c.SHORT).any(axis=0) * sides).tolist():
            points += filter(None, [region.move(center, along(i, sides[i] * widths[i] / track.scale[i], len(sides)))])
        return cls(track.parent, gradient, Batch.of(points), None if len(idle) < len(gradient) else [])

    def propose(self, track: Track, context: Context) -> Candidate | Event | None:
        while not ((candidate := self.task.propose(track, context)) or context.pending):
            if isinstance(self.task, Sweep):
                if self._has_opened(track, context, self.task):
                    return Event.IMPROVED
                gradient = self.task.measured(context, Quadratic.plane(self.gradient))[1]
                self.is_ignored = bool(np.abs(gradient - self.gradient).max() <= c.FAINT * track.size)
                self._try_step(track, context, self.task.center, gradient)
            elif self.level is None:
                rises = ((draw.point, draw.value - self.center.value) for draw in self.task.results)
                self.level = [point for point, rise in rises if abs(rise) <= track.margin(context)]
            elif not self.level:
                return Event.PASSED
            elif self.is_ignored:
                self._try_step(track, context, self.level.pop(), self.gradient)
            else:
                self.task = Sweep(self.level.pop(), track.probe_length)
        return candidate

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        self.task.observe(track, context, candidate, evaluation)

    def _has_opened(self, track: Track, context: Context, sweep: Sweep) -> bool:
        """Whether the best point is now a probe that led uphill at the center. The verdict would not be on it."""
        step = context.region.step(sweep.center, track.parent.x)
        is_uphill = self.gradient @ step > c.FAINT * track.size * np.linalg.norm(step)
        return track.parent.serial in sweep.serials and bool(is_uphill)

    def _try_step(self, track: Track, context: Context, origin: Point, gradient: Array) -> None:
        short = Quadratic.plane(gradient).damped((np.abs(gradient).max() + track.size) / c.NEIGHBOURHOOD)
        self.task = Batch.of(_promising(track, context, origin, short) or [])


def _promising(track: Track, context: Context, origin: Point, model: Quadratic) -> list[Point] | None:
    """The step at which the model gains, if there is one. None if the solver gave up."""
    margin = track.margin(context)
    point, gain = lowest_nearby(context.region, origin, model, c.NEIGHBOURHOOD, margin, context.rng)
    if point is None:
        return None
    return [point] if gain > margin else []
