"""The books of a run: what is pending, what has been paid for, and a search that is in step with both."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..evaluate.evaluation import Outcome
from ..problem import Array
from ..result import Record
from ..search import Candidate
from .data import Datum
from .data.intake import Intake
from .history import History
from .pending import SAME_POINT, Pending, adopted, find, gaps
from .rebuild import Origin, Rebuilder, estimate_of
from .records import CORRECTION, EDITED, GIVEN, HINT, Recorder, inputs_of, observed, observed_again

logger = logging.getLogger("asees_pyomo")


class Books:
    """Values come in the objective's own sign, and the search gets `sign` times them.

    A search cannot forget a value, or a point that it waits for. So a correction, a withdrawal or a table of data
    makes it stale, and `settle` then makes a new one from the records.
    """

    def __init__(self, rebuilder: Rebuilder, recorder: Recorder, sign: int) -> None:
        self.rebuilder, self.region, self._recorder, self._sign = rebuilder, rebuilder.region, recorder, sign
        self._intake = Intake(self.region, recorder, sign, rebuilder.settings)
        self.search, self.origin = rebuilder.fresh(), Origin()
        self.history = History()
        self.pending: list[Pending] = []
        self.is_stale = False
        self.has_new_values = False  # since when the search is stale, so that its best point may not be the best

    def propose(self, count: int | None = None) -> None:
        """Add the next point to those pending, or else a batch of up to `count`. Fewer may be found."""
        before, history = len(self.pending), self.history
        if history.records and not (history.nfev or self.pending or history.withdrawn):
            point = self.rebuilder.first_point(history.records, self.search)
            self.pending += [Pending(adopted(point, "start"), time.time())] if point else []
        wanted = (count or 1) - (len(self.pending) - before)
        found = self._proposals(wanted, [], as_batch=count is not None)
        # A search that has set out anew may well come to the point that was just taken back.
        again = [one for one in found if history.withdrawn and self._is_among(history.withdrawn, one.point.x)]
        others = self._proposals(len(again), found, as_batch=count is not None)
        found = [one for one in found if one not in again[: len(others)]] + others
        self.pending += [Pending(candidate, time.time()) for candidate in found]
        self.is_stale |= bool(others)
        self.settle()

    def on_grid(self, x: Array) -> Array:
        """x as it would be recorded."""
        return self._intake.on_grid(x)

    def find(self, x: Array) -> Pending | None:
        """The pending point that x stands for, if any."""
        return find(self.pending, self.on_grid(x), self.region.scale, self.history.holds)

    def told_at(self, x: Array) -> int | None:
        """The place of the latest record that x stands for, if any."""
        x = self.on_grid(x)
        if places := self.history.places(x):
            return places[-1]
        records = self.history.records
        distances = gaps(np.array([inputs_of(record) for record in records]).reshape(-1, len(x)), x, self.region.scale)
        near = [place for place in np.flatnonzero(distances <= SAME_POINT).tolist() if records[place]._stands]
        return min(reversed(near), key=distances.__getitem__, default=None)

    def tell(self, item: Pending, outcome: Outcome) -> None:
        self.pending.remove(item)
        self._observe(item.candidate, item.kind, _timed(self._minimised(outcome), item))

    def give(self, datum: Datum) -> None:
        """Take one evaluation that was never asked for, in the search as it stands."""
        x, outcome, best = self.on_grid(datum.x), self._minimised(datum.outcome), self.search.best
        told = [] if datum.is_hint or self.rebuilder.settings.noisy else self.history.places(x)
        if told and self._intake.contradicts(datum, self.history.records[told[-1]]):
            logger.warning(
                "The point %s was told before with another value, and both now count. "
                "Give replace=True to correct a value, or set noisy=True if f is noisy.",
                x,
            )
        if not datum.is_hint and (point := self.region.complete(x, best.point if best else None)):
            self._observe(Candidate(point, "given"), "given", outcome)
            return
        record = self._recorder.bare(x, outcome, self.history.restart, phase=HINT if datum.is_hint else GIVEN)
        self.history.append(record)
        if self.rebuilder.steers(record):
            self.search.learn([observed_again(record, self._sign)])

    def take(self, sources: Sequence[Sequence[Datum]]) -> None:
        """Take earlier data, less what the history holds already."""
        self.enter(self._intake.unknown(sources, self.history.records))

    def enter(self, data: Sequence[Datum]) -> None:
        for record in self._intake.records(data, self.history.restart):
            self._amend(record)

    def withdraw(self, item: Pending) -> None:
        self.pending.remove(item)
        self.history.append(self._recorder.withdrawal(item.x, self.history.restart))
        self.is_stale |= not self.search.outcome

    def substitute(self, item: Pending, datum: Datum) -> Record:
        """Another point was run in the place of a pending one, and counts in its place."""
        self.pending.remove(item)
        (record,) = self._intake.records([datum._replace(outcome=_timed(datum.outcome, item))], self.history.restart)
        return self._amend(replace(record, kind="probe", phase=HINT if datum.is_hint else EDITED))

    def correct(self, place: int, outcome: Outcome, x: Array | None = None) -> None:
        """With `x`, the inputs were wrong too."""
        old = self.history.records[place]
        datum = Datum(inputs_of(old) if x is None else x, outcome, old.phase == HINT)
        (record,) = self._intake.records([datum], self.history.restart)
        self._amend(replace(record, phase=HINT if old.phase == HINT else CORRECTION, _replaces=place))

    def settle(self) -> None:
        """Bring a stale search in step. It takes over the pending points."""
        if not self.is_stale:
            return
        best = None if self.has_new_values else self.search.best
        estimate = estimate_of(best) if best and self.rebuilder.settings.noisy else None
        self.search, self.origin = self.rebuilder.set_out(self.history.records, best.point if best else None, estimate)
        for item in self.pending:
            item.candidate = adopted(item.candidate.point)
        self.is_stale = self.has_new_values = False

    def _proposals(self, count: int, besides: list[Candidate], as_batch: bool) -> list[Candidate]:
        pending = [item.candidate for item in self.pending] + besides
        if count and as_batch:
            return self.search.plan(count, pending)
        return [candidate] if count and (candidate := self.search.propose(pending)) else []

    def _is_among(self, xs: list[Array], x: Array) -> bool:
        return bool(gaps(np.array(xs), x, self.region.scale).min() <= SAME_POINT)

    def _observe(self, candidate: Candidate, kind: str, outcome: Outcome) -> None:
        evaluation = self.search.observe(candidate, observed(outcome), outcome.error)
        self.history.append(self._recorder.record(candidate, evaluation, kind, outcome, self.history.restart))
        self.has_new_values |= self.is_stale

    def _amend(self, record: Record) -> Record:
        self.history.append(record)
        self.is_stale = self.has_new_values = True
        return record

    def _minimised(self, outcome: Outcome) -> Outcome:
        return outcome._replace(value=self._sign * outcome.value)


def _timed(outcome: Outcome, item: Pending) -> Outcome:
    return outcome._replace(seconds=time.time() - item.asked) if math.isnan(outcome.seconds) else outcome
