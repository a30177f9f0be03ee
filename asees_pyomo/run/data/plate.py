"""A table that comes back from the bench, matched to the points that were asked and to those already told."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...evaluate.evaluation import Outcome
from ...problem import Array
from ...result import Record
from ...result.result import REPLACED, WITHDRAWN
from ..books import Books
from ..pending import Pending, gaps
from ..records import inputs_of, outcome_of
from .table import Row, Table

# A row is a point as it was asked within this share of each input's size: a spreadsheet saves only the digits shown.
AS_ASKED = 1e-6
# Within this share, a row is taken for a pending point as it was really run, even in a table with no row as asked.
NEARLY = 0.05
# The digits of a value that survive a spreadsheet.
SAME_VALUE = 1e-9


@dataclass
class Matching:
    """What each row of a table is. Making it changes nothing."""

    told: list[tuple[Row, Pending]] = field(default_factory=list)
    edited: list[tuple[Row, Pending]] = field(default_factory=list)  # run in the place of that point
    withdrawn: list[tuple[Row, Pending]] = field(default_factory=list)
    changed: list[tuple[Row, int]] = field(default_factory=list)  # with the place of a record that has another value
    moved: list[tuple[Row, int]] = field(default_factory=list)  # the same, with other inputs
    new: list[Row] = field(default_factory=list)  # never asked for
    known: list[Row] = field(default_factory=list)
    outdated: list[Row] = field(default_factory=list)  # told, and corrected since
    empty: list[Row] = field(default_factory=list)
    doubtful: list[Row] = field(default_factory=list)  # among `changed`, but may be the result of a pending repeat

    @property
    def has_news(self) -> bool:
        return bool(self.told or self.edited or self.withdrawn or self.changed or self.moved or self.new)

    def apply(self, books: Books) -> None:
        for row, item in self.told:
            books.tell(item, row.datum.outcome)
        for row, item in self.edited:
            books.substitute(item, row.datum)
        for _, item in self.withdrawn:
            books.withdraw(item)
        for row, place in self.changed:
            books.correct(place, row.datum.outcome)
        for row, place in self.moved:
            books.correct(place, row.datum.outcome, row.datum.x)
        books.enter([row.datum for row in self.new])


def match(table: Table, books: Books, replaces: bool = False) -> Matching:
    """With `replaces`, a value that has been corrected away counts as a change, and is not passed over as known.

    So does a new value at a point that is both told and pending, which is otherwise the result of that repeat.
    """
    return _Matcher(table.rows, books, replaces).matching


class _Matcher:
    def __init__(self, rows: list[Row], books: Books, replaces: bool) -> None:
        self.matching, self._rows, self._scale = Matching(), rows, books.region.scale
        self._records, self._pending = books.history.records, list(books.pending)
        self._asked = [place for place, record in enumerate(self._records) if _was_asked(record)]
        self._near = self._records_near(books)
        self._lacking = sorted(set(self._asked).difference(*self._near))
        asked = self._paired(range(len(rows)), AS_ASKED)
        self._is_plate = bool(asked) or any(self._records[at].kind != "given" for near in self._near for at in near)
        known = self._known(replaces)
        # A noisy run repeats points. A row that is both told and pending is new unless its whole table is old.
        answered = [i for i, row in enumerate(rows) if row.is_filled or row.is_withdrawn]
        if replaces:
            repeats = [i for i in asked if i not in known and rows[i].is_filled and self._spare(i, {*known.values()})]
            if set(answered) - known.keys() - set(repeats):
                self.matching.doubtful = [rows[i] for i in sorted(repeats)]
            asked = {i: item for i, item in asked.items() if i not in repeats}
            is_new = any(i in asked and i not in known for i in answered)
        else:
            is_new = any(i not in known for i in answered) or all(i in asked for i in answered)
        if is_new:
            known = {i: place for i, place in known.items() if i not in asked}
        claimed, others = set(known.values()), []
        for i, row in enumerate(rows):
            spare = self._spare(i, claimed)
            if i in known:
                is_outdated = self._records[known[i]].phase == REPLACED
                (self.matching.outdated if is_outdated else self.matching.known).append(row)
            elif i in asked:
                self._answer(row, asked[i], self.matching.told)
            elif spare and (row.is_filled or row.is_withdrawn):
                # Of the repeats of a point, the one that was told along with the other rows is meant.
                middle = np.median([*known.values()] or [len(self._records)])
                claimed.add(place := spare[np.abs(np.array(spare) - middle).argmin()])
                self.matching.changed.append((row, place))
            elif self._near[i] and not row.is_filled:
                self.matching.empty.append(row)
            elif (former := self._former(i, claimed)) is None:
                others.append(i)
            elif row.is_withdrawn:
                claimed.add(former)
                self.matching.known.append(row)
            else:
                claimed.add(former)
                self.matching.moved.append((row, former))
        edits = self._paired([i for i in others if not self._near[i]], np.inf)
        for i in others:
            # A table of other experiments must not cancel the points that wait.
            if i in edits and (self._is_plate or self._resembles(rows[i], edits[i].x)):
                self._answer(rows[i], edits[i], self.matching.edited)
            else:
                (self.matching.new if rows[i].is_filled else self.matching.empty).append(rows[i])

    def _spare(self, i: int, claimed: set[int]) -> list[int]:
        """The places of the results at a row's point that no other row stands for."""
        return [place for place in self._near[i] if place not in claimed and self._records[place]._stands]

    def _answer(self, row: Row, item: Pending, filled: list[tuple[Row, Pending]]) -> None:
        if row.is_filled or row.is_withdrawn:
            (filled if row.is_filled else self.matching.withdrawn).append((row, item))
        else:
            self.matching.empty.append(row)

    def _records_near(self, books: Books) -> list[list[int]]:
        """For each row, the places of the records at its point. Only points that were asked can have lost digits."""
        exact: dict[bytes, list[int]] = defaultdict(list)
        asked = self._asked
        for place, record in enumerate(self._records):
            exact[(inputs_of(record) + 0.0).tobytes()].append(place)
        xs = np.array([inputs_of(self._records[place]) for place in asked]).reshape(len(asked), len(self._scale))
        near = []
        for row in self._rows:
            places = exact.get((books.on_grid(row.datum.x) + 0.0).tobytes(), [])
            if asked and not places:
                places = [asked[i] for i in np.flatnonzero(gaps(xs, row.datum.x, self._scale) <= AS_ASKED)]
            near.append(places)
        return near

    def _known(self, replaces: bool) -> dict[int, int]:
        """For each row that has been told, the place of its record. A record answers for one row."""
        known: dict[int, int] = {}
        claimed: set[int] = set()
        for i, row in enumerate(self._rows):
            for place in reversed(self._near[i]):
                record = self._records[place]
                if record.phase == WITHDRAWN:
                    is_same = row.is_withdrawn
                else:
                    is_same = row.is_filled and _agree(row.datum.outcome, outcome_of(record))
                    is_same &= record._stands or not replaces
                if is_same and place not in claimed:
                    claimed.add(known.setdefault(i, place))
                    break
        return known

    def _paired(self, among: range | list[int], most: float) -> dict[int, Pending]:
        """Rows and the pending points nearest to them, one to one and within `most`. Those points are then taken."""
        among = [i for i in among if most > AS_ASKED or not self._rows[i].datum.is_hint]
        if not (among and self._pending):
            return {}
        xs = np.array([self._rows[i].datum.x for i in among])
        distances = np.array([gaps(xs, item.x, self._scale) for item in self._pending])
        # The root favours pairs that are very near. Of two equal rows, one that has not been told is the pending one.
        costs = np.where(distances <= most, np.sqrt(np.minimum(distances, 1)), len(self._pending))
        costs += AS_ASKED * np.array([self._has_been_told(i) for i in among])
        pairs = zip(*linear_sum_assignment(costs), strict=True)
        paired = {among[j]: self._pending[i] for i, j in pairs if distances[i, j] <= most}
        self._pending = [item for item in self._pending if item not in paired.values()]
        return paired

    def _has_been_told(self, i: int) -> bool:
        row = self._rows[i]
        return row.is_filled and any(_agree(row.datum.outcome, outcome_of(self._records[at])) for at in self._near[i])

    def _former(self, i: int, claimed: set[int]) -> int | None:
        """The place of a record that the table lacks, if it is this row as it was told under other inputs."""
        row = self._rows[i]
        if self._near[i] or row.datum.is_hint or row.datum.outcome.failure:
            return None
        least, found = min((gaps(item.x, row.datum.x, self._scale) for item in self._pending), default=np.inf), None
        for place in self._lacking:
            record, x = self._records[place], inputs_of(self._records[place])
            if record.phase == WITHDRAWN:
                is_alike = row.is_withdrawn
            else:
                is_alike = row.is_filled and record._stands and _agree(row.datum.outcome, outcome_of(record))
                is_alike = is_alike and self._is_plate and self._resembles(row, x)
            if is_alike and place not in claimed and (gap := gaps(x, row.datum.x, self._scale)) < least:
                least, found = gap, place
        return found

    def _resembles(self, row: Row, x: Array) -> bool:
        differences = np.abs(row.datum.x - x) / np.maximum(self._scale, np.abs(x))
        is_kept: Array = (differences <= AS_ASKED) & (x != 0)
        return bool(differences.max() <= NEARLY or 2 * is_kept.sum() >= len(is_kept))


def _was_asked(record: Record) -> bool:
    return record.kind != "given" or record.phase == WITHDRAWN or record._replaces is not None


def _agree(one: Outcome, other: Outcome) -> bool:
    """`one` is a row's, and need not state its standard error again."""
    if one.failure or other.failure:
        return bool(one.failure and other.failure)
    if one.outputs is not None and other.outputs is not None:
        return bool((np.abs(one.outputs - other.outputs) <= SAME_VALUE * np.abs(one.outputs)).all())
    has_same_error = not one.error or abs(one.error - other.error) <= SAME_VALUE * one.error
    return has_same_error and abs(one.value - other.value) <= SAME_VALUE * abs(one.value)
