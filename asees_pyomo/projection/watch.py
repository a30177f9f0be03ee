"""A way for a run to break off a projection, or the search for a start: at its time limit, or on a signal.

Whatever may take long calls `check` between its steps. The run says beforehand what is to be checked.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class OutOfTime(BaseException):
    """The deadline has passed. Like KeyboardInterrupt, it is not an error for a solver's caller to absorb."""


_checks: ContextVar[tuple[Callable[[], None], ...]] = ContextVar("checks", default=())
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


@contextmanager
def watching(raises: Callable[[], None]) -> Iterator[None]:
    """Within this block, `check` also calls `raises`, which may end the work with a BaseException."""
    token = _checks.set((*_checks.get(), raises))
    try:
        yield
    finally:
        _checks.reset(token)


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Within this block, `check` raises OutOfTime once `time.monotonic()` has passed the deadline."""
    token = _deadline.set(min(deadline, _deadline.get()))
    try:
        yield
    finally:
        _deadline.reset(token)


def check() -> None:
    """Raise if the work under way is no longer wanted."""
    for raises in _checks.get():
        raises()
    if seconds_left() <= 0:
        raise OutOfTime


def is_wanted() -> bool:
    """For a solver's callback, which must not raise. When the solver has returned, `check` does."""
    try:
        check()
    except (OutOfTime, KeyboardInterrupt):
        return False
    return True


def seconds_left() -> float:
    """For a solver that takes a time limit and no callback. Infinite if there is no deadline."""
    return _deadline.get() - time.monotonic()
