"""From a call's Outcome to what the search observes and to its Record, and from a Record back again."""

import math
import time

from ..evaluate.evaluation import Outcome
from ..problem import Array
from ..result import Record
from ..result.describe import Describer
from ..search import Candidate
from ..search.evaluation import Evaluation, Observation

_UNDEFINED = "The Objective or a measured constraint is undefined at the outputs that f returned"


def observed(outcome: Outcome) -> float | Array:
    """The value as it is minimised, or the outputs. NaN for a failure."""
    return outcome.value if outcome.failure or outcome.outputs is None else outcome.outputs


def observed_again(record: Record, sign: int) -> Observation:
    """The inputs, and what the search observed there."""
    x = record.x if record._inputs is None else record._inputs
    if not record.outputs:
        return Observation(x, sign * record.fun)
    return Observation(x, record.outputs.array.copy() if record.failure in (None, _UNDEFINED) else math.nan)


class Recorder:
    def __init__(self, describer: Describer, sign: int) -> None:
        self._describer, self._sign = describer, sign

    def infeasible(self, x: Array, outcome: Outcome, restart: int) -> Record:
        """For earlier data that breaks a known constraint. The search never sees it, so outputs give it no value."""
        return Record(
            x=_frozen(x),
            fun=self._sign * outcome.value,
            failure=outcome.failure,
            feasible=False,
            kind="given",
            sigma=math.nan,
            active=(),
            restart=restart,
            seconds=outcome.seconds,
            time=time.time(),
            phase="given",
            outputs=self._describer.outputs(outcome.outputs, outcome.extras),
            violation=math.nan if self._describer.output_names else 0.0,
        )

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
            phase="given" if kind == "given" else candidate.phase,
            outputs=describer.outputs(outcome.outputs, outcome.extras),
            violation=math.nan if has_outputs and evaluation.failed else float(evaluation.violation),
            _inputs=None if describer.shows_inputs else _frozen(evaluation.x),
        )


def _frozen(x: Array) -> Array:
    """A copy that cannot be changed, since every Result shares the record."""
    x = x.copy()
    x.flags.writeable = False
    return x
