"""What today's run needs to know of an evaluation from elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...evaluate.evaluation import Outcome, Reader
from ...problem import Array
from ...problem.names import labelled

# An input that is now fixed had its present value if it agrees to this share.
SAME_VALUE = 1e-9


class Datum(NamedTuple):
    x: Array  # today's inputs
    outcome: Outcome  # with its value in the objective's own sign
    is_hint: bool = False  # it was measured under other conditions, and so is not the value of today's f at x


@dataclass
class Wanted:
    model: Any
    inputs: list[str]
    outputs: list[str]
    read: Reader

    @cached_property
    def fixed(self) -> dict[str, float]:
        """The Vars that are fixed and are not passed to f, with their values. Earlier data may have varied them."""
        variables, inputs = self.model.model().component_data_objects(pyo.Var, descend_into=True), set(self.inputs)
        return {
            var.name: var.value for var in variables if var.fixed and var.value is not None and var.name not in inputs
        }

    def are_elsewhere(self, columns: Mapping[str, Any], count: int) -> Array:
        """Which of `count` rows have another value for a fixed Var. A missing value is taken to be today's."""
        found = np.zeros(count, bool)
        for name in columns.keys() & self.fixed.keys():
            found |= np.abs(np.array(columns[name], float) - self.fixed[name]) > SAME_VALUE * abs(self.fixed[name])
        return found

    def point(self, x: Any) -> tuple[Array, bool]:
        """The inputs, from a sequence or by name, and whether x has another value for a fixed Var."""
        entries = labelled(x, self.inputs, "x", self.fixed) if hasattr(x, "items") else None
        wanted = f"x must hold one finite number for each of the {len(self.inputs)} inputs"
        try:
            point = np.atleast_1d(np.array(x if entries is None else [entries[name] for name in self.inputs], float))
            is_hint = entries is not None and bool(self.are_elsewhere(entries, 1)[0])
        except (TypeError, ValueError) as error:
            raise ValueError(f"{wanted}: {error}.") from None
        if point.shape != (len(self.inputs),) or not np.isfinite(point).all():
            raise ValueError(f"{wanted}, but it is {x if x is None else point}.")
        return point, is_hint

    def datum(self, x: Any, value: Any) -> Datum:
        (point, is_hint), outcome = self.point(x), self.read(value)
        if outcome.misuse:
            raise ValueError(outcome.failure)
        return Datum(point, outcome, is_hint)
