"""One call of f, and what counts as its value. It imports nothing of ours, so that a worker starts quickly."""

import contextlib
import inspect
import math
import os
import reprlib
import sys
import time
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np

# A cause is cut to this many characters, since a history keeps every one.
LONGEST_CAUSE = 4000


class Outcome(NamedTuple):
    value: float = math.nan
    failure: str | None = None
    seconds: float = math.nan
    misuse: bool = False  # f returned something that is not one number, or does not fit the outputs
    outputs: Any = None  # an array, with NaN where there is no value; it takes the place of `value`
    extras: dict[str, Any] | None = None  # the entries of a mapping that are not outputs
    error: float = 0.0  # the standard error of the value, if f gave one


Reader = Callable[[Any], Outcome]  # of what f returned or raised


def check_function(f: Any, usage: str) -> None:
    """Raise ValueError, ending in `usage`, unless f can be called with one array."""
    if not callable(f) or hasattr(f, "ctype") or hasattr(type(f), "is_expression_type"):  # Pyomo's are callable
        raise ValueError(f"f must be a function of an array, not a {type(f).__name__}. {usage}")
    try:
        signature = inspect.signature(f, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled code may have none
        return
    try:
        signature.bind(None)
    except TypeError:
        raise ValueError(f"f must take one argument, an array of all inputs, but it takes {signature}.") from None


def evaluate(f: Callable[[Any], Any], read: Reader, x: Any) -> Outcome:
    began, pid = time.perf_counter(), os.getpid()
    try:
        returned = f(x)
    except BaseException as error:
        if os.getpid() != pid:
            _end_child(error)
        if not isinstance(error, Exception | SystemExit):
            raise
        returned = error.with_traceback(error.__traceback__ and error.__traceback__.tb_next)
    if os.getpid() != pid:
        _end_child(SystemExit())
    return read(returned)._replace(seconds=time.perf_counter() - began)


def _end_child(error: BaseException) -> NoReturn:
    """A process that f forked has come out of f. It ends as a script would, or it would go on as a second run."""
    code = 1
    with contextlib.suppress(BaseException):
        if not isinstance(error, SystemExit):
            traceback.print_exception(error)
        elif isinstance(error.code, int | None):
            code = (error.code or 0) & 0xFF
        else:
            print(error.code, file=sys.stderr)
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(code)  # the run's files and exit handlers are the parent's


def interpret(returned: Any) -> Outcome:
    """The Outcome for what f returned or raised, in a run without outputs."""
    if isinstance(returned, BaseException):
        return Outcome(failure=cause_of(returned))
    if returned is None or returned is np.ma.masked:
        return Outcome(failure=f"f returned {returned!r}")
    try:
        number = _number(returned)
    except OverflowError:
        number = complex(math.inf)
    except Exception:  # a foreign type may raise anything
        shape = getattr(returned, "shape", None)
        what = f"an array of shape {shape}" if shape else f"the {type(returned).__name__} {reprlib.repr(returned)}"
        hint = " For several, list the Vars that it fills in `outputs`." * (not isinstance(returned, str | bytes))
        hint += " A mean with its standard error needs noisy=True." * _is_pair(returned)
        return Outcome(failure=f"f must return one number, but it returned {what}.{hint}", misuse=True)
    if number.imag or not math.isfinite(number.real):
        return Outcome(failure=f"f returned {number if number.imag else number.real}")
    return Outcome(number.real)


def interpret_noisy(returned: Any) -> Outcome:
    """The same for a noisy f, which may also return a mean and its standard error. That may be None or NaN."""
    if not _is_pair(returned):
        return interpret(returned)
    mean, error = map(interpret, returned)
    if mean.misuse or error.misuse or error.value < 0:
        wanted = "f must return one number, or a mean and a standard error that is not negative"
        return Outcome(failure=f"{wanted}, but it returned {reprlib.repr(returned)}.", misuse=True)
    return mean if mean.failure or error.failure else mean._replace(error=error.value)


def _is_pair(item: Any) -> bool:
    return len(item) == 2 if isinstance(item, list | tuple) else getattr(item, "shape", None) == (2,)


def cause_of(error: BaseException) -> str:
    """The exception on one line, then its traceback if that says more."""
    if not getattr(error, "needs_traceback", True):
        return str(error)[:LONGEST_CAUSE]
    try:
        said = f"{type(error).__name__}: {error}".removesuffix(": ")[:LONGEST_CAUSE]
    except Exception:  # its __str__ is broken too
        said = type(error).__name__
    if error.__traceback__ is None:
        return said
    return said.splitlines()[0] + "\n" + "".join(traceback.format_exception(error)).strip()[-LONGEST_CAUSE:]


def _number(item: Any) -> complex:
    if isinstance(item, list | tuple | np.ndarray) or hasattr(item, "to_numpy"):
        if np.ma.is_masked(item) and np.size(item) == 1:
            return complex(math.nan)
        item = np.asarray(item).item()
    if isinstance(item, str | bytes):
        raise TypeError
    return complex(item)
