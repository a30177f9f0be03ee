"""The records of a run, and the counts that follow from them."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from ..problem import Array
from ..problem.names import listed
from ..result import Record
from ..result.result import WITHDRAWN, append_record
from .records import inputs_of

# So many failures before any value mean a bug in f. Where half of the region fails, one run in 1,000 stops wrongly.
FIRST_FAILURES = 10


class History:
    """Nothing here costs more as the run grows."""

    def __init__(self) -> None:
        self.records: list[Record] = []
        self.nfev = 0
        self.has_worked = False  # a call of this run has given a value; earlier data does not show that f works
        self.withdrawn: list[Array] = []  # the points that have been taken back since the last call
        self._causes: list[str] = []  # of the calls that failed
        self._forgiven = 0
        self._values: set[float | bytes] = set()  # the first two that differ
        self._points: dict[int, list[int]] = {}  # the places of the records at each point
        self._indexed = 0  # records that are in `_points`

    @property
    def failures(self) -> int:
        return len(self._causes)

    @property
    def restart(self) -> int:
        return self.records[-1].restart if self.records else 0

    @property
    def fails_often(self) -> bool:
        """Whether f has yet to give a value, and has failed often enough to be called broken."""
        return not self.has_worked and self.failures - self._forgiven >= FIRST_FAILURES

    @property
    def is_flat(self) -> bool:
        """Whether several calls gave a value, and all gave the same."""
        return len(self._values) == 1 and self.nfev - self.failures > 1

    def append(self, record: Record) -> None:
        append_record(self.records, record)
        if record.failure is None and record.feasible and record._stands and len(self._values) < 2:
            self._values.add(record.outputs.array.tobytes() or record.fun)
        self.has_worked |= record.failure is None and (record.kind != "given" or record._replaces is not None)
        if record.phase == WITHDRAWN:
            self.withdrawn.append(inputs_of(record))
        if record.kind != "given":
            self.nfev, self.withdrawn = self.nfev + 1, []
            if record.failure is not None:
                self._causes.append(record.failure)

    def holds(self, x: Array) -> bool:
        """Whether x has been told."""
        return bool(self.places(x))

    def places(self, x: Array) -> list[int]:
        """Of the records that stand at exactly these inputs. Few runs ask, so only those pay for the index."""
        for place, record in enumerate(self.records[self._indexed :], self._indexed):
            self._points.setdefault(hash(inputs_of(record).tobytes()), []).append(place)
        self._indexed = len(self.records)
        return [place for place in self._points.get(hash(x.tobytes()), ()) if self.records[place]._stands]

    def forgive(self) -> None:
        """Overlook the failures that stopped an earlier process, since when f may have been mended."""
        self._forgiven = self.failures - self.failures % FIRST_FAILURES

    def describe_failures(self, inputs: Sequence[str]) -> str:
        """For a run in which every call failed. The `inputs` are named, since f may have been written for others."""
        count = "The only call of f" if self.failures == 1 else f"All {self.failures} calls of f"
        first = self._causes[self._forgiven if self._forgiven < self.failures else 0]
        given = f" Its inputs are {listed(inputs, 12)}." * bool(inputs)
        return f"{count} failed. Check f.{given} The first failure was: {first}"

    def so_far(self) -> Sequence[Record]:
        """The records as they stand now, without a copy."""
        return _Prefix(self.records)


class _Prefix(Sequence[Record]):
    """The present part of a list that only grows."""

    def __init__(self, records: list[Record]) -> None:
        self._records, self._positions = records, range(len(records))

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self._records[position] for position in self._positions[index]]
        return self._records[self._positions[index]]

    def __iter__(self) -> Iterator[Record]:
        return islice(self._records, len(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def __repr__(self) -> str:
        return repr(list(self))
