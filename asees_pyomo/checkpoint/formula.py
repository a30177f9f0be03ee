"""What identifies an Objective: its values at the probes, with a stand-in for each of the user's functions.

Checkpoints hold these values, so a change to the stand-in needs a new version of their format.
"""

import math
import random
import sys
import zlib
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any

from ..evaluate.boxes import listed
from ..evaluate.objective import ModelObjective
from ..evaluate.tape import CALL, total
from ..problem import Array
from .fingerprint import ROUNDINGS

# The stand-in's size at each probe. They lie far apart, to reach both sides of a limit on the true function's value.
SIZES = (1.0, 1e-3, 1e3, 1e9, -1e6)
# Evaluations with random errors, whose spread shows how far rounding can move a value.
SHAKES = 8
# Whole numbers up to this are taken as exact: with an error, an exponent or a switch would lose its meaning.
LARGEST_EXACT = 1e6
_ERROR = ROUNDINGS * sys.float_info.epsilon


class Formula:
    """An Objective in its own sense, made finite everywhere. It never calls an ExternalFunction."""

    def __init__(self, objective: ModelObjective) -> None:
        self.name, self._sign = objective.component.name, objective.sign
        self._tape = objective.tape.with_functions(self._replacement)
        self._parts = objective.parts and objective.parts.with_functions(self._part_replacement)
        self._random = random.Random(0)
        # Of the evaluation under way.
        self._size, self._error = 1.0, 0.0
        self._calls: Counter[tuple[str, ...]] = Counter()

    def values(self, probes: Array) -> list[float]:
        """`probes` has a row for each input."""
        return [self._value(x, size) for x, size in zip(probes.T, SIZES, strict=True)]

    def parts(self, probes: Array) -> list[list[float]]:
        """For each output, its values at the probes. They depend on its box's arguments, and not on the other boxes."""
        self._error, parts = 0.0, self._parts
        return [[*map(float, own)] for own in zip(*map(parts, probes.T), strict=True)] if parts else []

    def matches(self, probes: Array, stored: list[float]) -> bool:
        """Whether it has the `stored` values, to within rounding."""
        for x, size, old in zip(probes.T, SIZES, stored, strict=True):
            value = self._value(x, size)
            gap = abs(value - old) - _ERROR * abs(value)
            if gap > 0 and all(abs(self._value(x, size, _ERROR) - value) < gap for _ in range(SHAKES)):
                return False
        return True

    def _value(self, x: Array, size: float, error: float = 0.0) -> float:
        self._size, self._error = size, error
        self._calls.clear()
        return self._sign * float(self._tape(x))

    def _replacement(self, kind: str, function: Callable[..., Any] | None) -> Callable[..., Any]:
        return self._call if kind == CALL else partial(self._apply, function or total)

    def _part_replacement(self, kind: str, function: Callable[..., Any] | None) -> Callable[..., Any]:
        if kind == CALL:
            return lambda *arguments: self._stand_in(tuple(map(_number, arguments)))
        return listed if function is listed else self._replacement(kind, function)

    def _call(self, *arguments: Any) -> float:
        """Calls with the same arguments get different values, or the weight in w f(x) + (1 - w) g(x) would cancel."""
        numbers = tuple(map(_number, arguments))
        key = tuple(f"{number:.5e}" for number in numbers)  # six digits, which rounding leaves alone
        self._calls[key] += 1
        return self._shaken(self._size * (self._calls[key] + self._stand_in(numbers)))

    def _apply(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """An operation that is undefined here gives way to the stand-in too, so that it hides nothing."""
        with suppress(ArithmeticError, ValueError, TypeError):
            value = self._sum(*arguments) if function is total else self._shaken(function(*arguments))
            if math.isfinite(value):
                return value
        return self._stand_in(tuple(map(_number, arguments)))

    def _stand_in(self, numbers: tuple[float, ...]) -> float:
        """The root lets a tiny argument show beside a huge one."""
        return 1 + math.sin(self._sum(*(math.cbrt(number) / math.sqrt(i) for i, number in enumerate(numbers, 1))))

    def _sum(self, *terms: Any) -> float:
        return math.fsum(map(self._shaken, terms))

    def _shaken(self, value: Any) -> Any:
        if not self._error or (abs(value) <= LARGEST_EXACT and value % 1 == 0):
            return value
        return value * (1 + self._error * self._random.uniform(-1, 1))


def _number(argument: Any) -> float:
    """An ExternalFunction may also take text, and any other object, which is as opaque as the function."""
    if isinstance(argument, str):
        return zlib.crc32(argument.encode(errors="backslashreplace"))
    return float(argument) if isinstance(argument, Real) and math.isfinite(argument) else 0.0
