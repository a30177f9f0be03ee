"""Files of an earlier format version. A reader takes them as they are, and a writer brings them up to date."""

import sqlite3

from .database import VERSION

# The statements that turn a file of each version into one of the next.
_STEPS = {
    1: ["ALTER TABLE evaluations ADD COLUMN phase TEXT NOT NULL DEFAULT ''"],
}


def version_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def migrate(connection: sqlite3.Connection) -> None:
    """Call this inside a transaction. SQLite then changes the tables and the version together, or not at all."""
    for version in range(version_of(connection), VERSION):
        for statement in _STEPS[version]:
            connection.execute(statement)
        connection.execute(f"PRAGMA user_version = {version + 1}")
