"""One problem with discrete decisions, and a check of its points that does not use the package."""

import json
import zlib
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from ..ours import FEASIBILITY_TOL
from ..store import digest

OPTIMA = Path(__file__).with_name("optima.json")
GAP = 1e-4


@cache
def stored_optima():
    return json.loads(OPTIMA.read_text())


class Case:
    """A subclass gives `build()`, a new model without an Objective, and `true(x)`, the black box.

    The inputs are the Vars of the model itself, in order. Those that f does not see belong to the Block `hidden`,
    with their constraints, and `hidden_rules` says what these mean for the inputs.
    """

    budget, smooth = 300, True
    formula = True  # `true` also takes Pyomo's variables, and SCIP finds the optimum
    choices = ()  # the positions of binaries that sum to one, for each choice

    def __init__(self, name):
        self.name = name

    def hidden_rules(self, x):
        """Values that are positive where no setting of the hidden variables allows x."""
        return []

    @property
    def doses(self):
        """By position, the least amount of each input that a hidden binary switches on."""
        return {}

    @cached_property
    def has_equalities(self):
        """Whether there is an equality besides those that make a choice."""
        return sum(row.equality for row in self._rows) > len(self.choices)

    @cached_property
    def equality_sides(self):
        """The positions in `excesses` that belong to equalities."""
        return np.flatnonzero([row.equality for row in self._rows for side in (row.lb, row.ub) if side is not None])

    @staticmethod
    def inputs(model):
        return list(model.component_data_objects(pyo.Var, descend_into=False))

    @cached_property
    def variables(self):
        return self.inputs(self._model)

    @cached_property
    def whole(self):
        return np.array([var.is_integer() for var in self.variables])

    @cached_property
    def bounds(self):
        pairs = np.array([var.bounds for var in self.variables], dtype=float)
        return np.nan_to_num(pairs[:, 0], nan=-np.inf), np.nan_to_num(pairs[:, 1], nan=np.inf)

    @property
    def box(self):
        """Where starts are drawn."""
        return self.bounds

    def excesses(self, x):
        """By how much x breaks each side of each constraint; negative where it has room."""
        self._load(x)
        sides = []
        for row in self._rows:
            value = pyo.value(row.body)
            sides += [row.lb - value] if row.has_lb() else []
            sides += [value - row.ub] if row.has_ub() else []
        return np.array([*sides, *self.hidden_rules(x)], dtype=float)

    def violation(self, x):
        """The most by which a constraint is broken. Bounds and whole numbers must hold exactly."""
        low, high = self.bounds
        if not np.all((low <= x) & (x <= high)) or np.any(x[self.whole] % 1):
            return np.inf
        return float(self.excesses(x).max(initial=0))

    def count_infeasible(self, points):
        return sum(not self.violation(x) <= FEASIBILITY_TOL for x in points)

    def allows_setting(self, x):
        """Whether x meets the constraints that hold no continuous variable."""
        self._load(x)
        return all(min(row.lslack(), row.uslack()) >= -FEASIBILITY_TOL for row in self._discrete_rows)

    @property
    def optimum(self):
        return stored_optima()[self.name]["value"]

    def targets(self, index):
        return self.optimum + GAP * max(1, abs(self.optimum)), None

    def is_beaten_by(self, value):
        return value < self.optimum - 0.1 * GAP * max(1, abs(self.optimum))

    def objective(self, index):
        return self.true

    def rng(self, *purpose):
        return np.random.default_rng(zlib.crc32(repr((self.name, *purpose)).encode()))

    @cached_property
    def fingerprint(self):
        """Changes with the mathematics of the problem."""
        points = np.random.default_rng(0).uniform(*self.box, (3, len(self.whole)))
        points[:, self.whole] = points[:, self.whole].round()
        numbers = np.concatenate([*self.box, *map(self.excesses, points), [*map(self.true, points)]])
        return digest([f"{number:.5e}" for number in numbers])

    def _load(self, x):
        for var, value in zip(self.variables, x.tolist(), strict=True):
            var.set_value(value, skip_validation=True)

    @cached_property
    def _model(self):
        return self.build()

    @cached_property
    def _rows(self):
        return list(self._model.component_data_objects(pyo.Constraint, descend_into=False))

    @cached_property
    def _discrete_rows(self):
        return [row for row in self._rows if all(var.is_integer() for var in identify_variables(row.body))]
