"""One descent from one start: a state machine whose states are phases."""

from dataclasses import dataclass, replace

import numpy as np

from ..projection import Point, is_isolated
from . import constants as c
from .bundle import Bundle
from .certificate import Certificate
from .certificate.coarse import CoarseTest
from .certificate.jacobian import JacobianTest
from .certificate.slopes import SlopeTest
from .chart import likely_logs
from .context import Context
from .diagnosis import Diagnosis
from .discrete.neighbours import Neighbours
from .discrete.offspring import offspring, seen_by
from .evaluation import Candidate, Evaluation
from .mutation import Mutation
from .outputs.diagnosis import OutputDiagnosis
from .outputs.merit import Merit
from .outputs.readings import Readings
from .outputs.trust_region import OutputRegion
from .perturbation import Perturbation
from .phase import Event, Phase, Track
from .population import Population
from .quasi_newton import QuasiNewton
from .smoothing import Smoothing
from .surrogate.trust_region import TrustRegion
from .surrogate.value_region import ValueRegion
from .transitions import ENDS, TRANSITIONS

_Rough = Diagnosis | OutputDiagnosis | Smoothing | Bundle | Perturbation
Other = Mutation | QuasiNewton | Population | Neighbours | Certificate | _Rough
_STRATEGIES = ("mutation", "population")  # with outputs, these select by an augmented Lagrangian


