"""What a mixed-integer solver is asked, and what it answers."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...problem import Array
from ...problem.graph import Graph
from .. import watch

# A solve ends when no solution can be better by more than this share. Its cost is only that close to the quadratic.
GAP = 0.05
# Within this, a row is met and a number is whole.
TOLERANCE = 1e-8
# Effort is counted in nodes, so that an answer does not depend on the machine. A solve that has a solution after the
# first number stops there, and one that has none goes on to the second, or to the third if the run depends on it.
NODES, MOST_NODES, PATIENT_NODES = 50, 2_000, 50_000
# The last guard, against a single node that does not end.
MOST_SECONDS = 60.0


class Undecided(Exception):
    """The solver gave up, so it is not known whether there is such a point."""


def seconds_allowed() -> float:
    return max(min(MOST_SECONDS, watch.seconds_left()), 0.0)


class Entries(NamedTuple):
    """Of a sparse matrix. Those in one place add up."""

    rows: Array
    columns: Array
    values: Array


NO_ENTRIES = Entries(np.zeros(0, int), np.zeros(0, int), np.zeros(0))


class Curves(NamedTuple):
    """What the first rows hold besides their linear part: mixing @ terms(origin + unit * the first columns)."""

    mixing: sparse.csr_array
    graph: Graph
    origin: Array
    unit: Array


@dataclass
class MixedProgram:
    """Minimise cost @ u under low <= u <= high and lower <= matrix @ u <= upper, with some of u whole.

    A row holds only where (switches @ u + offsets) is 1. That is either 0 or 1.
    """

    cost: Array
    low: Array
    high: Array
    is_whole: Array
    lower: Array = field(default_factory=lambda: np.zeros(0))
    upper: Array = field(default_factory=lambda: np.zeros(0))
    offsets: Array = field(default_factory=lambda: np.zeros(0))
    entries: Entries = NO_ENTRIES
    switch_entries: Entries = NO_ENTRIES
    curves: Curves | None = None
    gap: float = GAP
    most_nodes: int = MOST_NODES

    def add_columns(self, cost: Array, high: Array | float, is_whole: bool) -> Array:
        """New variables from 0 to `high`. Returns their positions."""
        first, count = len(self.cost), len(cost)
        self.cost, self.low = np.append(self.cost, cost), np.append(self.low, np.zeros(count))
        self.high = np.append(self.high, np.broadcast_to(high, count))
        self.is_whole = np.append(self.is_whole, np.full(count, is_whole))
        return first + np.arange(count)

    def add_rows(
        self, entries: Entries, lower: Array, upper: Array, switches: Entries = NO_ENTRIES, offsets: Array | float = 1.0
    ) -> None:
        """The entries count their rows from the first new one."""
        first = len(self.lower)
        self.entries = joined(self.entries, entries._replace(rows=entries.rows + first))
        self.switch_entries = joined(self.switch_entries, switches._replace(rows=switches.rows + first))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.offsets = np.append(self.offsets, np.broadcast_to(offsets, len(lower)))

    def extremes(self) -> tuple[Array, Array]:
        """The least and the most that the linear part of each row can be within the bounds."""
        (rows, columns, values), m = self.entries, len(self.lower)
        with np.errstate(invalid="ignore"):
            ends = np.where(values != 0, values * [self.low[columns], self.high[columns]], 0)
        return np.bincount(rows, ends.min(axis=0), m), np.bincount(rows, ends.max(axis=0), m)

    def matrix(self, entries: Entries) -> sparse.csr_array:
        return sparse.csr_array((entries.values, entries[:2]), (len(self.lower), len(self.cost)))


def joined(*parts: Entries) -> Entries:
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


def entries_of(matrix: sparse.sparray | sparse.spmatrix) -> Entries:
    found = matrix.tocoo()
    return Entries(found.row.astype(int), found.col.astype(int), found.data)
