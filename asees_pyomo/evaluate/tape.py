"""An expression as a flat list of steps. It needs neither the model nor Pyomo, so a worker starts quickly."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .evaluation import interpret

# What a step does with its arguments.
APPLY = "apply"  # pass their values to its function
CALL = "call"  # the same, where the function is the user's and may return anything
CHOOSE = "choose"  # take the second if the first holds, else the third, and leave the other unevaluated

Step = tuple[str, Callable[..., Any] | None, list[int]]


class Tape:
    """Each slot holds a constant, an input, or the result of a step. Calls share no state, so threads are safe."""

    def __init__(self, constants: dict[int, Any], inputs: list[int], steps: dict[int, Step], root: int) -> None:
        self._constants, self._inputs, self._steps, self._root = constants, inputs, steps, root

    def __call__(self, x: Any) -> Any:
        known = self._constants | dict(zip(self._inputs, map(float, x), strict=True))
        stack = [self._root]
        while stack:
            slot = stack[-1]
            if slot in known:
                stack.pop()
                continue
            kind, function, arguments = self._steps[slot]
            if kind == CHOOSE:
                condition, then, otherwise = arguments
                arguments = [condition if condition not in known else then if known[condition] else otherwise]
            if waiting := [argument for argument in arguments if argument not in known]:
                stack.extend(reversed(waiting))
                continue
            values = [known[argument] for argument in arguments]
            known[slot] = function(*values) if function else values[0]
            if kind == CALL:
                outcome = interpret(known[slot])
                if outcome.failure:  # passed on as it is, so that the record names the true cause
                    return known[slot]
                known[slot] = outcome.value
        return known[self._root]

    def with_functions(self, replace: Callable[[str, Callable[..., Any] | None], Callable[..., Any]]) -> "Tape":
        """A copy in which each step's function is `replace(kind, function)`."""
        steps: dict[int, Step] = {slot: (kind, replace(kind, f), on) for slot, (kind, f, on) in self._steps.items()}
        return Tape(self._constants, self._inputs, steps, self._root)


class OfArray:
    """A function of an array, as one of separate numbers."""

    def __init__(self, f: Callable[[Any], Any]) -> None:
        self._f = f
        self.__qualname__ = getattr(f, "__name__", type(f).__name__)  # which Pyomo prints

    def __call__(self, *arguments: float) -> Any:
        returned = self._f(np.array(arguments, dtype=float))
        outcome = interpret(returned)
        return returned if outcome.failure else outcome.value

    def __deepcopy__(self, memo: Any) -> "OfArray":
        return self  # a clone of the model shares f, with its counters, caches and open files


def total(*terms: float) -> float:
    return sum(terms)


def value_from_fgh(fgh: Callable[..., Any], *arguments: Any) -> Any:
    return fgh(list(arguments), 0, None)[0]