@dataclass
class Descent:
    track: Track
    is_small: bool  # it has few enough inputs for a model of their couplings
    phase: str = ""  # a key of TRANSITIONS, or one of ENDS
    model: ValueRegion | OutputRegion | None = None  # it keeps what it has learnt while another phase is on
    other: Other | None = None
    lowest: Evaluation | None = None  # by the values that f gave, and not by estimates
    is_refuted: bool = False  # a certificate has found a gain that the main phase missed
    perturbed: Evaluation | None = None  # where the phase "perturbation" last stalled
    last_resort: Evaluation | None = None  # where an evolution strategy ended that took over from a failed test

    @classmethod
    def starting_at(cls, context: Context, start: Point, previous: "Descent | None") -> "Descent":
        region = context.region
        is_small = region.face(start, hold=False).dimension <= c.MOST_FREE and len(start.x) <= c.MOST_INPUTS
        # The way from where the inputs were expected to lie to the feasible set tells of their sizes too.
        origin = np.clip(start.x, *(end[: len(start.x)] for end in region.problem.sampling_box))
        descent = cls(Track(Evaluation(start), region.scale, origin, 0 * start.x, region.steps), is_small)
        descent.track.pace.first = previous.track.pace.first if previous else np.nan
        if previous is None and len(earlier := context.archive.values[np.isfinite(context.archive.values)]):
            # A start from earlier data is near the answer, so its own steps would show too little of the size of f.
            descent.track.spread, descent.track.pace.first = float(np.ptp(earlier)), float(earlier.max())
        learnt = previous.model if previous and not previous.track.parent.failed else None
        if isinstance(context.archive, Readings):
            descent.track.merit, descent.is_small = Merit(), len(start.x) <= c.MOST_INPUTS
            descent.model = OutputRegion.starting_at(descent.track, context, learnt) if descent.is_small else None
        elif descent._main(context) == "model" or (is_small and region.is_discrete):  # it guides "neighbours" too
            descent.track.take_logs(previous.track.spans if previous else likely_logs(region, start), region.scale)
            descent.model = ValueRegion.starting_at(descent.track, context, learnt)
        first = "perturbation" if context.hops else "main"
        is_single = not region.is_discrete and is_isolated(region, start, context.rng)
        descent._enter("isolated" if is_single else first, context, None)
        return descent

    @property
    def end(self) -> Evaluation:
        """Where it stands, as the answer compares points. With outputs, the parent is the best only by a merit."""
        track = self.track
        return self.lowest if track.merit and self.lowest and not track.roughness else track.parent.unrated

    @property
    def has_found_minimum(self) -> bool:
        """A descent that was abandoned after fewer calls than a gradient takes has shown nothing."""
        is_brief = self.phase == "abandoned" and self.track.pace.calls <= len(self.track.scale) + 1
        return self.phase in ENDS and self.phase != "merged" and not is_brief

    def propose(self, context: Context) -> Candidate | None:
        """None if a pending value is needed first, if the scale has changed, or once the phase is one of ENDS."""
        outcome = None
        while self.phase not in ENDS and outcome is not Event.RESCALED:
            if isinstance(context.archive, Readings) and self.track.merit:
                context.archive.rate(self.track.merit)
            outcome = self._ask(context)
            if isinstance(outcome, Candidate) and self._is_heading_for_known(context, outcome):
                self.phase = "merged"
            elif isinstance(outcome, Candidate):
                return replace(outcome, phase=outcome.phase or self.phase)
            if not isinstance(outcome, Event) or context.pending:
                break
            self._enter(TRANSITIONS[self.phase][outcome], context, outcome)
        return None

    def observe(self, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        track, change = self.track, abs(evaluation.value - self.track.parent.unrated.value)
        if change > track.spread and not context.archive.is_penalty(track.parent.value):
            track.spread = change
        self.lowest = evaluation if evaluation.beats(self.lowest) else self.lowest
        evaluation = track.rated(evaluation)
        if candidate.phase == self.phase:
            self._current.observe(track, self._view(context), candidate, evaluation)
        else:  # the start, earlier data, or a strategy's jump to another setting
            track.select(evaluation, margin=0)
        if isinstance(context.archive, Readings) and track.merit and self.phase in _STRATEGIES and not track.obstacle:
            track.rate_by(context.archive.adapted(track.merit, track.parent))
        if track.pace.is_paid(context.archive.count):
            n, is_rough = len(track.scale), bool(track.is_rough or track.roughness or track.noise)
            track.pace.count(track.parent.value, n, track.size, track.noise, context.settings.ftol, is_rough)

    @property
    def _current(self) -> Phase:
        phase = self.model if self.phase == "model" else self.other
        assert phase is not None
        return phase

    def _ask(self, context: Context) -> Candidate | Event | None:
        phase = self._current
        if isinstance(phase, Neighbours):
            return phase.propose(self.track, context, self.model)
        if isinstance(phase, Mutation | Population) and context.region.is_discrete:
            return offspring(phase, self.track, context)
        return phase.propose(self.track, self._view(context))

    def _view(self, context: Context) -> Context:
        """The phases that measure slopes see the parent's setting of the discrete variables alone."""
        if not context.region.is_discrete or self.phase in ("model", "perturbation", "leads", "neighbours"):
            return context
        if isinstance(self.other, Mutation | Population):
            return seen_by(self.other, self.track, context)
        return context.at(self.track.parent.point)

    def _is_heading_for_known(self, context: Context, candidate: Candidate) -> bool:
        """Whether its parent, or the minimum of its model, is next to a known minimum that is better.

        An evolution strategy can stall far from any minimum, so where one has ended cuts no other short.
        """
        parent = self.track.parent.unrated
        if self.phase in ("population", "perturbation") or not (context.minima and context.settings.trusts_model):
            return False
        known = np.array([one.x for one in context.minima if one.beats(parent)]).reshape(-1, len(parent.x))
        places = [parent.point, candidate.point] if candidate.kind == "model" else [parent.point]
        return not all(context.archive.are_apart(known, place.x).all() for place in places)

    def _main(self, context: Context) -> str:
        if self.is_small and (context.settings.method == "surrogate" or (self.track.merit and self.is_refuted)):
            return "model"
        noisy = context.settings.noisy or self.track.roughness
        if context.settings.method == "population" and len(self.track.scale) <= c.MOST_INPUTS:
            return "population" if noisy or not self.is_refuted else "gradient"
        return "mutation" if noisy or (context.settings.method == "es" and not self.is_refuted) else "gradient"

    def _has_dear_digits(self, context: Context) -> bool:
        """Whether a surrogate of one value leads, in so many free directions that each digit of a rough f is dear."""
        here, is_led = self.track.parent.point, context.settings.method == "surrogate"
        is_led = is_led and isinstance(self.model, ValueRegion)
        return is_led and context.at(here).region.face(here, hold=False).dimension > c.FEW

    def _may_smooth(self, context: Context) -> bool:
        """It serves when the first kinks are found, unless full precision is wanted."""
        return not self.track.is_rough and self.track.slack(context) > 0 and self._has_dear_digits(context)

    @property
    def _has_mild_kinks(self) -> bool:
        parent, pace = self.track.parent, self.track.pace
        gain = max(pace.first - parent.value, 0.0)
        return self.model is not None and self.model.misfit.is_mild(len(parent.x), gain, pace.negligible)

    def _guarded(self, phase: str, context: Context) -> str:
        """What takes the place of the phase that the table names."""
        track, here = self.track, self.track.parent.point
        match phase:
            case "main":
                return self._main(context)
            case _ if self.phase in _STRATEGIES and self.model and not (self.end.is_met or self.is_refuted):
                self.is_refuted = True  # draws only ever come near to a measured equality, so the surrogates finish
                return "model"
            case "perturbation" if self.perturbed and not track.parent.beats(self.perturbed, c.SHORT * track.spread):
                return self._guarded("certificate" if self.phase == "diagnosis" else "population", context)
            case "smoothing" if not self._may_smooth(context):
                return "bundle"
            case "smoothing" if self._has_mild_kinks and track.is_final(context):
                return "bundle"
            case "certificate" if context.region.is_discrete and self.phase != "neighbours":
                return "neighbours"
            case "certificate" if not track.is_final(context) or (
                isinstance(self.other, Neighbours) and not self.other.is_poll
            ):
                return "abandoned"
            case "certificate" if self.phase == "neighbours" and is_isolated(
                context.region.at(here), here, context.rng
            ):
                return "isolated"
            case "population" if not track.parent.beats(self.last_resort, track.bound(context, c.ROUGH)):
                return "stalled"
            case "population" if not self.is_small:
                return "mutation"
        return phase

    def _enter(self, phase: str, context: Context, event: Event | None) -> None:
        track, last = self.track, self.model if self.phase == "model" else self.other
        self.is_refuted |= event is Event.IMPROVED and not isinstance(last, Neighbours)
        if self.phase == "perturbation" and event is Event.STALLED:
            self.perturbed = track.parent
        if self.phase == "diagnosis" and event is Event.KINKED:
            track.pace.is_settled |= self._has_dear_digits(context)  # a certificate finds kinks only in the last digits
        phase = self._guarded(phase, context)
        track.is_rough |= event in (Event.KINKED, Event.STEPPED)
        track.is_stepped |= event is Event.STEPPED
        if self.phase in _STRATEGIES and track.obstacle:
            self.last_resort = track.parent
        self.phase, setting = phase, context.at(track.parent.point)
        match phase:
            case "model" if self.model and event is Event.RESCALED:
                self.model = self.model.at(track, since=context.archive.count)
            case "model" if self.model and event:
                move = context.region.step(last.center.point, track.parent.x) if isinstance(last, Neighbours) else 0
                self.model.resume(track, event, float(np.abs(move).max()))
            case "gradient":
                self.other = QuasiNewton()
            case "mutation":
                self.other = Mutation.starting_at(context, resumed=event is Event.IMPROVED)
            case "diagnosis" if isinstance(self.model, OutputRegion):
                self.other = self.model.diagnosis(track, setting)
            case "diagnosis" if self.model:
                step = context.region.step(track.parent.point, self.model.last)
                self.other = Diagnosis.along(track, setting, step, self.model.quadratic.gradient, self.model.error)
            case "smoothing":
                self.other = Smoothing.at(track)
            case "bundle" if isinstance(last, Smoothing):
                self.other = Bundle(last.width / 2)
            case "bundle":
                begun = last.part if isinstance(last, Certificate) else None
                self.other = begun if isinstance(begun, Bundle) else Bundle(c.ROUGH_STEP)
            case "perturbation":
                self.other = Perturbation(is_hop=event is None)
            case "population":
                self.other = Population.starting_at(track, context, resumed=event is not None)
            case "leads" | "neighbours":
                center = self._centered()  # one that is behind an earlier descent needs no verdict
                self.other = Neighbours.around(center, context, phase == "neighbours" and center.value <= context.rival)
            case "certificate":
                self.other = self._certificate(context, self.model if isinstance(last, Neighbours) else last)

    def _centered(self) -> Evaluation:
        """The lowest point, which is the one that needs a verdict, becomes the parent."""
        track = self.track
        track.parent = track.as_center(self.lowest if self.lowest and not track.noise else track.parent)
        return track.parent

    def _certificate(self, context: Context, last: TrustRegion | Other | None) -> Certificate:
        """For the lowest point. It begins with what the last phase has to offer."""
        track = self.track
        self._centered()
        track.measure_floor(context.archive)
        if track.merit:
            return Certificate(track.parent, JacobianTest.after(track, context, self.model, last), 0 * track.scale)
        if isinstance(last, Smoothing):
            return Certificate(track.parent, Bundle(last.width / 2), 0 * track.scale, is_kinked=True)
        if isinstance(last, Bundle) and track.is_coarse(context):
            return Certificate(track.parent, last.within(track), 0 * track.scale, is_kinked=True)
        suggested = last.quadratic if isinstance(last, TrustRegion) else None
        # Flat probes alone may be a dead input of a smooth f. A coarse test must keep its slack to the end.
        track.pace.is_settled |= track.pace.is_spent and bool(track.is_rough or track.noise)
        test = CoarseTest if context.settings.ftol or track.pace.is_settled else SlopeTest
        part, defers_kinks = test.at(track, context, suggested), self._may_smooth(context)
        return Certificate(track.parent, part, 0 * track.scale, defers_kinks=defers_kinks)
