"""SCIP, for nonlinear programs and for conditions on unbounded variables."""

import math
from typing import Any

import numpy as np
import pyscipopt as scip
from pyscipopt.scip import buildGenExprObj

from ...problem import Array
from .. import watch
from .algebra import restate
from .program import NODES, MixedProgram, Undecided, seconds_allowed

# With strong dual reductions, SCIP 10 declares some feasible programs with indicator constraints infeasible.
# With a finer tolerance for bound tightening, its LP solver prints complaints that no setting hides.
OPTIONS = {"misc/catchctrlc": False, "misc/allowstrongdualreds": False, "propagating/obbt/dualfeastol": 1e-7}


class _Backend:
    def __init__(self) -> None:
        self.model = scip.Model()
        self.model.hideOutput()

    def variable(self, low: float, high: float, is_whole: bool = False, cost: float = 0.0) -> Any:
        kind = "C" if not is_whole else "B" if low >= 0 and high <= 1 else "I"
        return self.model.addVar(vtype=kind, lb=_finite(low), ub=_finite(high), obj=cost)

    def linear(self, coefficients: list[float], variables: list[Any]) -> Any:
        return scip.quicksum(a * variable for a, variable in zip(coefficients, variables, strict=True))

    def leaf(self, variable: Any) -> Any:
        return buildGenExprObj(variable)  # or PySCIPOpt would multiply out every product of sums

    def function(self, name: str, argument: Any) -> Any:
        return getattr(scip, name)(argument)

    def row(self, expression: Any, lower: float, upper: float) -> None:
        self.model.addCons(scip.ExprCons(expression, _finite(lower), _finite(upper)))

    def indicator(self, binary: Any, value: bool, linear: Any, lower: float, upper: float) -> None:
        for sign, limit in (-1, lower), (1, upper):
            if math.isfinite(limit):
                self.model.addConsIndicator(sign * linear <= sign * float(limit), binary, activeone=value)


def _finite(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None


def solve(program: MixedProgram) -> Array | None:
    """A good solution, or None if there is none. Raises Undecided."""
    backend = _Backend()
    model, columns = backend.model, restate(program, backend)
    model.setHeuristics(scip.SCIP_PARAMSETTING.FAST)
    model.setSeparating(scip.SCIP_PARAMSETTING.FAST)
    model.setParams(OPTIONS | {"limits/gap": program.gap, "limits/time": seconds_allowed()})
    for nodes in range(NODES, program.most_nodes + 1, NODES):  # SCIP goes on from where it stopped
        watch.check()
        model.setParam("limits/totalnodes", nodes)
        try:
            model.optimize()
        except Exception:  # PySCIPOpt has no class of its own for numerical trouble
            break
        if model.getNSols():
            best = model.getBestSol()
            return np.array([model.getSolVal(best, column) for column in columns])
        if model.getStatus() in ("infeasible", "inforunbd"):
            return None
        if model.getStatus() != "totalnodelimit":
            break
    raise Undecided
