"""A Problem's variables and constraints as text for people."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..problem import Array, Problem
from ..problem.conditions import is_added, owner_of
from ..projection import Region
from ..search.evaluation import Evaluation
from .outputs import Outputs, no_outputs, positions_of
from .sketch import sketch

LONGEST_FORMULA = 400
# Past this many nodes an expression is not written out: shared sub-expressions can make its text astronomical.
MOST_NODES = 2000


class Describer:
    """Remembers each text, so that a long history shares them and a checkpoint pays for each once.

    `shown` are the Vars that a Result's x holds, if those are not the inputs.
    """

    def __init__(self, region: Region, output_tol: float = 0.0, shown: Sequence[Any] | None = None) -> None:
        self._region, self._problem, self.output_tol = region, region.problem.whole, output_tol
        self.output_names = region.problem.output_names
        self._positions = positions_of(self.output_names)
        inputs = list(range(self._problem.n_inputs))
        self._shown = inputs if shown is None else [self._variable_rows[var.name] for var in shown]
        self.shows_inputs = self._shown == inputs
        self.names = [self._problem.name(row) for row in self._shown]  # of the entries of x
        self.bounds = np.column_stack([self._problem.lower, self._problem.upper])[self._shown]
        self.scale = np.concatenate([region.problem.scale, self._problem.scale[region.problem.n :]])[self._shown]
        self._sides: dict[int, str] = {}  # the name of each side that has been in an active set
        self._formulas: dict[str, str] = {}
        self._sets: dict[tuple[str, ...], tuple[str, ...]] = {}
        self._last: tuple[bytes, tuple[str, ...]] = b"", ()
        self._described: tuple[Evaluation | None, dict[str, float], dict[str, str]] = None, {}, {}

    @cached_property
    def sketch(self) -> dict[str, Any] | None:
        return sketch(self._region.problem) if self.shows_inputs else None

    @cached_property
    def _constraint_rows(self) -> dict[str, int]:
        problem = self._problem
        return {problem.name(row): row for row in range(problem.n, problem.n + problem.m)}

    @cached_property
    def _variable_rows(self) -> dict[str, int]:
        return {self._problem.name(row): row for row in range(self._problem.n)}

    @property
    def constraint_names(self) -> list[str]:
        return [name for name in self._constraint_rows if not is_added(name)]

    def x(self, evaluation: Evaluation) -> Array:
        return evaluation.x.copy() if self.shows_inputs else self._all_values(evaluation)[self._shown]

    def outputs(self, values: Array | None, extras: dict[str, Any] | None = None) -> Outputs:
        if not self._positions:
            return no_outputs()
        array = np.full(len(self._positions), np.nan) if values is None else np.array(values, float)
        return Outputs(self._positions, array, extras or {})

    def active(self, evaluation: Evaluation) -> tuple[str, ...]:
        """The names in its active set, and those of the measured constraints that are tight."""
        sides = evaluation.point.active
        if self._region.is_discrete:  # a bound of a setting may stand for a constraint
            setting = self._region.at(evaluation.point).problem
            sides = np.array([setting.sources.get(side, side) for side in sides.tolist()], np.int32)
        if sides.tobytes() != self._last[0]:
            codes = sides.tolist()
            new = [code for code in codes if code not in self._sides]
            self._sides.update(zip(new, self._region.problem.side_names(new), strict=True))
            names = tuple(self._sides[code] for code in codes)
            self._last = sides.tobytes(), self._sets.setdefault(names, names)
        if measured := self._measured(evaluation):
            return self._sets.setdefault(names := (*self._last[1], *measured), names)
        return self._last[1]

    def tight(self, evaluation: Evaluation) -> list[str]:
        """The names of the inequalities and bounds that hold with nothing to spare."""
        return self._region.tight(evaluation.point) + self._measured(evaluation)

    def describe(self, evaluation: Evaluation) -> tuple[dict[str, float], dict[str, str]]:
        """By name: the value of each variable, and the formula of each inequality and bound that is tight."""
        if evaluation is not self._described[0]:
            values, names = self._all_values(evaluation).tolist(), self.tight(evaluation)
            self._formulas.update({name: self.formula(name) for name in names if name not in self._formulas})
            by_name = dict.fromkeys(self.names, np.nan) | dict(zip(self._variable_rows, values, strict=True))
            self._described = evaluation, by_name, {name: self._formulas[name] for name in names}
        return self._described[1:]

    def _all_values(self, evaluation: Evaluation) -> Array:
        return np.concatenate([evaluation.point.w, self.outputs(evaluation.outputs).array])

    def _measured(self, evaluation: Evaluation) -> list[str]:
        program, reading = self._region.problem.program, evaluation.reading
        return program.tight(reading.gaps, self.output_tol) if program and reading and not evaluation.failed else []

    def formula(self, name: str) -> str:
        problem = self._problem
        if name in self._constraint_rows:
            return _constraint_formula(problem, self._constraint_rows[name])
        variable, _, side = name.rpartition(".")
        row = self._variable_rows[variable]
        return (
            f"{variable} >= {problem.lower[row]:.12g}" if side == "lb" else f"{variable} <= {problem.upper[row]:.12g}"
        )


def _constraint_formula(problem: Problem, row: int) -> str:
    constraint = problem.constraints[row - problem.n]
    expression = (constraint if is_added(constraint.name) else owner_of(constraint)).expr
    if not _is_short(expression):
        return f"{problem.lower[row]:.12g} <= (too long to show) <= {problem.upper[row]:.12g}"
    text = " ".join(str(expression).split())
    return text if len(text) <= LONGEST_FORMULA else f"{text[: LONGEST_FORMULA - 105]} ... {text[-100:]}"


def _is_short(expression: Any) -> bool:
    waiting = [expression]
    for _ in range(MOST_NODES):
        node = waiting.pop()
        if hasattr(node, "is_expression_type") and node.is_expression_type():
            waiting.extend(node.args)
        if not waiting:
            return True
    return False
