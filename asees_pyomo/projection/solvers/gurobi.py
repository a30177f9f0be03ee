"""Gurobi, through Pyomo's interface for general nonlinear expressions."""

import contextlib
import signal
from collections.abc import Iterator
from typing import Any

from pyomo.common.tee import capture_output
from pyomo.contrib.solver.solvers.gurobi.gurobi_direct_minlp import GurobiDirectMINLP

from ..subproblem import SolverError

# The default tolerances are too rough to tell a tight side from a near one. The programs are too small for threads.
OPTIONS = {"FeasibilityTol": 1e-9, "OptimalityTol": 1e-9, "BarConvTol": 1e-10, "BarQCPConvTol": 1e-10, "Threads": 1}
# A local solution will do, where proving a global one can take minutes. Only this interface passes one on.
# The primal tolerance stays as it is: the rounding of Gurobi's auxiliary variables would defeat a tighter one.
LOCAL_OPTIONS = {"OptimalityTarget": 1, "NLBarDFeasTol": 1e-8, "NLBarCFeasTol": 1e-9, "NLBarIterLimit": 1000}
# The other interfaces branch and bound on a nonconvex program: by default to four digits, and for as long as it takes.
GLOBAL_OPTIONS = {"MIPGap": 1e-9, "MIPGapAbs": 1e-13, "NodeLimit": 10_000}


def pyomo_solver() -> Any:
    solver = GurobiDirectMINLP()
    if (solver.version() or (0,)) < (13,):
        raise SolverError("gurobipy 13 or later is not installed. Install it with `pip install 'gurobipy>=13'`.")
    return solver


@contextlib.contextmanager
def passing_on_ctrl_c() -> Iterator[None]:
    """Gurobi takes the signal for itself. If it was about to finish, the only trace is a line that it prints."""
    with capture_output(capture_fd=True) as printed:
        yield
    if "Interrupt request received" in printed.getvalue():
        signal.raise_signal(signal.SIGINT)
