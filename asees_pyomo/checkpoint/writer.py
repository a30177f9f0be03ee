"""Write a checkpoint: one writer, and one transaction for each step."""

import contextlib
import json
import math
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..problem import Array, Problem
from ..result import Record, Result
from .access import Access
from .database import (
    APPLICATION_ID,
    OBJECTIVE_TABLE,
    SCHEMA,
    VERSION,
    CheckpointError,
    explaining,
    holds_run,
    parsing,
)
from .fingerprint import Fingerprint
from .formula import Formula
from .load import has_begun, read_fingerprint, read_objective, read_result
from .migrations import migrate
from .whole import can_be_whole, whole_fingerprint, whole_result

# A step touches only the end of each table, so a larger cache would just hold a second copy of the history.
CACHED_PAGES = 64
_ENCODER = json.JSONEncoder(separators=(",", ":"))


@dataclass
class State:
    """What a run needs to go on, besides its history."""

    pending: list[dict[str, Any]]
    search: str  # JSON, left as text: a run can go on even if it cannot be parsed


class Checkpoint:
    """Holds the writer's lock from `resume` to `close`. A `save` after that takes it again."""

    def __init__(self, path: str, problem: Problem, formula: Formula | None) -> None:
        self.path, self._problem = Path(path).absolute(), problem  # f may change the working folder
        self._formula = formula  # None if f is opaque
        self._access = Access(self.path)
        self._revision = 0  # of the file as we last saw it; 0 while it has no tables
        self._has_model = False  # the file describes our model
        self._has_formula = False  # and our Objective
        self._has_signature = False
        self._records = 0
        self._best: tuple[Any, ...] | None = None
        self._minima: list[Any] | None = None
        self._side_ids: dict[str, int] = {}

    def __del__(self) -> None:
        self.close()

    @property
    def is_open(self) -> bool:
        return self._access.is_held

    def resume(self, sense: str) -> tuple[Result, State] | None:
        """The run in the file, if one has begun. Nothing is written, so a file that is refused stays as it is."""
        with explaining(self.path, "open"), parsing(self.path), self._access.connection() as connection:
            if not holds_run(connection, self.path, "open"):
                return None
            (self._revision,) = connection.execute("SELECT revision FROM run").fetchone()
            if not has_begun(connection):  # there is nothing to lose, as after a model was found infeasible
                return None
            result = read_result(connection)
            mark = read_fingerprint(connection)
            if is_recast := can_be_whole(mark, self._problem):
                mark, result = whole_fingerprint(mark, result.names), whole_result(result)
            changes = mark.changes(self._problem)
            if changes or result.sense != sense:
                raise self.mismatch(changes if result.sense == sense else f"its objective was to {result.sense}")
            # Until there is a value, none can be stale, and an Objective that fails may be mended.
            if self._formula and result.x is not None and (stored := read_objective(connection)):
                if not self._formula.matches(mark.probes[: mark.n_inputs], stored):
                    raise self.mismatch(f"objective '{self._formula.name}' has changed")
                self._has_formula = True
            self._records, self._has_model = len(result.history), not is_recast
            self._side_ids = dict(connection.execute("SELECT name, id FROM sides"))
            pending, search = connection.execute("SELECT pending, search FROM state").fetchone()
            # The search's state and its pending points are in the boxes' inputs.
            return result, State([], _json({"version": None})) if is_recast else State(json.loads(pending), search)

    def mismatch(self, changes: str) -> CheckpointError:
        return CheckpointError(
            f"Checkpoint {self.path} belongs to another model: {changes}. Undo the change, or start a new checkpoint; "
            "give this one as its data, and the evaluations are used there."
        )

    def save(self, result: Result, state: State | None) -> None:
        """Bring the file up to date. Without `state`, only the verdict is written: the status, prices and minima."""
        paid_for = len(result.history) > self._records
        with explaining(self.path, "write"), self._transaction(paid_for) as connection:
            if not self._revision:
                _create(connection)
            update = (
                "UPDATE run SET (revision, status, message, finished, options) = (?, ?, ?, ?, ?) WHERE revision = ?"
            )
            row = result.status.value, _text(result.message), result.finished, _json(result.options)
            if not connection.execute(update, (self._revision + 1, *row, self._revision)).rowcount:
                raise CheckpointError(f"Another run has written to checkpoint {self.path}. Open it anew to go on.")
            migrate(connection)
            if not self._has_model:
                self._write_model(connection, result)
            if self._formula and not self._has_formula:
                _write_objective(connection, self._formula)
            if result._signature and not self._has_signature:
                connection.execute("UPDATE run SET signature = ?", (_json(result._signature),))
            sides = self._write(connection, result, state) if state else {}
            self._write_answer(connection, result)
        self._revision, self._has_model, self._has_formula = self._revision + 1, True, True
        self._has_signature = True
        self._best, self._minima = _best_of(result), result.minima
        if state:
            self._records = len(result.history)
            self._side_ids.update(sides)

    def close(self) -> None:
        self._access.close(plain=self._has_model)

    @cached_property
    def _point_names(self) -> list[str]:
        return [var.name for var in self._problem.whole.variables]

    @contextlib.contextmanager
    def _transaction(self, paid_for: bool) -> Iterator[sqlite3.Connection]:
        """Any commit survives a kill. One that is `paid_for` survives a power cut, and is in the main file at once."""
        with self._access.connection() as connection:
            connection.execute("PRAGMA journal_mode = WAL")  # so that no reader can hold up the run
            connection.execute(f"PRAGMA cache_size = {CACHED_PAGES}")
            connection.execute(f"PRAGMA synchronous = {'FULL' if paid_for else 'NORMAL'}")
            with connection:
                connection.execute("BEGIN IMMEDIATE")
                yield connection
            if paid_for:
                with contextlib.suppress(sqlite3.Error):  # the log has it, whatever happens here
                    connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def _write_model(self, connection: sqlite3.Connection, result: Result) -> None:
        mark, n = Fingerprint.of(self._problem), self._problem.n
        start = [*_nulled(self._problem.start), *[None] * len(mark.outputs)]
        shown = None if result.names == mark.variables[: mark.n_inputs] else _json(result.names)
        row = _text(result.model_name), result.sense, shown, _json(_nulled(mark.objective)) if mark.outputs else None
        connection.execute("UPDATE run SET (model_name, sense, shown, objective, signature) = (?, ?, ?, ?, NULL)", row)
        for table in ("sketch", "variables", "constraints"):
            connection.execute(f"DELETE FROM {table}")
        connection.execute("DROP TABLE IF EXISTS objective")
        # There are evaluations only if the run had boxes for outputs, and now goes on with the whole Objective.
        connection.execute("UPDATE evaluations SET (outputs, extras, violation, inputs) = (NULL, NULL, 0, NULL)")
        connection.execute("INSERT INTO sketch VALUES (?)", (_json(result._sketch),))
        variables = (
            (i, name, i < mark.n_inputs, *_nulled(mark.bounds[i]), start[i], _json(mark.probes[i].tolist()), i >= n)
            for i, name in enumerate(mark.variables)
        )
        connection.executemany("INSERT INTO variables VALUES (?, ?, ?, ?, ?, ?, ?, ?)", variables)
        constraints = ((i, name, _json(_nulled(mark.slacks[i]))) for i, name in enumerate(mark.constraints))
        connection.executemany("INSERT INTO constraints VALUES (?, ?, ?)", constraints)

    def _write(self, connection: sqlite3.Connection, result: Result, state: State) -> dict[str, int]:
        """Returns the sides that are new to the file."""
        records, known = result.history[self._records :], self._side_ids
        names = dict.fromkeys(name for record in records for name in record.active if name not in known)
        sides = {name: number for number, name in enumerate(names, len(known) + 1)}
        connection.executemany("INSERT INTO sides (name, id) VALUES (?, ?)", sides.items())
        sets = {record.active for record in records}
        active = {own: _json(_ranges(known.get(name) or sides[name] for name in own)) for own in sets}
        rows = [(number, *_evaluation_row(r, active[r.active])) for number, r in enumerate(records, self._records + 1)]
        if rows:
            connection.executemany(f"INSERT INTO evaluations VALUES ({', '.join('?' * len(rows[0]))})", rows)
        texts = _json(state.pending), state.search
        connection.execute("REPLACE INTO state (rowid, pending, search) VALUES (1, ?, ?)", texts)
        return sides

    def _write_answer(self, connection: sqlite3.Connection, result: Result) -> None:
        if result.x is None:  # the only value may have been corrected to a failure
            connection.execute("DELETE FROM best")
        elif self._best != _best_of(result):
            point = [result.values[name] for name in self._point_names]
            best = result.fun, _json(point), _json(result.formulas), _json(result.duals | result._unpriced)
            connection.execute("REPLACE INTO best (rowid, fun, point, tight, duals) VALUES (1, ?, ?, ?, ?)", best)
        if self._minima != result.minima:
            connection.execute("DELETE FROM minima")
            for rank, each in enumerate(result.minima, 1):
                minimum = rank, _json(each.x.tolist()), each.fun, _json(each.outputs.array.tolist()), _json(each.active)
                connection.execute("INSERT INTO minima VALUES (?, ?, ?, ?, ?)", minimum)


