"""The first part of the certificate for an f with outputs: the user's model, under their measured Jacobian, is solved.

It follows the test of the slopes. The formulas are exact, and the outputs have only as much curvature as has been
measured. A step is judged by the Lagrangian, since a step along a curved constraint breaks it a little.
"""

from dataclasses import dataclass, field

import numpy as np

from ...problem import Array
from ...projection import Quadratic
from ...projection.composite import Plan, Planner
from .. import constants as c
from ..context import Context
from ..diagnosis import Diagnosis
from ..evaluation import Evaluation
from ..outputs.diagnosis import OutputDiagnosis
from ..outputs.merit import Merit
from ..outputs.readings import readings_of
from ..outputs.trust_region import OutputRegion
from ..phase import Event, Track
from ..probes import Batch, Sweep, least_squares
from .slopes import Following, SlopeTest


@dataclass
class Tangent:
    """Outputs that are linear in the step."""

    levels: Array
    jacobian: Array

    def tangent(self, s: Array) -> tuple[Array, Array]:
        return self.levels + self.jacobian @ s, self.jacobian

    def curvature(self, s: Array, weights: Array) -> Array:
        return np.zeros((len(s), len(s)))


@dataclass
class JacobianTest(SlopeTest):
    """`suggested` is a surrogate's curvature of the outputs, weighted as in the Lagrangian."""

    task: Sweep | Batch | Diagnosis | OutputDiagnosis
    outputs: Tangent | None = None
    weights: Array | None = None  # of the outputs, in the last solve
    sweeps: list[Sweep] = field(default_factory=list)  # forward, backward, and those aside that measure curvature
    repeats: int = 0  # earlier tests at this point, which found a gain that the main phase could not make good

    @classmethod
    def after(cls, track: Track, context: Context, model: object, last: object) -> SlopeTest:
        """For the descent with this model, after the phase `last`."""
        test = cls.at(track, context, None)
        if isinstance(model, OutputRegion) and isinstance(test, cls):
            test.suggested = model.share if last is model else None
            test.repeats = model.repeats = (model.repeats + 1) * (model.tested == track.parent.serial)
            model.tested = track.parent.serial
            model.is_short = not track.parent.is_met
        return test

    def _advance(self, track: Track, context: Context) -> Following:
        center = self.center.point
        match self.stage, self.task:
            case "forward", Sweep() as sweep:
                if sweep.has_gaps(context):
                    return track.fail("f or the projection failed at probes that the Jacobian needs")
                assert self.center.outputs is not None
                self.outputs, self.sweeps = Tangent(self.center.outputs, _jacobian(context, sweep)), [sweep]
                if self.suggested:  # its slope takes out what its curvature adds to forward differences
                    steps = sweep.steps(context)
                    bent = Quadratic(0 * center.x, self.suggested.hessian)
                    self.suggested = Quadratic(-least_squares(steps, bent.rise(steps)), bent.hessian)
                if (plan := self._solve(track, context, self.suggested)) is None:
                    return track.fail(_GAVE_UP)
                self._follow(track, plan)
                if track.widen(plane := Quadratic.plane(self.gradient)) or (self.center.is_met and track.narrow(plane)):
                    return Event.RESCALED
                is_needless = track.noise or not self.outputs.jacobian.any()
                return "check", Batch.of([] if is_needless else [sweep.between(context)])
            case "check", Batch(results=[result]):
                if following := self._check(track, context, result):
                    return following
            case "spoilt", _:
                return self._shorter(track)
            case "trial", Batch(results=[result]):
                return self._judge(track, context, result)
            case "refuted", _:
                return self._aside(track, context)
            case "backward", Sweep() as sweep if self.outputs:
                # A probe that a bound turns round is a forward one again, and does no harm.
                central = (self.outputs.jacobian + _jacobian(context, sweep, self.outputs.jacobian)) / 2
                self.outputs, self.sweeps = Tangent(self.outputs.levels, central), [*self.sweeps, sweep]
            case "aside", Sweep() as sweep:
                self.sweeps.append(sweep)
        return self._trial(track, context)

    def _trial(self, track: Track, context: Context) -> Following:
        center, region, tolerance = self.center.point, context.region, self._tolerance(track, context)
        assert self.outputs is not None and self.weights is not None
        forward, asides = _jacobian(context, self.sweeps[0]), self.sweeps[2:]
        self.steps = [region.step(center, sweep.center.x) for sweep in asides]
        self.changes = [self.weights @ (_jacobian(context, sweep, forward) - forward) for sweep in asides]
        measured = Quadratic(0 * center.x, self._curvature()) if self.steps else None
        plan = self._solve(track, context, measured)
        if plan and self._gain(plan) > tolerance and self.suggested and not self.failures:
            # The gain must be gone under a faint share of the suggested curvature, which is then checked.
            faint = self._solve(track, context, Quadratic(self.suggested.gradient, c.FAINT * self.suggested.hessian))
            way = faint.s if faint and self._gain(faint) <= tolerance else 0 * center.x
            if way.any() and (point := region.move(center, c.NEIGHBOURHOOD / np.linalg.norm(way) * way)):
                self.promised = 0.0
                return "trial", Batch.of([point])
            plan = self._solve(track, context, self.suggested)
            measured, self.suggested = self.suggested, None
            if not (plan and self._gain(plan) > tolerance):
                return "backward", Sweep(center, -self.length)
        if plan is None:
            return track.fail(_GAVE_UP)
        if self._gain(plan) <= tolerance:
            return self._passed(track)
        self.weights, self.suggested = plan.weights, None
        self.promised = self._gain(plan) + (float(measured.rise(plan.s)) if measured else 0.0)
        return "trial", Batch.of([plan.point])

    def _judge(self, track: Track, context: Context, trial: Evaluation) -> Following:
        tolerance = max(self._tolerance(track, context), c.SIGNIFICANT * track.noise)
        self.refuted, self.failures = context.region.step(self.center.point, trial.x), self.failures + trial.failed
        if track.parent.beats(self.center, tolerance):
            return Event.IMPROVED
        if self.failures > c.PATIENCE * (len(trial.x) + 2):
            return track.fail("f fails at each step that its Jacobian suggests")
        if trial.failed:
            self.suggested = None
            return self._trial(track, context)
        if track.noise:  # no curvature can be measured
            return self._passed(track)
        excess = self._excess(context, trial)
        if self.suggested:
            holds, self.suggested = excess > self.refuted @ self.suggested.hessian @ self.refuted / 20 > 0, None
            return self._passed(track) if holds else ("backward", Sweep(self.center.point, -self.length))
        if self.promised - excess > max(tolerance, self.promised / 10) and not self.repeats and len(trial.gaps):
            track.parent = trial  # the main phase can mend what it breaks
            return Event.IMPROVED
        if len(self.sweeps) < 2:
            return "backward", Sweep(self.center.point, -self.length)
        if len(self.sweeps) < 3:
            return "refuted", self._diagnosis(track, context, c.SHORT * self.refuted)
        return self._aside(track, context)

    def _solve(self, track: Track, context: Context, curvature: Quadratic | None) -> Plan | None:
        """The better of the solves from the center and, since that may be a saddle, from a point nearby."""
        assert self.outputs is not None
        region, center, tolerance = context.region, self.center.point, self._tolerance(track, context)
        extra = curvature or Quadratic(0 * center.x, np.zeros(center.x.shape * 2))
        # A little curvature keeps inputs that make no difference where they are.
        extra = extra.damped(tolerance / len(center.x) / c.NEIGHBOURHOOD**2)
        interior, is_short = readings_of(context).interior, not self.center.is_met
        planner = Planner(region, interior, self.outputs, center, c.NEIGHBOURHOOD, extra, is_short=is_short)
        plan = planner.solve(c.FAINT * tolerance)
        if plan and self._gain(plan) > tolerance:
            return plan
        start = region.move(center, c.NEIGHBOURHOOD / 2 * context.rng.uniform(-1, 1, len(center.x)))
        other = planner.solve(c.FAINT * tolerance, start) if start else None
        if other and self._gain(other) > tolerance:
            return other
        return next((one for one in (plan, other) if one and one.is_solved), None)

    def _gain(self, plan: Plan) -> float:
        """On the center, which is not charged for a violation within the tolerance. Beyond it, a trifle is no gain."""
        penalty = float((plan.penalties * self.center.gaps).max(initial=0))
        if self.center.is_met:
            return plan.gain - penalty
        return plan.gain - c.IRREDUCIBLE * penalty * (plan.gaps.max() > self.center.violation / 2)

    def _follow(self, track: Track, plan: Plan) -> None:
        """Take the merit and the Lagrangian that this solution calls for.

        If an earlier gain came to nothing, the penalty was too weak, as that from a rounded output's slopes is.
        """
        track.rate_by(Merit(plan.penalties / c.FAINT ** min(self.repeats, c.TRIES)))
        self.center = track.as_center(self.center)
        track.parent = track.parent if track.parent.beats(self.center) and self.center.is_met else self.center
        hessian = plan.curvature + (self.suggested.hessian if self.suggested else 0)
        self.weights, self.gradient = plan.weights, plan.gradient
        self.effects = plan.effects + np.maximum(hessian.diagonal(), 0) / 2

    def _passed(self, track: Track) -> Event:
        track.parent = track.parent if self.center.is_met else self.center
        return Event.PASSED

    def _excess(self, context: Context, result: Evaluation) -> float:
        """How much the outputs' departure from their tangents there adds to the Lagrangian."""
        assert self.outputs is not None and self.weights is not None
        expected = self.outputs.tangent(context.region.step(self.center.point, result.x))[0]
        return np.nan if result.outputs is None else float(self.weights @ (result.outputs - expected))

    def _diagnosis(self, track: Track, context: Context, step: Array) -> Diagnosis:
        assert self.outputs is not None and self.weights is not None
        track.parent = self.center
        return OutputDiagnosis.along(track, context, step, self.weights @ self.outputs.jacobian).weighted(self.weights)

    def _tolerance(self, track: Track, context: Context) -> float:
        rounding = 0.0 if track.size else c.JITTER * self._size(track)  # for an Objective that is constant
        return max(track.tolerance(context, c.ROUGH if self.failures else c.CERTIFIED), rounding)

    def _size(self, track: Track) -> float:
        """That of the Objective, or where the constraints are all that matters, the Lagrangian's steepest effect."""
        return track.size if self.center.is_met and track.size else max(track.size, float(self.effects.max()))

    def _resolution(self, track: Track) -> float:
        assert self.outputs is not None and self.weights is not None
        return max(track.resolution, c.ROUNDING * float(np.abs(self.weights) @ np.abs(self.outputs.levels)))


def _jacobian(context: Context, sweep: Sweep, prior: Array | float = 0.0) -> Array:
    """`prior` stands in for what the probes cannot see."""
    archive = readings_of(context)
    steps, outputs = sweep.steps(context), archive.outputs(sweep.serials)
    jacobian = prior + np.zeros((outputs.shape[1], len(sweep.center.x)))
    if not len(steps):
        return jacobian
    first = np.abs(steps).max(axis=1).argmin()
    steps, rises = steps - steps[first], outputs - outputs[first]
    return jacobian + least_squares(steps, rises - steps @ jacobian.T).T


_GAVE_UP = "a solver gave up on the step that the outputs' Jacobian suggests"
