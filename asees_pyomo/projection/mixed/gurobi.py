"""Gurobi, for every mixed-integer program of a run whose projection_solver it is."""

import math
from functools import cache
from typing import Any

import numpy as np
from pyomo.common.dependencies import attempt_import

from ...problem import Array
from ..solvers.gurobi import passing_on_ctrl_c
from ..subproblem import SolverError
from .algebra import restate
from .program import NODES, TOLERANCE, MixedProgram, Undecided, seconds_allowed

gp, _ = attempt_import("gurobipy")  # an extra, imported at its first use
OPTIONS = {"Threads": 1, "IntFeasTol": TOLERANCE}


@cache
def _environment() -> Any:
    return gp.Env(params={"OutputFlag": 0})


class _Backend:
    def __init__(self, model: Any) -> None:
        self._model = model

    def variable(self, low: float, high: float, is_whole: bool = False, cost: float = 0.0) -> Any:
        kind = gp.GRB.CONTINUOUS if not is_whole else gp.GRB.BINARY if low >= 0 and high <= 1 else gp.GRB.INTEGER
        return self._model.addVar(low, high, cost, kind)

    def linear(self, coefficients: list[float], variables: list[Any]) -> Any:
        return gp.LinExpr(coefficients, variables)

    def leaf(self, variable: Any) -> Any:
        return variable

    def function(self, name: str, argument: Any) -> Any:
        return getattr(gp.nlfunc, name)(argument)

    def row(self, expression: Any, lower: float, upper: float) -> None:
        if isinstance(expression, gp.NLExpr):
            self._model.addConstr(self.variable(lower, upper) == expression)
            return
        for side in _sides(expression, lower, upper):
            self._model.addConstr(side)

    def indicator(self, binary: Any, value: bool, linear: Any, lower: float, upper: float) -> None:
        for side in _sides(linear, lower, upper):
            self._model.addGenConstrIndicator(binary, value, side)


def _sides(expression: Any, lower: float, upper: float) -> list[Any]:
    if lower == upper:
        return [expression == float(lower)]
    return [
        sign * expression <= sign * float(limit) for sign, limit in ((-1, lower), (1, upper)) if math.isfinite(limit)
    ]


def solve(program: MixedProgram) -> Array | None:
    """A good solution, or None if there is none. Raises Undecided, or SolverError if Gurobi refuses the program."""
    try:
        with gp.Model(env=_environment()) as model, passing_on_ctrl_c():
            columns = restate(program, _Backend(model))
            for name, value in (OPTIONS | {"MIPGap": program.gap, "TimeLimit": seconds_allowed()}).items():
                model.setParam(name, value)
            for nodes, solutions in (NODES, gp.GRB.MAXINT), (program.most_nodes, 1):
                model.Params.NodeLimit, model.Params.SolutionLimit = nodes, solutions
                model.optimize()
                if model.SolCount or model.Status != gp.GRB.NODE_LIMIT:
                    break
            status, found = model.Status, np.array(model.getAttr("X", columns)) if model.SolCount else None
    except gp.GurobiError as error:
        raise SolverError(str(error)) from None
    if found is None and status not in (gp.GRB.INFEASIBLE, gp.GRB.INF_OR_UNBD):
        raise Undecided
    return found
