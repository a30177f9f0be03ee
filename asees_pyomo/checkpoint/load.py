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
from ..result import Minimum, Record, Result, Status
from ..result.outputs import Outputs, no_outputs, positions_of
from ..result.result import append_record
from .contents import check_contents
from .database import CheckpointError, connect, explaining, holds_run, parsing
from .fingerprint import Fingerprint
from .migrations import select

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
                rows = select(connection, "variables", "start, is_output")
                return np.array([start for start, is_output in rows if not is_output], float)
            except (sqlite3.Error, ValueError) as error:  # nothing else reads this column
                logger.warning("The start in checkpoint %s is damaged (%s). The model's values are used.", path, error)
    return None


def stored_names(path: str) -> list[str]:
    """Those of the variables and then the constraints, in their order. Empty where `stored_start` gives None."""
    with suppress(sqlite3.Error, OSError, CheckpointError), closing(connect(Path(path))) as connection:
        if holds_run(connection, Path(path), "read") and has_begun(connection):
            return [
                str(name) for table in ("variables", "constraints") for (name,) in select(connection, table, "name")
            ]
    return []


def stored_outputs(path: str) -> list[str] | None:
    """The names of the outputs of the run in a checkpoint. None if there is no such run, as for `stored_start`."""
    with suppress(sqlite3.Error, OSError, CheckpointError), closing(connect(Path(path))) as connection:
        if holds_run(connection, Path(path), "read") and has_begun(connection):
            return _names(connection, "is_output")
    return None


def stored_carried(path: str) -> list[str]:
    """The inputs of the search that a Result's x does not show. Empty where `stored_start` gives None."""
    with suppress(sqlite3.Error, OSError, ValueError, TypeError), closing(connect(Path(path))) as connection:
        if holds_run(connection, Path(path), "read"):
            ((shown,),) = select(connection, "run", "shown")
            return [name for name in _names(connection, "is_input") if shown and name not in json.loads(shown)]
    return []


def stored_options(path: str) -> dict[str, Any]:
    """Those of the last writer, with the names of the `outputs`. Empty if there is no run to go on with."""
    with suppress(sqlite3.Error, OSError, ValueError, TypeError), closing(connect(Path(path))) as connection:
        if holds_run(connection, Path(path), "read"):
            ((status, options),) = select(connection, "run", "status, options")
            if status != Status.INFEASIBLE or has_begun(connection):
                return dict(json.loads(options)) | {"outputs": _names(connection, "is_output")}
    return {}


def has_begun(connection: sqlite3.Connection) -> bool:
    query = "SELECT 1 FROM evaluations UNION ALL SELECT 1 FROM state WHERE pending != '[]'"
    return connection.execute(f"{query} LIMIT 1").fetchone() is not None


def read_result(connection: sqlite3.Connection) -> Result:
    check_contents(connection)
    ((model_name, sense, status, message, finished, options, shown),) = select(
        connection, "run", "model_name, sense, status, message, finished, options, shown"
    )
    names, outputs = json.loads(shown) if shown else _names(connection, "is_input"), _names(connection, "is_output")
    bounds, positions = _bounds(connection), positions_of(outputs)
    best = list(select(connection, "best", "fun, point, tight, duals"))
    fun, point, tight, duals = best[0] if best else (math.nan, "[]", "{}", "{}")
    values = dict.fromkeys(names, math.nan) | dict(zip(bounds, json.loads(point), strict=True)) if best else {}
    formulas, prices, history = json.loads(tight), json.loads(duals), _history(connection, positions)
    return Result(
        x=np.array([values[name] for name in names], float) if best else None,
        fun=fun,
        nfev=sum(record.kind != "given" for record in history),
        status=Status(status),
        message=message,
        active=list(formulas),
        history=history,
        names=names,
        bounds=np.array([bounds[name] for name in names]),
        values=values,
        formulas=formulas,
        model_name=model_name,
        sense=sense,
        finished=bool(finished),
        options=json.loads(options),
        _sketch=json.loads(connection.execute("SELECT sketch FROM sketch").fetchone()[0]),
        outputs={name: values[name] for name in outputs} if best else {},
        duals={name: price for name, price in dict(prices).items() if not isinstance(price, str)},
        minima=[
            Minimum(_array(x), value, tuple(json.loads(active)), _outputs(positions, measured, None))
            for x, value, measured, active in select(connection, "minima", "x, fun, outputs, tight")
        ],
        _unpriced={name: reason for name, reason in dict(prices).items() if isinstance(reason, str)},
        _output_names=outputs,
        _input_names=_names(connection, "is_input") if shown else [],
        _signature=_signature(connection),
    )


