"""The one writer's hold on a checkpoint.

SQLite takes POSIX locks, and a process loses all of those on a file when it closes any descriptor of it, as a copy
does ("How To Corrupt An SQLite Database File", 2.2). So the locks here belong to a descriptor, not to the process.
"""

import contextlib
import errno
import os
import sqlite3
import struct
import sys
import weakref
from collections.abc import Iterator
from pathlib import Path

from .database import NO_LOCKS, CheckpointError, check_locks, connect

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

# The bytes (first, count) that every connection in WAL mode holds a read lock on, by the ending of the file's name.
# Whoever can lock them for writing takes itself for the last connection, and deletes or resets the log.
_IN_USE = {"": (2**30 + 2, 510), "-shm": (128, 1)}
_WINDOWS_LOCK_BYTE = 2**30  # past the end, since Windows lets nobody read a byte that is locked


class Access:
    """Keeps out other writers from the first `connection` to `close`. A kill releases it, and no child inherits it."""

    def __init__(self, path: Path) -> None:
        self._path, self._real = path, os.path.realpath(path)
        self._connection: sqlite3.Connection | None = None
        self._lock: int | None = None  # a descriptor of the lock file
        self._pins: list[int] = []  # descriptors that hold _IN_USE
        _ALL.add(self)

    @property
    def is_held(self) -> bool:
        return self._lock is not None

    @contextlib.contextmanager
    def connection(self) -> Iterator[sqlite3.Connection]:
        """For one step. It stays open for the next only if its locks are safe from what the user does meanwhile."""
        if self._lock is None:
            self._lock = self._take_lock()
        connection = self._connection = self._connection or connect(self._path, create=True)
        try:
            yield connection
        finally:
            if not (self._pins or self._pin()):
                self._connection = None
                connection.close()

    def close(self, plain: bool) -> None:
        """With `plain`, leave one file without a log, which can be read from a folder that cannot be written to."""
        if self._lock is None:
            return
        self._unpin()
        with contextlib.suppress(sqlite3.Error), contextlib.closing(self._connection or connect(self._path)) as last:
            if plain:
                last.execute("PRAGMA busy_timeout = 0")
                last.execute("PRAGMA journal_mode = DELETE")
        lock, self._lock, self._connection = self._lock, None, None
        # POSIX must remove the file while it is locked. Windows removes no file that anyone has open.
        if sys.platform == "win32":
            os.close(lock)
        with contextlib.suppress(OSError):
            os.unlink(f"{self._real}-lock")
        if sys.platform != "win32":
            os.close(lock)

    def _take_lock(self) -> int:
        check_locks(self._path)
        name = f"{self._real}-lock"
        while True:
            lock = os.open(name, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                _lock_whole(lock)
            except OSError as error:
                os.close(lock)
                if error.errno not in (errno.EAGAIN, errno.EACCES):
                    raise CheckpointError(
                        f"Cannot lock checkpoint {self._path}: {error.strerror}. {NO_LOCKS}"
                    ) from None
                raise CheckpointError(
                    f"Checkpoint {self._path} is in use by another run. Wait for it, or close() its Optimizer. "
                    "load(path) can read it meanwhile."
                ) from None
            with contextlib.suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(lock), os.stat(name)):
                    return lock
            os.close(lock)  # the writer before us removed it just now

    def _pin(self) -> bool:
        """Double SQLite's locks with ones that a copy cannot drop. Only Linux has such locks on a range of bytes."""
        if sys.platform == "linux" and os.path.exists(f"{self._real}-shm"):
            try:
                for ending, (first, count) in _IN_USE.items():
                    self._pins.append(os.open(self._real + ending, os.O_RDONLY))
                    request = struct.pack("hhqqi0q", fcntl.F_RDLCK, os.SEEK_SET, first, count, 0)
                    fcntl.fcntl(self._pins[-1], fcntl.F_OFD_SETLK, request)
            except OSError:
                self._unpin()
        return bool(self._pins)

    def _unpin(self) -> None:
        while self._pins:
            os.close(self._pins.pop())

    def _disown(self) -> None:
        """In a forked child, whose descriptors would keep the locks after the run was killed."""
        self._unpin()
        if self._lock is not None:
            os.close(self._lock)
        _INHERITED.append(self._connection)  # SQLite forbids even closing it here
        self._lock = self._connection = None


def _lock_whole(descriptor: int) -> None:
    if sys.platform == "win32":
        os.lseek(descriptor, _WINDOWS_LOCK_BYTE, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _disown_all() -> None:
    for access in _ALL:
        access._disown()


_ALL: weakref.WeakSet[Access] = weakref.WeakSet()
_INHERITED: list[sqlite3.Connection | None] = []
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown_all)
