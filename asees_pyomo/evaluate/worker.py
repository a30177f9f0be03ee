"""A process that calls f, and is replaced when it crashes or overruns."""

import contextlib
import pickle
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

from ..problem import Array
from .evaluation import Outcome
from .processes import Tree, describe_exit

# Seconds for a worker that is leaving to run its exit handlers.
GRACE = 2.0
_BROKEN_PIPE = (EOFError, OSError, ValueError, pickle.UnpicklingError)


class Worker:
    """One thread calls it at a time; another may close it."""

    def __init__(self, packed: bytes, timeout: float | None) -> None:
        self._packed, self._timeout = packed, timeout
        self._tree: Tree | None = None
        self._lock = threading.Lock()
        self._closed = self._busy = False

    def __call__(self, x: Array) -> Outcome:
        self._busy = True
        try:
            tree = self._tree
            if tree is None or tree.process.poll() is not None:
                tree = self._start()
                if cause := self._load(tree):
                    return Outcome(failure=f"A worker process cannot load f: {cause}", misuse=True)
            return self._call(tree, x)
        finally:
            self._busy = False

    def dismiss(self) -> None:
        """Kill a call under way, or let an idle process leave."""
        with self._lock:
            self._closed = True
        if self._tree and self._busy:
            self._tree.kill()
        elif self._tree:
            _hang_up(self._tree.process.stdin)

    def close(self) -> None:
        self.dismiss()
        if self._tree:
            _end(self._tree)

    def _start(self) -> Tree:
        if self._tree:
            _end(self._tree)
        with self._lock:
            if self._closed:
                raise RuntimeError("The worker is closed.")
            script = str(Path(__file__).with_name("worker_main.py"))
            self._tree = Tree([sys.executable, "-P", "-u", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            return self._tree

    def _load(self, tree: Tree) -> str:
        try:
            cause = str(_exchange(tree, sys.path, self._packed))
        except _BROKEN_PIPE:
            cause = f"it {_end(tree)}"
        if cause:
            _end(tree)
        return cause

    def _call(self, tree: Tree, x: Array) -> Outcome:
        began, overrun = time.perf_counter(), threading.Event()

        def expire() -> None:
            overrun.set()
            tree.kill()

        timer = threading.Timer(min(self._timeout or 0, threading.TIMEOUT_MAX), expire)
        if self._timeout:
            timer.start()
        try:
            return Outcome(*_exchange(tree, x))
        except _BROKEN_PIPE:
            seconds, late, how = time.perf_counter() - began, overrun.is_set(), _end(tree)
            cause = f"f timed out after {self._timeout:g} s" if late else f"The worker process {how}"
            return Outcome(failure=cause, seconds=seconds)
        finally:
            timer.cancel()
            if self._timeout:
                timer.join()  # a kill that has begun must not hit the next call


def _exchange(tree: Tree, *requests: Any) -> Any:
    assert tree.process.stdin and tree.process.stdout
    for request in requests:
        pickle.dump(request, tree.process.stdin)
    tree.process.stdin.flush()
    return pickle.load(tree.process.stdout)


def _end(tree: Tree) -> str:
    """Clear up after a process that is leaving or gone, and say how it ended."""
    with contextlib.suppress(subprocess.TimeoutExpired):
        tree.process.wait(GRACE)
    tree.kill()
    _hang_up(tree.process.stdin)
    _hang_up(tree.process.stdout)
    return describe_exit(tree.process.returncode)


def _hang_up(pipe: Any) -> None:
    with contextlib.suppress(OSError):
        pipe.close()
