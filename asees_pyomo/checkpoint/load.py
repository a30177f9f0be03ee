"""Read a checkpoint. No model is needed, and the run may be going on."""

import json
import logging
import math
import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..problem import Array
from ..result import Record, Result, Status
from .database import CheckpointError, connect, explaining, holds_run, parsing
from .fingerprint import Fingerprint
from .migrations import version_of

logger = logging.getLogger("asees_pyomo")


def load(path: str | os.PathLike[str]) -> Result:
    """The Result in a checkpoint. For a run that has not ended, it is the result so far."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise CheckpointError(f"There is no checkpoint file {path}.")
    with explaining(path, "read"), parsing(path), closing(connect(path)) as connection:
        connection.execute("BEGIN")  # one snapshot for all the tables
        if not holds_run(connection, path, "read"):
            raise CheckpointError(f"Checkpoint {path} is empty: no run has begun in it.")
        return read_result(connection)


def stored_start(path: str) -> Array | None:
    """The variables' values when the run in a checkpoint began, NaN where they had none.

    None if there is no such run. If the file cannot be opened, the resume that follows explains why.
    """
    with suppress(sqlite3.Error, OSError, CheckpointError), closing(connect(Path(path))) as connection:
        if holds_run(connection, Path(path), "read") and has_begun(connection):
            try:
                rows = connection.execute("SELECT start FROM variables ORDER BY position")
                return np.array([start for (start,) in rows], float)
            except (sqlite3.Error, ValueError) as error:  # nothing else reads this column
                logger.warning("The start in checkpoint %s is damaged (%s). The model's values are used.", path, error)
    return None


def has_begun(connection: sqlite3.Connection) -> bool:
    query = "SELECT 1 FROM evaluations UNION ALL SELECT 1 FROM state WHERE pending != '[]'"
    return connection.execute(f"{query} LIMIT 1").fetchone() is not None


def read_result(connection: sqlite3.Connection) -> Result:
    query = connection.execute
    model_name, sense, status, message, finished, options = query(
        "SELECT model_name, sense, status, message, finished, options FROM run"
    ).fetchone()
    names, k, bounds = _variables(connection)
    fun, point, tight = query("SELECT fun, point, tight FROM best").fetchone() or (math.nan, "[]", "{}")
    point, formulas, history = json.loads(point), json.loads(tight), _history(connection)
    return Result(
        x=np.array(point[:k], float) if point else None,
        fun=fun,
        nfev=sum(record.kind != "given" for record in history),
        status=Status(status),
        message=message,
        active=list(formulas),
        history=history,
        names=names[:k],
        bounds=bounds[:k],
        values=dict(zip(names, point, strict=True)) if point else {},
        formulas=formulas,
        model_name=model_name,
        sense=sense,
        finished=bool(finished),
        options=json.loads(options),
        _sketch=json.loads(query("SELECT sketch FROM sketch").fetchone()[0]),
    )


def read_fingerprint(connection: sqlite3.Connection) -> Fingerprint:
    probes = [json.loads(text) for (text,) in connection.execute("SELECT probes FROM variables ORDER BY position")]
    rows = connection.execute("SELECT name, slacks FROM constraints ORDER BY position").fetchall()
    slacks = np.array([json.loads(text) for _, text in rows], float).reshape(len(rows), 2 * len(probes[0]))
    return Fingerprint(*_variables(connection), np.array(probes, float), [name for name, _ in rows], slacks)


def read_objective(connection: sqlite3.Connection) -> list[float] | None:
    """The Objective's values at the probes, or None if f has always been opaque."""
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'objective'").fetchone():
        return None
    return [float(value) for value in json.loads(connection.execute("SELECT probes FROM objective").fetchone()[0])]


def _variables(connection: sqlite3.Connection) -> tuple[list[str], int, Any]:
    rows = connection.execute("SELECT name, is_input, lower, upper FROM variables ORDER BY position").fetchall()
    bounds = np.array([row[2:] for row in rows], float)
    return [row[0] for row in rows], sum(row[1] for row in rows), np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)


def _history(connection: sqlite3.Connection) -> list[Record]:
    sides = dict(connection.execute("SELECT id, name FROM sides"))
    sets: dict[str, tuple[str, ...]] = {}
    history = []
    columns = "x, fun, failure, feasible, kind, sigma, active, restart, seconds, time, "
    columns += "phase" if version_of(connection) >= 2 else "''"
    for x, fun, failure, feasible, kind, sigma, active, restart, seconds, time, phase in connection.execute(
        f"SELECT {columns} FROM evaluations ORDER BY number"
    ):
        if active not in sets:
            sets[active] = tuple(sides[side] for first, last in json.loads(active) for side in range(first, last + 1))
        x = np.array(json.loads(x), float)
        x.flags.writeable = False
        fun, sigma, seconds = (math.nan if value is None else value for value in (fun, sigma, seconds))
        history.append(
            Record(x, fun, failure, bool(feasible), kind, sigma, sets[active], restart, seconds, time, phase)
        )
    return history
