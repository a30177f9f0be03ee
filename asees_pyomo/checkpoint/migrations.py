"""Files of an earlier format version. A reader takes them as they are, and a writer brings them up to date."""

import sqlite3
from collections.abc import Iterable
from typing import Any

from .database import VERSION

# By the version that added them: columns, with their type and what the earlier rows hold...
_COLUMNS = {
    2: {("evaluations", "phase"): ("TEXT NOT NULL", "''")},
    3: {
        ("run", "shown"): ("TEXT", "NULL"),
        ("run", "objective"): ("TEXT", "NULL"),
        ("variables", "is_output"): ("INTEGER NOT NULL", "0"),
        ("evaluations", "outputs"): ("TEXT", "NULL"),
        ("evaluations", "extras"): ("TEXT", "NULL"),
        ("evaluations", "violation"): ("REAL", "0"),
        ("evaluations", "inputs"): ("TEXT", "NULL"),
        ("best", "duals"): ("TEXT NOT NULL", "'{}'"),
    },
    4: {
        ("run", "signature"): ("TEXT", "NULL"),
        ("evaluations", "standard_error"): ("REAL", "NULL"),
        ("evaluations", "replaces"): ("INTEGER", "NULL"),
    },
}
# ...and tables, which start empty.
_TABLES = {
    3: {
        "minima": "rank INTEGER PRIMARY KEY, x TEXT NOT NULL, fun REAL NOT NULL, outputs TEXT NOT NULL, "
        "tight TEXT NOT NULL",
    },
}


def select(connection: sqlite3.Connection, table: str, columns: str) -> Iterable[Any]:
    """The rows of `table` in order, as they would be after a migration."""
    later = _later_versions(connection)
    if any(table in _TABLES.get(version, {}) for version in later):
        return []
    absent = {key: default for version in later for key, (_, default) in _COLUMNS.get(version, {}).items()}
    chosen = ", ".join(absent.get((table, column), column) for column in columns.split(", "))
    return connection.execute(f"SELECT {chosen} FROM {table} ORDER BY rowid")


def migrate(connection: sqlite3.Connection) -> None:
    """Call this inside a transaction. SQLite then changes the tables and the version together, or not at all."""
    for version in _later_versions(connection):
        for (table, column), (kind, default) in _COLUMNS.get(version, {}).items():
            connection.execute(f"ALTER TABLE {table} ADD COLUMN {column} {kind} DEFAULT {default}")
        for table, columns in _TABLES.get(version, {}).items():
            connection.execute(f"CREATE TABLE {table} ({columns})")
        connection.execute(f"PRAGMA user_version = {version}")


def _later_versions(connection: sqlite3.Connection) -> range:
    return range(connection.execute("PRAGMA user_version").fetchone()[0] + 1, VERSION + 1)
