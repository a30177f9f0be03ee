"""Check the types in a checkpoint. SQLite lets any column take any value, and the file may be a stranger's."""

import json
import sqlite3
from contextlib import closing
from functools import cache
from typing import Any

from ..result.sketch import OPERATIONS
from .database import OBJECTIVE_TABLE, SCHEMA

_STORED_AS = {"INTEGER": ["integer"], "REAL": ["real", "integer"], "TEXT": ["text"]}
_NUMBER, _OR_NULL = (int, float), (int, float, type(None))
# What the JSON in a column must be: a type, a tuple of choices, [each entry] or {str: each value}.
# The arrays of numbers that are not here are checked as NumPy reads them.
_SHAPES: dict[tuple[str, str], Any] = {
    ("run", "options"): {str: (str, bool, *_OR_NULL, {str: _NUMBER})},
    ("run", "signature"): {str: {str: (str, [_NUMBER])}},
    ("run", "shown"): [str],
    ("evaluations", "extras"): dict,
    ("best", "point"): [_NUMBER],
    ("best", "tight"): {str: str},
    ("best", "duals"): {str: (str, *_NUMBER)},
    ("minima", "tight"): [str],
    ("sketch", "sketch"): (type(None), {str: (bool, [[(str, *_OR_NULL)]])}),
}
# Conditions in SQL on the values of other columns, with what they mean.
_COMMAS = "length(x) - length(replace(x, ',', ''))"
_ALIKE = f"x LIKE '[%' AND x NOT LIKE '[%[%' AND {_COMMAS} = (SELECT {_COMMAS} FROM evaluations)"
_CONDITIONS = {
    ("evaluations", "x"): (_ALIKE, "be a flat array, of one length in all rows"),
    ("evaluations", "seconds"): ("abs(seconds) < 1e11", "be a duration"),
    ("evaluations", "time"): ("time BETWEEN 0 AND 1e11", "be a date"),
    ("evaluations", "replaces"): ("replaces BETWEEN 1 AND number - 1", "be an earlier number"),
}


def check_contents(connection: sqlite3.Connection) -> None:
    """Raise ValueError, with the place, for a value of the wrong type. An older format lacks some columns."""
    kinds = dict(connection.execute("SELECT lower(name), type FROM sqlite_master WHERE type IN ('table', 'view')"))
    for table, columns in _declared().items():
        if kinds.get(table) == "view":
            raise ValueError(f"{table} is a view, not a table.")
        present = {name.lower() for _, name, *_ in connection.execute(f"PRAGMA table_info({table})")}
        for column in sorted(present & columns.keys()):
            if (table, column) != ("variables", "start"):  # a run can go on without it: see `stored_start`
                _check_column(connection, table, column, columns[column])


def _check_column(connection: sqlite3.Connection, table: str, column: str, allowed: list[str]) -> None:
    query = f"SELECT rowid, typeof({column}) FROM {table} WHERE typeof({column}) NOT IN ({str(allowed)[1:-1]}) LIMIT 1"
    if wrong := connection.execute(query).fetchone():
        raise ValueError(f"{table}.{column} must be {allowed[0]}, but is {wrong[1]} in row {wrong[0]}.")
    if shape := _SHAPES.get((table, column)):
        for row, text in connection.execute(f"SELECT rowid, {column} FROM {table} WHERE {column} NOT NULL").fetchall():
            if not (_fits(item := json.loads(text), shape) and _is_usable(column, item)):
                raise ValueError(f"{table}.{column} holds JSON of the wrong form in row {row}.")
    if (table, column) in _CONDITIONS:
        condition, meaning = _CONDITIONS[table, column]
        if wrong := connection.execute(f"SELECT rowid FROM {table} WHERE NOT ({condition})").fetchone():
            raise ValueError(f"{table}.{column} must {meaning}, unlike in row {wrong[0]}.")


def _fits(item: Any, shape: Any) -> bool:
    if isinstance(shape, tuple):
        return any(_fits(item, choice) for choice in shape)
    if isinstance(shape, list):
        return isinstance(item, list) and all(_fits(entry, shape[0]) for entry in item)
    if isinstance(shape, dict):
        return isinstance(item, dict) and all(_fits(value, shape[str]) for value in item.values())
    return type(item) is shape


def _is_usable(column: str, item: Any) -> bool:
    if column == "options":
        return _fits(item.get("output_tol", 0), _NUMBER)
    return column != "sketch" or item is None or _is_sketch(item)


def _is_sketch(sketch: dict[str, Any]) -> bool:
    """Whether it is as result/sketch.py describes, with steps that refer only to what comes before them."""
    variables, steps, rows, settings = sketch["variables"], sketch["steps"], sketch["rows"], sketch.get("settings", [])

    def is_step(position: int, name: Any, *arguments: Any) -> bool:
        if name == "constant":
            return _fits(list(arguments), [_NUMBER]) and len(arguments) == 1
        among = range(len(variables) if name == "variable" else position)
        is_known = name == "variable" or name in OPERATIONS
        return is_known and len(arguments) in (1, 2) and all(type(each) is int and each in among for each in arguments)

    return (
        isinstance(sketch["whole"], bool)
        and len(variables) >= 2
        and all(_fits(each, [_OR_NULL]) and len(each) == len(variables) + len(rows) for each in settings)
        and all(_fits(variable, [_OR_NULL]) and len(variable) == 3 for variable in variables)
        and all(is_step(position, *step) for position, step in enumerate(steps))
        and all(
            type(name) is str and type(step) is int and step in range(len(steps)) and _fits([low, high], [_OR_NULL])
            for name, step, low, high in rows
        )
    )


@cache
def _declared() -> dict[str, dict[str, list[str]]]:
    """SQLite's names for the types that each column of each table may hold."""
    with closing(sqlite3.connect(":memory:")) as empty:
        empty.executescript(f"{SCHEMA};{OBJECTIVE_TABLE}")
        return {
            table: {
                name: _STORED_AS[kind] + ["null"] * (not (is_required or is_key))
                for _, name, kind, is_required, _, is_key in empty.execute(f"PRAGMA table_info({table})")
            }
            for (table,) in empty.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        }
