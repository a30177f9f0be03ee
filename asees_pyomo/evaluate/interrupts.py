"""Ctrl-C and SIGTERM, held back until the run can stop with its books in order."""

import os
import re
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

# How many signals a stretch of the run sits out before the next one raises KeyboardInterrupt in it.
IN_F = 0
IN_PROJECTION = 1  # a solver may swallow the exception or print about it, and is soon done anyway
IN_BOOKKEEPING = 2  # a launcher that forwards Ctrl-C makes one press arrive twice
# Seconds between looks for a reason to stop, while waiting for a value.
WAKE_INTERVAL = 0.1
# Ctrl-Break is what Windows has in the place of SIGTERM.
_NAMES: dict[int, str] = {signal.SIGINT: "Ctrl-C", signal.SIGTERM: "SIGTERM"}
if sys.platform == "win32":
    _NAMES[signal.SIGBREAK] = "Ctrl-Break"

# A scheduler signals a job's processes one by one, so a call may die before the signal reaches us. These are the
# seconds to wait for it, by the failure's first line: in our words, those of `subprocess`, and those of executors.
_LONGEST_LAG = 2.0
_LAGS = {
    r"killed by signal (2|15) |(code|status) (130|143|0xC000013A)\b|Signals\.SIG(INT|TERM)\b": _LONGEST_LAG,
    r"exited with code|non-zero exit status|BrokenProcessPool|KilledWorker": 0.2,  # it may have caught the signal
}
_LAG_SHARE = 0.01  # of the time that the call took, which is worth waiting after any failure


class Interrupts:
    """Takes over these signals, if this is the main thread, and gives them back."""

    def __init__(self) -> None:
        self.received: list[int] = []
        self._patience = IN_BOOKKEEPING
        self._previous: dict[int, Any] = {}
        self._pid = os.getpid()

    @property
    def cause(self) -> str:
        return _NAMES[self.received[0] if self.received else signal.SIGINT]

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in _NAMES:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextmanager
    def breaking(self, patience: int) -> Iterator[None]:
        """A stretch whose work is void if a signal comes: it then raises KeyboardInterrupt, whatever it made of it."""
        try:
            self._patience = patience
            self.check()
            yield
        finally:
            self._patience = IN_BOOKKEEPING
            self.check()

    def check(self) -> None:
        if self.received:
            raise KeyboardInterrupt from None

    def check_after(self, failure: str, seconds: float) -> None:
        """`check`, once a signal that may have caused this failure of a call has had the time to reach us."""
        cause = failure.partition("\n")[0]
        lag = max((lag for pattern, lag in _LAGS.items() if re.search(pattern, cause)), default=0.0)
        deadline = time.monotonic() + min(max(lag, _LAG_SHARE * seconds), _LONGEST_LAG)
        while self._previous and not self.received and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, WAKE_INTERVAL))
        self.check()

    def _handle(self, number: int, frame: Any) -> None:
        if os.getpid() != self._pid:  # a process forked by f or an executor has inherited this handler
            self.__exit__()
            signal.raise_signal(number)
            return
        self.received.append(number)
        if len(self.received) > self._patience:
            raise KeyboardInterrupt


@contextmanager
def postponed() -> Iterator[None]:
    """For a loop that is not ours: signals reach their usual handlers when the block is done."""
    interrupts = Interrupts()
    try:
        with interrupts:
            yield
    finally:
        for number in dict.fromkeys(interrupts.received):
            signal.raise_signal(number)
