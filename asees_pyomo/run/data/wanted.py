"""What today's run needs to know of an evaluation from elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...evaluate.evaluation import Outcome, Reader
from ...problem import Array
from ...problem.names import labelled
from ...problem.scan import top_of

# An input that is now fixed had its present value if it agrees to this share.
SAME_VALUE = 1e-9


class Datum(NamedTuple):
    x: Array  # today's inputs, and then the carried Vars
    outcome: Outcome  # with its value in the objective's own sign
    is_hint: bool = False  # it was measured under other conditions, and so is not the value of today's f at x


@dataclass
class Wanted:
    model: Any
    inputs: list[str]
    outputs: list[str]
    read: Reader
    carried: list[str] = field(default_factory=list)  # fixed Vars that follow the inputs in a Datum: see Posed
    varied: set[str] = field(default_factory=set)  # the other fixed Vars, for which some data has had other values
    aliases: Mapping[str, str] = field(default_factory=dict)  # what else data may call an output

    @cached_property
    def fixed(self) -> dict[str, Any]:
        """By name, the Vars that are fixed and are not passed to f. Earlier data may have varied them."""
        variables, inputs = top_of(self.model).component_data_objects(pyo.Var, descend_into=True), set(self.inputs)
        return {var.name: var for var in variables if var.fixed and var.value is not None and var.name not in inputs}

    def placed(self, xs: Array, columns: Mapping[str, Any]) -> tuple[Array, Array]:
        """The rows of `xs` with the carried Vars, and which are hints. A fixed Var's missing value is today's."""
        hints, found = np.zeros(len(xs), bool), {}
        for name in {*self.carried, *(columns.keys() & self.fixed.keys())}:
            today = self.fixed[name].value
            values = np.broadcast_to(np.array(columns.get(name, today), float), len(xs))
            differs = np.abs(values - today) > SAME_VALUE * abs(today)
            found[name] = np.where(differs, values, today)
            if differs.any() and name not in self.carried:
                hints |= differs
                self.varied.add(name)
        return np.column_stack([xs, *(found[name] for name in self.carried)]), hints

    def point(self, x: Any) -> tuple[Array, bool]:
        """From a sequence or by name, and whether it is a hint."""
        entries = labelled(x, self.inputs, "x", self.fixed) if hasattr(x, "items") else None
        wanted = f"x must hold one finite number for each of the {len(self.inputs)} inputs"
        try:
            point = np.atleast_1d(np.array(x if entries is None else [entries[name] for name in self.inputs], float))
            if point.shape == (len(self.inputs),) and (entries or self.carried):
                (whole,), (is_hint,) = self.placed(point[None], entries or {})
            else:
                whole, is_hint = point, False
        except (TypeError, ValueError) as error:
            raise ValueError(f"{wanted}: {error}.") from None
        if point.shape != (len(self.inputs),) or not np.isfinite(whole).all():
            raise ValueError(f"{wanted}, but it is {x if x is None else whole}.")
        return whole, bool(is_hint)

    def datum(self, x: Any, value: Any) -> Datum:
        (point, is_hint), outcome = self.point(x), self.read(value)
        if outcome.misuse:
            raise ValueError(outcome.failure)
        return Datum(point, outcome, is_hint)
