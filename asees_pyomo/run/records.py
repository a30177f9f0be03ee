"""From a call's Outcome to what the search observes and to its Record, and from a Record back again."""

import math
import time
from dataclasses import replace

import numpy as np

from ..evaluate.evaluation import Outcome
from ..problem import Array
from ..projection import Point, Region
from ..result import Record
from ..result.describe import Describer
from ..result.result import WITHDRAWN
from ..search import Candidate
from ..search.evaluation import Evaluation, Observation
from ..search.outputs.readings import Readings

# The phases of records that no part of the search made. docs/options.md says what each means.
GIVEN, HINT, UNCHECKED, EDITED, CORRECTION = "given", "hint", "unchecked", "edited", "correction"
_UNDEFINED = "The Objective or a measured constraint is undefined at the outputs that f returned"
_NO_SIDES = np.zeros(0, np.int32)


def observed(outcome: Outcome) -> float | Array:
    """The value as it is minimised, or the outputs. NaN for a failure."""
    return outcome.value if outcome.failure or outcome.outputs is None else outcome.outputs


def inputs_of(record: Record) -> Array:
    return record.x if record._inputs is None else record._inputs


def observed_again(record: Record, sign: int) -> Observation:
    """The inputs, and what the search observed there."""
    if not len(record.outputs.array):
        return Observation(inputs_of(record), sign * record.fun, record.standard_error, record.feasible)
    outputs = record.outputs.array.copy() if record.failure in (None, _UNDEFINED) else math.nan
    return Observation(inputs_of(record), outputs, feasible=record.feasible)


def outcome_of(record: Record) -> Outcome:
    """What f gave, with the value in the objective's own sign."""
    outputs = record.outputs.array if len(record.outputs.array) else None
    failure = None if record.failure == _UNDEFINED else record.failure
    return Outcome(record.fun, failure, record.seconds, False, outputs, record.outputs.extras, record.standard_error)


class Recorder:
    """Its Outcomes have values as they are minimised."""

    def __init__(self, region: Region, describer: Describer, sign: int) -> None:
        self._describer, self._sign = describer, sign
        self._readings = Readings(region, describer.output_tol) if region.problem.program else None
        self._unknown = np.full(region.problem.n - region.problem.n_inputs, np.nan)

    def record(self, candidate: Candidate, evaluation: Evaluation, kind: str, outcome: Outcome, restart: int) -> Record:
        """`restart` is that of the record before, for a point that belongs to no descent."""
        describer, has_outputs = self._describer, bool(self._describer.output_names)
        return Record(
            x=_frozen(describer.x(evaluation)),
            fun=self._sign * float(evaluation.value),
            failure=outcome.failure or (_UNDEFINED if evaluation.failed else None),
            feasible=True,
            kind=kind,
            sigma=float(candidate.sigma),
            active=describer.active(evaluation),
            restart=int(candidate.restart) if candidate.restart >= 0 else restart,
            seconds=outcome.seconds,
            time=time.time(),
            phase=GIVEN if kind == "given" else candidate.phase,
            outputs=describer.outputs(outcome.outputs, outcome.extras),
            violation=math.nan if has_outputs and evaluation.failed else float(evaluation.violation),
            _inputs=None if describer.shows_inputs else _frozen(evaluation.x),
            standard_error=outcome.error,
        )

    def given(self, point: Point, outcome: Outcome, restart: int) -> Record:
        """For earlier data at a feasible point, which the search has yet to see."""
        value = observed(outcome)
        evaluation = self._readings.read(point, value) if self._readings else Evaluation(point, float(value))
        return self.record(Candidate(point, "given", restart=restart), evaluation, "given", outcome, restart)

    def bare(self, x: Array, outcome: Outcome, restart: int, feasible: bool = False, phase: str = GIVEN) -> Record:
        """For earlier data of which only the inputs are known, and so no active set."""
        describer, value, violation, failure = self._describer, outcome.value, 0.0, outcome.failure
        if self._readings:
            evaluation = self._readings.appraise(x, observed(outcome))
            value, violation = evaluation.value, math.nan if evaluation.failed else evaluation.violation
            failure = failure or (_UNDEFINED if evaluation.failed and evaluation.reading else None)
        shown = x if describer.shows_inputs else describer.x(Evaluation(Point(x, self._unknown, _NO_SIDES, False)))
        return Record(
            *(_frozen(shown), self._sign * value, failure, feasible, "given", math.nan, (), restart),
            *(outcome.seconds, time.time(), phase, describer.outputs(outcome.outputs, outcome.extras), violation),
            _inputs=None if describer.shows_inputs else _frozen(x),
            standard_error=outcome.error,
        )

    def withdrawal(self, x: Array, restart: int) -> Record:
        return replace(self.bare(x, Outcome(), restart, feasible=True), phase=WITHDRAWN)


def _frozen(x: Array) -> Array:
    """A copy that cannot be changed, since every Result shares the record."""
    x = x.copy()
    x.flags.writeable = False
    return x
