"""Child processes that never outlive their use, nor this process.

Run as a script, this file is the guard: it waits for a process to die, even by kill -9, and ends the tree that
it leaves. That takes a process of its own, because a child may be stuck in code that lets no thread run.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from typing import Any

GUARD_INTERVAL = 0.2  # seconds
_NEW_PROCESS_GROUP = 0x200  # subprocess.CREATE_NEW_PROCESS_GROUP, which only Windows has
_WINDOWS_KILL_SECONDS = 5
_WINDOWS_ERRORS = 0xC0000000  # an exit code from here on is the system's reason for ending a process


class Tree:
    """A child process and all that it starts. It stands apart from our terminal, so Ctrl-C reaches only us."""

    def __init__(self, arguments: Sequence[str], **popen: Any) -> None:
        self._lock, self._killed = threading.Lock(), False
        self.process = subprocess.Popen(arguments, **_apart(), **popen)
        try:
            self._guard = subprocess.Popen(
                [sys.executable, "-P", __file__, str(os.getpid()), str(self.process.pid)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                **_apart(),
            )
        except BaseException:
            _kill(self.process.pid)
            self.process.wait()
            raise

    def kill(self) -> None:
        """End whatever is left of it. Any thread may call this, any number of times."""
        with self._lock:
            if not self._killed:
                _kill(self.process.pid, alive=self.process.poll() is None)
                self._guard.kill()
                self._killed = True
        self.process.wait()
        self._guard.wait()


def _apart() -> dict[str, Any]:
    """Windows has no sessions. There a new process group ignores Ctrl-C."""
    return {"creationflags": _NEW_PROCESS_GROUP} if sys.platform == "win32" else {"start_new_session": True}


def describe_exit(code: int) -> str:
    if code >= _WINDOWS_ERRORS:
        return f"exited with code 0x{code:08X}"
    if code >= 0:
        return f"exited with code {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


def _kill(pid: int, alive: bool = True) -> None:
    """Kill by descent, which finds those that left the group, and by group, which finds those that lost a parent."""
    pids = [pid]
    if alive:
        import psutil

        with contextlib.suppress(psutil.Error):
            family = [root := psutil.Process(pid), *root.children(recursive=True)]
            pids = [member.pid for member in family]
            for member in family:
                with contextlib.suppress(psutil.Error):
                    member.kill()
            if sys.platform == "win32":  # a kill takes a moment, and until then their files cannot be removed
                psutil.wait_procs(family[1:], _WINDOWS_KILL_SECONDS)
    if sys.platform != "win32":
        for leader in pids:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(leader, signal.SIGKILL)


def _guard(parent: int, child: int) -> None:
    if sys.platform == "win32":
        import psutil

        with contextlib.suppress(psutil.Error):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(GUARD_INTERVAL)
    _kill(child)


if __name__ == "__main__":
    _guard(*map(int, sys.argv[1:]))
