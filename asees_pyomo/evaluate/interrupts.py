"""Ctrl-C and SIGTERM, held back until the run can stop with its books in order."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

# How many signals a stretch of the run sits out before the next one raises KeyboardInterrupt in it.
IN_F = 0
IN_PROJECTION = 1  # a solver may swallow the exception or print about it, and is soon done anyway
IN_BOOKKEEPING = 2  # a launcher that forwards Ctrl-C makes one press arrive twice
# Seconds between looks for a reason to stop, while waiting for a value.
WAKE_INTERVAL = 0.1


class Interrupts:
    """Takes over both signals, if this is the main thread, and gives them back."""

    def __init__(self) -> None:
        self.received: list[int] = []
        self._patience = IN_BOOKKEEPING
        self._previous: dict[int, Any] = {}
        self._pid = os.getpid()

    @property
    def cause(self) -> str:
        return "SIGTERM" if self.received[:1] == [signal.SIGTERM] else "Ctrl-C"

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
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
