"""Earlier data, judged by today's model and made into records."""

import logging
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...evaluate.evaluation import Outcome
from ...problem import Array
from ...projection import Region
from ...result import Record
from ...result.result import WITHDRAWN
from ...search import Settings
from ...search.constants import WINDOW
from ..pending import SAME_POINT
from ..records import GIVEN, HINT, UNCHECKED, Recorder, inputs_of, outcome_of
from .wanted import Datum

logger = logging.getLogger("asees_pyomo")
CHUNK = 1000  # rows that are checked together
SINGLE = 2.0**-22  # the share by which a few roundings to single precision move a number
Key = tuple[bytes, bytes | float | None]


class Intake:
    def __init__(self, region: Region, recorder: Recorder, sign: int, settings: Settings) -> None:
        self._region, self._recorder, self._sign, self._settings = region, recorder, sign, settings

    def on_grid(self, x: Array) -> Array:
        """An input that is off its grid only by rounding is put on it. It may have been kept in single precision."""
        rules, k = self._region.problem.rules, len(x)
        if rules is None:
            return x
        w = np.concatenate([x, np.zeros(self._region.problem.n - k)])
        w[rules.grid.columns] = rules.grid.nearest(w[rules.grid.columns])
        with np.errstate(over="ignore"):
            single = np.where(x.astype(np.float32) == x, np.minimum(SINGLE * np.abs(x), 0.01 * self._region.steps), 0)
        return np.where(np.abs(w[:k] - x) <= np.maximum(SAME_POINT * self._region.steps, single), w[:k], x)

    def unknown(self, sources: Sequence[Sequence[Datum]], records: Sequence[Record]) -> list[Datum]:
        """The data that no earlier source holds, nor the history. A row that one source has twice is a replicate."""
        if not any(sources):
            return []
        known = Counter(_key(inputs_of(one), outcome_of(one)) for one in records if one.phase != WITHDRAWN)
        found = []
        for source in sources:
            counts: Counter[Key] = Counter()
            for datum in source:
                counts[key := _key(self.on_grid(datum.x), datum.outcome)] += 1
                if counts[key] > known.get(key, 0):
                    found.append(datum)
                    known[key] = counts[key]
        values = Counter(x for x, value in known if value is not None)
        if (
            any(values[self.on_grid(one.x).tobytes()] > 1 for one in found if not one.is_hint)
            and not self._settings.noisy
        ):
            logger.warning("The data has different values at one point. If f is noisy, set noisy=True.")
        return found

    @staticmethod
    def contradicts(datum: Datum, record: Record) -> bool:
        """Whether both have a result, and not the same."""
        results = {_key(datum.x, outcome)[1] for outcome in (datum.outcome, outcome_of(record))}
        return record.phase != HINT and len(results - {None}) > 1

    def records(self, data: Sequence[Datum], restart: int) -> list[Record]:
        """In the same order. Only the best get an active set, and a solve for the variables that are not inputs."""
        region, recorder = self._region, self._recorder
        xs, outcomes = [self.on_grid(datum.x) for datum in data], [self._minimised(datum.outcome) for datum in data]
        needs_solve = region.problem.n > region.problem.n_inputs
        may_hold = [ok for i in range(0, len(xs), CHUNK) for ok in self._may_hold(np.array(xs[i : i + CHUNK]))]
        records, doubtful = [], []
        for place, (datum, x, outcome) in enumerate(zip(data, xs, outcomes, strict=True)):
            if datum.is_hint:
                records.append(recorder.bare(x, outcome, restart, phase=HINT))
            elif may_hold[place]:
                records.append(recorder.bare(x, outcome, restart, not needs_solve, UNCHECKED if needs_solve else GIVEN))
                doubtful.append(place)
            else:
                records.append(recorder.bare(x, outcome, restart))
        anchor = None
        for count, place in enumerate(sorted(doubtful, key=lambda place: self._rank(records[place]))):
            if count >= WINDOW and anchor:
                break
            point = region.complete(xs[place], anchor)
            anchor = anchor or point
            outcome = outcomes[place]
            records[place] = (
                recorder.given(point, outcome, restart) if point else recorder.bare(xs[place], outcome, restart)
            )
        return records

    def _may_hold(self, xs: Array) -> list[bool]:
        """For each row, whether the gate tolerates it. If that takes a solve, whether it is within the bounds."""
        region = self._region
        within = np.all((region.lower <= xs) & (xs <= region.upper), axis=1)
        if region.problem.n == region.problem.n_inputs:
            within[within] = region.gate.tolerates_each(xs[within])
        return within.tolist()

    def _minimised(self, outcome: Outcome) -> Outcome:
        return outcome if self._sign > 0 else outcome._replace(value=-outcome.value)

    def _rank(self, record: Record) -> tuple[float, float]:
        if math.isnan(record.fun):
            return math.inf, math.inf
        return max(self._settings.output_tol, record.violation), self._sign * record.fun


def _key(x: Array, outcome: Outcome) -> Key:
    """The same for the same point and result."""
    if outcome.failure or (outcome.outputs is None and math.isnan(outcome.value)):
        return x.tobytes(), None
    return x.tobytes(), outcome.value if outcome.outputs is None else outcome.outputs.tobytes()