def _best_of(result: Result) -> tuple[Any, ...]:
    return result.fun, result.values, result.duals, result._unpriced


def _evaluation_row(r: Record, active: str) -> tuple[Any, ...]:
    """The columns after `number`. SQLite stores NaN as NULL."""
    x, failure = _json(_nulled(r.x)), r.failure and _text(r.failure)
    outputs = _json(_nulled(r.outputs.array)) if r.outputs else None
    extras = _json(r.outputs.extras) if r.outputs.extras else None
    measured = outputs, extras, r.violation, None if r._inputs is None else _json(r._inputs.tolist())
    return (
        x,
        r.fun,
        failure,
        r.feasible,
        r.kind,
        r.sigma,
        active,
        r.restart,
        r.seconds,
        r.time,
        r.phase,
        *measured,
        r.standard_error or None,
        None if r._replaces is None else r._replaces + 1,
    )


def _create(connection: sqlite3.Connection) -> None:
    marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};"
    for statement in (marks + SCHEMA).split(";"):
        connection.execute(statement)
    connection.execute("INSERT INTO run VALUES (0, '', '', '', '', 0, '', NULL, NULL, NULL)")


def _write_objective(connection: sqlite3.Connection, formula: Formula) -> None:
    mark = read_fingerprint(connection)  # the file's probes, which another release may have chosen
    values = formula.values(mark.probes[: mark.n_inputs])
    connection.execute(OBJECTIVE_TABLE)
    connection.execute("REPLACE INTO objective (rowid, probes) VALUES (1, ?)", (_json(values),))


def _ranges(ids: Iterable[int]) -> list[list[int]]:
    """[first, last] of each stretch, so that a constraint that is tight at a thousand times takes two numbers."""
    ranges: list[list[int]] = []
    for number in ids:
        if ranges and ranges[-1][1] == number - 1:
            ranges[-1][1] = number
        else:
            ranges.append([number, number])
    return ranges


def _json(data: Any) -> str:
    return _ENCODER.encode(data)


def _nulled(numbers: Array) -> Sequence[float | None]:
    return [number if math.isfinite(number) else None for number in numbers.tolist()]


def _text(text: str) -> str:
    """SQLite takes no lone surrogates, which an error about an undecodable file name can hold."""
    return text.encode(errors="backslashreplace").decode()
