"""A problem while it is being written.

A family writes its formulas in numbers of order 1. The draft puts them into the units a user might have chosen:
a variable is x = unit * (z + origin), and f and each constraint get a factor of their own.
"""

import math

import numpy as np
import pyomo.environ as pyo

from .formulas import Problem

TIME_LIMIT = 120  # seconds; far more than a sound run needs


class Draft:
    def __init__(self, rng):
        self.rng = rng
        self.model = pyo.ConcreteModel()
        self.model.x, self.model.state = pyo.VarList(), pyo.VarList()
        self.model.rows = pyo.ConstraintList()
        self.edges, self.mark, self.traps = [], math.nan, []  # as in Problem
        self._sizes, self._units = pyo.ComponentMap(), pyo.ComponentMap()

        self._bounds = self.pick("both", "both", "both", "lower", "none")
        # Without bounds, only the start tells of an input's unit, so the units are spread less.
        self._decades = self.pick(0, 1, 3) if self._bounds == "both" else self.pick(0, 1)
        self._shifted, self._started, self._on_trap = rng.random(3) < (0.3, 0.6, 0.75)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def count(self, least, most):
        return int(self.rng.integers(least, most + 1))

    def trap(self, start):
        """A start on the trap in most problems, and none in the rest."""
        return start if self._on_trap else None

    def inputs(self, n, low=-2.0, high=2.0, start=None, bounds=None):
        """The z of n new inputs.

        `bounds` is "both", "lower" or "none". Left out, the draft chooses, and may also shift the origin. Where a
        bound is dropped, high - low remains the typical size.
        """
        shifted = self._shifted and bounds is None
        bounds = bounds or self._bounds
        if start is None and (self._started or bounds != "both"):
            start = self.rng.uniform(low, high, n)
        return self._add(self.model.x, n, low, high, start, bounds, self._decades, shifted)

    def states(self, n, start, size=4.0):
        """The z of n new variables without bounds, which f does not receive."""
        return self._add(self.model.state, n, 0, size, start, "none", min(self._decades, 1), False)

    def equal(self, left, right=0.0):
        self.model.rows.add(self._row_factor() * (left - right) == 0)

    def at_most(self, left, right=0.0):
        self.model.rows.add(self._row_factor() * (left - right) <= 0)

    def finish(self, cost, kind, family, method):
        unit = self.pick(1.0, 10 ** self.rng.uniform(-6, 6))
        offset = self.pick(0, 0, 0, 1, -10, 300) * self.rng.uniform(0.5, 2)
        if method == "es" and self._decades:  # its manual asks for this where the inputs differ in size
            self.model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
            for variable, variable_unit in self._units.items():
                self.model.scaling_factor[variable] = 1 / variable_unit
        inputs, states = list(self.model.x.values()), list(self.model.state.values())
        return Problem(
            self.model,
            unit * (cost + offset),
            inputs,
            states,
            sizes=np.array([self._sizes[variable] for variable in inputs + states]),
            unit=unit,
            edges=self.edges,
            mark=self.mark,
            traps=self.traps,
            kind=kind,
            family=family,
            options={"method": method, "seed": int(self.rng.integers(2**31)), "time_limit": TIME_LIMIT},
        )

    def _row_factor(self):
        return 10 ** self.rng.uniform(0, self._decades)

    def _add(self, variables, n, low, high, start, bounds, decades, shifted):
        z = np.empty(n, object)
        for i in range(n):
            unit = 10 ** self.rng.uniform(-decades, decades)
            origin = self.rng.uniform(-5, 20) if shifted else 0.0
            variable = variables.add()
            variable.setlb(None if bounds == "none" else unit * (low + origin))
            variable.setub(unit * (high + origin) if bounds == "both" else None)
            if start is not None:
                variable.set_value(unit * (float(np.broadcast_to(start, n)[i]) + origin))
            self._sizes[variable], self._units[variable] = unit * (high - low), unit
            z[i] = variable / unit - origin
        return z
