"""One descent from one start: a state machine whose states are phases. docs/method.md has its diagram."""

from dataclasses import dataclass, replace

from ..projection import Point, is_isolated
from . import constants as c
from .bundle import Bundle
from .certificate import Certificate
from .certificate.slopes import SlopeTest
from .context import Context
from .covariance import CovarianceES
from .diagnosis import Diagnosis
from .evaluation import Candidate, Evaluation
from .mutation import Mutation
from .phase import Event, Phase, Track
from .quasi_newton import QuasiNewton
from .surrogate.trust_region import TrustRegion

# "main" is whichever of model, gradient and mutation suits the method, the size and the noise.
TRANSITIONS = {
    "model": {Event.STALLED: "certificate", Event.MISLED: "diagnosis", Event.RESCALED: "main"},
    "gradient": {Event.STALLED: "certificate", Event.FAILED: "mutation"},
    "mutation": {Event.STALLED: "certificate"},
    "diagnosis": {Event.SMOOTH: "main", Event.NOISY: "main", Event.KINKED: "bundle"},
    "bundle": {Event.STALLED: "certificate", Event.FAILED: "covariance"},
    "covariance": {Event.STALLED: "certificate"},
    "certificate": {
        Event.PASSED: "converged",
        Event.IMPROVED: "main",
        Event.NOISY: "main",
        Event.RESCALED: "main",
        Event.KINKED: "bundle",
        Event.FAILED: "covariance",
    },
}
# Abandoned: in place of a certificate that nobody needs. Stalled: the certificate has failed, and other means have
# gained nothing. Isolated: the constraints leave no other point near the start.
ENDS = ("converged", "abandoned", "stalled", "isolated")


@dataclass
class Descent:
    track: Track
    is_small: bool  # it has few enough inputs for a model of their couplings
    phase: str = ""  # a key of TRANSITIONS, or one of ENDS
    model: TrustRegion | None = None  # it keeps what it has learnt while another phase is on
    other: Mutation | QuasiNewton | Diagnosis | Bundle | CovarianceES | Certificate | None = None
    lowest: Evaluation | None = None  # by the values that f gave, and not by estimates
    is_refuted: bool = False  # a certificate has found a gain that the main phase missed
    last_resort: Evaluation | None = None  # where an evolution strategy ended that took over from a failed test

    @classmethod
    def starting_at(cls, context: Context, start: Point, previous: "Descent | None") -> "Descent":
        region = context.region
        is_small = region.face(start, hold=False).dimension <= c.MOST_FREE and len(start.x) <= c.MOST_INPUTS
        descent = cls(Track(Evaluation(start), region.scale, start.x), is_small)
        if descent._main(context) == "model":
            learnt = previous.model if previous and not previous.track.parent.failed else None
            descent.model = TrustRegion.starting_at(descent.track, context, learnt)
        descent._enter("isolated" if is_isolated(region, start, context.rng) else "main", context, None)
        return descent

    def propose(self, context: Context) -> Candidate | None:
        """None if a pending value is needed first, if the scale has changed, or once the phase is one of ENDS."""
        outcome = None
        while self.phase not in ENDS and outcome is not Event.RESCALED:
            outcome = self._current.propose(self.track, context)
            if isinstance(outcome, Candidate):
                return replace(outcome, phase=self.phase)
            if outcome is None or context.pending:
                break
            self._enter(TRANSITIONS[self.phase][outcome], context, outcome)
        return None

    def observe(self, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        track, change = self.track, abs(evaluation.value - self.track.parent.value)
        if change > track.spread and not context.archive.is_penalty(track.parent.value):
            track.spread = change
        self.lowest = evaluation if evaluation.beats(self.lowest) else self.lowest
        if candidate.phase == self.phase:
            self._current.observe(track, context, candidate, evaluation)
        else:  # the start, or earlier data
            track.select(evaluation, margin=0)

    @property
    def _current(self) -> Phase:
        phase = self.model if self.phase == "model" else self.other
        assert phase is not None
        return phase

    def _main(self, context: Context) -> str:
        if context.settings.method == "surrogate" and self.is_small:
            return "model"
        noisy = context.settings.noisy or self.track.roughness
        return "mutation" if noisy or (context.settings.method == "es" and not self.is_refuted) else "gradient"

    def _enter(self, phase: str, context: Context, event: Event | None) -> None:
        track, last = self.track, self.model if self.phase == "model" else self.other
        self.is_refuted |= event is Event.IMPROVED
        if phase == "main":
            phase = self._main(context)
        elif phase == "certificate" and not track.is_final(context):
            phase = "abandoned"
        elif phase == "covariance" and not track.parent.beats(self.last_resort, track.margin(context, c.ROUGH)):
            phase = "stalled"
        elif phase == "covariance" and not self.is_small:
            phase = "mutation"
        if self.phase in ("covariance", "mutation") and track.obstacle:
            self.last_resort = track.parent
        self.phase = phase
        match phase:
            case "model" if event is Event.RESCALED:
                self.model = TrustRegion.at(track, since=context.archive.count)
            case "model" if self.model and event:
                self.model.resume(track, event)
            case "gradient":
                self.other = QuasiNewton()
            case "mutation":
                self.other = Mutation.starting_at(context, resumed=event is Event.IMPROVED)
            case "diagnosis" if self.model:
                step = context.region.step(track.parent.point, self.model.last)
                self.other = Diagnosis.along(track, context, step, self.model.quadratic.gradient, self.model.error)
            case "bundle":
                begun = last.part if isinstance(last, Certificate) else None
                self.other = begun if isinstance(begun, Bundle) else Bundle(c.ROUGH_STEP)
            case "covariance":
                self.other = CovarianceES.starting_at(track)
            case "certificate":
                track.parent = self.lowest if self.lowest and not track.noise else track.parent
                track.measure_floor(context.archive)
                suggested = last.quadratic if isinstance(last, TrustRegion) else None
                self.other = Certificate(track.parent, SlopeTest.at(track, suggested), 0 * track.scale)
