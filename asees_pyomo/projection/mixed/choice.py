"""With outputs: the setting of the hidden discrete variables that is best for one call of f."""

from contextlib import suppress

import numpy as np
import pyomo.environ as pyo

from ...problem import Array, Problem, System
from ...problem.conditions import Row, condition_of
from ...problem.discrete import Rules
from ...problem.expressions import Translator
from ...problem.graph import CURVED
from ...problem.rows import Rows, bounded
from .costs import Parabolas
from .formulation import Formulation, Request
from .program import Undecided

# The Objective is the user's, and no polish follows that could change the setting.
GAP = 1e-7
# The second solve may leave a gap this much wider than the first did.
ROOM = 1e-7


class Choice:
    """Its variables are the problem's, the outputs, a bound on the Objective, and a slack for each measured side."""

    def __init__(self, problem: Problem, uses_gurobi: bool) -> None:
        program, n = problem.program, problem.n
        assert program is not None and problem.rules is not None
        self._program, self._n = program, n
        # A side that holds no hidden variable is as the call left it.
        in_row, column = program.system.pattern
        self._sides = np.flatnonzero(np.isin(program.sides, in_row[(column >= problem.n_inputs) & (column < n)]))
        if program.kinks:  # which may hold one
            self._sides = np.flatnonzero(program.sides < program.known.stop + len(problem.measured))
        extra = pyo.Var(range(1 + len(self._sides)))
        extra.construct()
        constraints = [*problem.constraints, Row("", None, None, problem.sign * problem.objective_body - extra[0], 0)]
        for slack, side in enumerate(self._sides.tolist(), 1):
            measured = problem.measured[program.sides[side] - program.known.stop]
            gap = (bounded(measured)[1] - program.limits[side].item()) * (program.signs / program.units)[side].item()
            constraints.append(Row("", None, None, gap - extra[slack], 0, condition_of(measured)))
        rows = Rows(Translator([*problem.variables, *problem.outputs, *extra.values()]), constraints)
        free, model = np.full(len(problem.outputs) + len(extra), np.inf), problem.functions
        parts = rows.assemble(np.r_[model.model_lower[:n], -free], np.r_[model.model_upper[:n], free])
        self._system = system = System(*parts, np.r_[problem.scale, np.ones(len(free))], problem.n_inputs)
        system.rules = Rules.of(problem.rules.grid, rows, constraints, system.functions)
        self._formulation, self._bound = Formulation(system, uses_gurobi), system.n - len(extra)
        is_chosen = np.ones(system.n, bool)
        is_chosen[: problem.n_inputs] = is_chosen[program.outputs] = False
        self._is_linear = system.is_linear or bool((system.rules.graph.degrees(is_chosen) < CURVED).all())

    def best(self, w: Array, outputs: Array, low: Array, high: Array) -> Array | None:
        """The variables with the inputs of `w`, the least sum of the open gaps, and then the least Objective."""
        k, count, values = self._program.n_inputs, len(self._sides), self._program.at(w, outputs)[1]
        near = np.r_[w, outputs, np.nan_to_num(values[0], posinf=0, neginf=0), np.zeros(count)]
        low = np.r_[w[:k], low[k:], outputs, -np.inf, np.zeros(count)]

        def solve(columns: Array, slacks: Array) -> Array | None:
            zeros = np.zeros(len(columns))
            cost = Parabolas(columns, zeros, zeros + 1, zeros, zeros)
            request = Request(low, np.r_[w[:k], high[k:], outputs, np.inf, slacks], near, cost, gap=GAP)
            return self._formulation.solve(self._system, request, [near] if self._is_linear else None)

        bound, slacks = np.array([self._bound]), np.arange(self._bound + 1, len(near))
        with suppress(Undecided):
            v = solve(bound, np.zeros(count))
            if v is None and count and (closest := solve(slacks, np.full(count, np.inf))) is not None:
                v = solve(bound, closest[slacks] + ROOM * (1 + closest[slacks]))
                v = closest if v is None else v
            return None if v is None else v[: self._n]
        return None
