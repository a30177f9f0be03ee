"""The checkpoint's SQLite file: its schema, and how to open it without harming anything."""

import errno
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

APPLICATION_ID = int.from_bytes(b"ASES")
VERSION = 4
# Seconds to wait for another connection, such as a reader that is recovering the file after a kill.
BUSY_SECONDS = 10.0

# docs/checkpoint-format.md describes every column. A change needs a new VERSION, and a step in migrations.py.
SCHEMA = """
CREATE TABLE run (
    revision INTEGER NOT NULL,
    model_name TEXT NOT NULL,
    sense TEXT NOT NULL,
    status TEXT NOT NULL,
    message TEXT NOT NULL,
    finished INTEGER NOT NULL,
    options TEXT NOT NULL,
    shown TEXT DEFAULT NULL,
    objective TEXT DEFAULT NULL,
    signature TEXT DEFAULT NULL
);
CREATE TABLE variables (
    position INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    is_input INTEGER NOT NULL,
    lower REAL,
    upper REAL,
    start REAL,
    probes TEXT NOT NULL,
    is_output INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE constraints (
    position INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    slacks TEXT NOT NULL
);
CREATE TABLE sketch (
    sketch TEXT NOT NULL
);
CREATE TABLE sides (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL
);
CREATE TABLE evaluations (
    number INTEGER PRIMARY KEY,
    x TEXT NOT NULL,
    fun REAL,
    failure TEXT,
    feasible INTEGER NOT NULL,
    kind TEXT NOT NULL,
    sigma REAL,
    active TEXT NOT NULL,
    restart INTEGER NOT NULL,
    seconds REAL,
    time REAL NOT NULL,
    phase TEXT NOT NULL DEFAULT '',
    outputs TEXT DEFAULT NULL,
    extras TEXT DEFAULT NULL,
    violation REAL DEFAULT 0,
    inputs TEXT DEFAULT NULL,
    standard_error REAL DEFAULT NULL,
    replaces INTEGER DEFAULT NULL
);
CREATE TABLE best (
    fun REAL NOT NULL,
    point TEXT NOT NULL,
    tight TEXT NOT NULL,
    duals TEXT NOT NULL DEFAULT '{}'
);
CREATE TABLE minima (
    rank INTEGER PRIMARY KEY,
    x TEXT NOT NULL,
    fun REAL NOT NULL,
    outputs TEXT NOT NULL,
    tight TEXT NOT NULL
);
CREATE TABLE state (
    pending TEXT NOT NULL,
    search TEXT NOT NULL
);
"""
# Only in a file whose run has had a model's Objective for f.
OBJECTIVE_TABLE = "CREATE TABLE IF NOT EXISTS objective (probes TEXT NOT NULL)"


class CheckpointError(ValueError):
    """A checkpoint cannot be read, resumed or written. The file is as it was after its last whole step."""


def connect(path: Path, create: bool = False) -> sqlite3.Connection:
    address = path.resolve().as_uri()
    if not address.startswith("file:///"):  # a Windows share. SQLite takes the server only as a part of the path
        address = address.replace("file://", "file:////", 1)
    # Even a reader asks for write access, to recover after a kill. SQLite makes do with less.
    address += f"?mode={'rwc' if create else 'rw'}"
    connection = sqlite3.connect(address, BUSY_SECONDS, isolation_level=None, check_same_thread=False, uri=True)
    connection.execute("PRAGMA fullfsync = ON")  # macOS's plain fsync leaves the data in the drive's cache
    return connection


def check_locks(path: Path) -> None:
    """Raise if the file system has no locks. SQLite would blame another program, or the disk."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=path.resolve().parent) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other cause shows when the checkpoint itself is opened
        if error.errno in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP):
            raise CheckpointError(f"Cannot lock checkpoint {path}: {error.strerror}. {NO_LOCKS}") from None


def holds_run(connection: sqlite3.Connection, path: Path, action: str) -> bool:
    """True for a checkpoint that this release can read, False for an empty file, and else an error."""
    application, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not (application or version or tables) and path.stat().st_size != 1:  # SQLite takes one byte for none
        return False
    if application != APPLICATION_ID:
        raise _foreign(path, action)
    if version < 1:
        raise CheckpointError(f"Checkpoint {path} is damaged: there is no format version {version}.")
    if version > VERSION:
        raise CheckpointError(
            f"Checkpoint {path} has format version {version}, newer than the {VERSION} that this release reads. "
            "Upgrade asees_pyomo."
        )
    return True


@contextmanager
def explaining(path: Path, action: str) -> Iterator[None]:
    """Turn whatever goes wrong with the file into a CheckpointError that names the cause."""
    try:
        yield
    except CheckpointError:
        raise
    except (sqlite3.Error, OSError) as error:
        code = getattr(error, "sqlite_errorname", "") or errno.errorcode.get(getattr(error, "errno", 0), "")
        if code.startswith(("SQLITE_BUSY", "SQLITE_IOERR")):
            check_locks(path)
        if code == "SQLITE_NOTADB":
            raise _foreign(path, action) from None
        hint = next((text for prefix, text in _HINTS.items() if code.startswith(prefix)), "")
        raise CheckpointError(f"Cannot {action} checkpoint {path}: {error}. {hint}".strip()) from None


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Blame the file for contents that make no sense."""
    try:
        yield
    except CheckpointError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise CheckpointError(f"Checkpoint {path} is damaged: {type(error).__name__}: {error}") from None


def _foreign(path: Path, action: str) -> CheckpointError:
    if action == "read":
        return CheckpointError(f"{path} is not an asees checkpoint. Name the file that a run wrote as its checkpoint.")
    return CheckpointError(f"{path} is not an asees checkpoint, and was left as it is. Choose another path.")


_FULL = "The file is whole up to its last step: make room, and resume."
NO_LOCKS = (
    "Its file system seems to have no working locks, which SQLite needs. Keep the checkpoint on a local disk, "
    "or have the file system mounted with locks."
)
_FOLDER = "Check that it is a file, in a folder that exists, can be written to and has room."
# By the start of SQLite's name for the error, or the system's. The first that fits is taken.
_HINTS = {
    **dict.fromkeys(["ENOENT", "ENOTDIR", "EACCES", "EROFS", "ENOSPC", "EDQUOT", "SQLITE_CANTOPEN"], _FOLDER),
    **dict.fromkeys(["SQLITE_IOERR_LOCK", "SQLITE_IOERR_RDLOCK", "SQLITE_IOERR_SHMLOCK"], NO_LOCKS),
    "SQLITE_IOERR_SHMMAP": "Its file system may lack shared memory, which SQLite needs. Use a local disk.",
    "SQLITE_FULL": _FULL,
    "SQLITE_IOERR": f"The disk may be full or over its quota. {_FULL}",
    "SQLITE_BUSY": "Another program is holding it: close that.",
    "SQLITE_READONLY": "Check the permissions of the file and its folder.",
    "SQLITE_CORRUPT": "It is damaged, perhaps by an incomplete copy.",
}
