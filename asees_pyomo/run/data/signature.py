"""Whether the values of an earlier run are those of today's f, where both came from a model's Objective or boxes.

A Param that is an argument of a black box changes what the box gives at the same inputs. So each run keeps the values
of its formulas at a few probes, with the stand-in of checkpoint/formula.py in the place of each box.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...checkpoint.fingerprint import PROBES
from ...checkpoint.formula import Formula
from ...evaluate.objective import ModelObjective
from ...problem import Array, Problem

# Two formulas agree if they do to this share of their size.
AGREEMENT = 1e-11
_WHOLE = ""  # the name under which the Objective's values are kept, or the sum of the outputs'


class Conversion(NamedTuple):
    outputs: list[str]  # what the earlier run called each of today's
    factor: float = 1.0  # without outputs, today's value is this times the earlier one...
    offset: float = 0.0  # ...plus this


class Signature:
    def __init__(self, objective: ModelObjective, problem: Problem) -> None:
        self._objective, self._formula, self._problem = objective, Formula(objective), problem
        self._inputs = [str(var.name) for var in problem.inputs]

    @cached_property
    def plain(self) -> dict[str, Any]:
        """For a Result. docs/checkpoint-format.md describes it."""
        k = self._problem.n_inputs
        low, high = (side[:k, None] for side in self._problem.sampling_box)
        probes = low + (high - low) * np.random.default_rng(0).uniform(0.1, 0.9, (k, PROBES))
        functions = dict(zip(self._problem.output_names, self._objective.functions, strict=True))
        probed = dict(zip(self._inputs, probes.tolist(), strict=True))
        return {"probes": probed, "values": self._values(probes), "functions": functions}

    def conversion(self, earlier: dict[str, Any], outputs: list[str]) -> Conversion | None:
        """From the values of a run with that signature and those outputs to today's. None if there is none."""
        own = self._problem.output_names
        if earlier["probes"].keys() != set(self._inputs) or bool(own) != bool(outputs):
            return None
        probes, values = np.array([earlier["probes"][name] for name in self._inputs]), earlier["values"]
        if self._formula.matches(probes, values[_WHOLE]) and not (own and earlier["functions"]):
            return Conversion(own) if own == outputs else None
        today = self._values(probes)
        return self._paired(today, earlier) if own else _affine(np.array(values[_WHOLE]), np.array(today[_WHOLE]))

    def _values(self, probes: Array) -> dict[str, list[float]]:
        parts = zip(self._problem.output_names, self._formula.parts(probes), strict=True)
        return {_WHOLE: self._formula.values(probes)} | dict(parts)

    def _paired(self, today: dict[str, list[float]], earlier: dict[str, Any]) -> Conversion | None:
        """Outputs are numbered as they appear in the model, so they are paired by their functions and arguments."""
        spare, own, names = dict(earlier["functions"]), self.plain["functions"], []
        new, gone = set(own.values()) - set(spare.values()), set(spare.values()) - set(own.values())
        for name, function in own.items():
            is_renamed = function in new and spare.get(name) in gone
            alike = [name] if is_renamed else [old for old, its in spare.items() if its == function]
            alike = [old for old in alike if _agree(today[name], earlier["values"][old])]
            if not alike:
                return None
            names.append(name if name in alike else alike[0])
            del spare[names[-1]]
        return Conversion(names)


def _affine(old: Array, new: Array) -> Conversion | None:
    """As for a box that is multiplied by a Param. The first two probes are those with the smallest stand-ins."""
    if old[0] == old[1]:
        return None
    factor = (new[0] - new[1]) / (old[0] - old[1])
    offset = new[1] - factor * old[1]
    fits = np.abs(factor * old + offset - new) <= AGREEMENT * (np.abs(new) + abs(offset))
    return Conversion([], float(factor), float(offset)) if fits.all() else None


def _agree(values: list[float], others: list[float]) -> bool:
    return bool(np.allclose(values, others, rtol=AGREEMENT, atol=0))