def read_fingerprint(connection: sqlite3.Connection) -> Fingerprint:
    probes = [json.loads(text) for (text,) in connection.execute("SELECT probes FROM variables ORDER BY position")]
    rows = connection.execute("SELECT name, slacks FROM constraints ORDER BY position").fetchall()
    slacks = np.array([json.loads(text) for _, text in rows], float).reshape(len(rows), 2 * len(probes[0]))
    bounds, ((objective,),) = _bounds(connection), select(connection, "run", "objective")
    return Fingerprint(
        variables=list(bounds),
        n_inputs=len(_names(connection, "is_input")),
        outputs=_names(connection, "is_output"),
        bounds=np.array(list(bounds.values())),
        probes=np.array(probes, float),
        constraints=[name for name, _ in rows],
        slacks=slacks,
        objective=_array(objective or "[]"),
    )


def read_objective(connection: sqlite3.Connection) -> list[float] | None:
    """The Objective's values at the probes, or None if f has always been opaque."""
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'objective'").fetchone():
        return None
    return [float(value) for value in json.loads(connection.execute("SELECT probes FROM objective").fetchone()[0])]


def _signature(connection: sqlite3.Connection) -> dict[str, Any] | None:
    """A file from before version 4 knows only the Objective as a whole."""
    ((text,),) = select(connection, "run", "signature")
    if text or not (values := read_objective(connection)):
        return json.loads(text or "null")
    rows = select(connection, "variables", "name, is_input, probes")
    probes = {name: json.loads(text) for name, is_input, text in rows if is_input}
    return {"probes": probes, "values": {"": values}, "functions": {}}


def _names(connection: sqlite3.Connection, flag: str) -> list[str]:
    return [name for name, is_set in select(connection, "variables", f"name, {flag}") if is_set]


def _bounds(connection: sqlite3.Connection) -> dict[str, tuple[float, float]]:
    return {
        name: (-math.inf if lower is None else float(lower), math.inf if upper is None else float(upper))
        for name, lower, upper in select(connection, "variables", "name, lower, upper")
    }


def _history(connection: sqlite3.Connection, positions: dict[str, int]) -> list[Record]:
    sides = dict(connection.execute("SELECT id, name FROM sides"))
    sets: dict[str, tuple[str, ...]] = {}
    history: list[Record] = []
    columns = "x, fun, failure, feasible, kind, sigma, active, restart, seconds, time, phase"
    for row in select(
        connection, "evaluations", f"{columns}, outputs, extras, violation, inputs, standard_error, replaces"
    ):
        x, fun, failure, feasible, kind, sigma, active, restart, seconds, time, phase, *rest = row
        outputs, extras, violation, inputs, error, replaces = rest
        if active not in sets:
            sets[active] = tuple(sides[side] for first, last in json.loads(active) for side in range(first, last + 1))
        fun, sigma, seconds, violation = (math.nan if n is None else float(n) for n in (fun, sigma, seconds, violation))
        measured = _outputs(positions, outputs, extras), violation, inputs and _array(inputs)
        fields = _array(x), fun, failure, bool(feasible), kind, sigma, sets[active], restart, seconds, time, phase
        append_record(history, Record(*fields, *measured, float(error or 0), replaces and replaces - 1))
    return history


def _outputs(positions: dict[str, int], values: str, extras: str | None) -> Outputs:
    if not positions:
        return no_outputs()
    return Outputs(positions, _array(values).reshape(len(positions)), dict(json.loads(extras or "{}")))


def _array(text: str) -> Array:
    array = np.array(json.loads(text), float)
    array.flags.writeable = False
    return array
