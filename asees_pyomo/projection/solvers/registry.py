"""From the `projection_solver` option to a solver."""

import difflib
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.opt import OptSolver, UnknownSolver

from ...problem import Problem
from ..subproblem import Solver, SolverError
from . import gurobi, ipopt
from .auto import Auto
from .cyipopt import Cyipopt
from .embedded import Embedded
from .external import External
from .interface import Interface, lineage, quiet
from .kinks import SolverType, on_smooth_pieces

# These work on compiled derivatives. Every other solver is given the Pyomo projection model.
COMPILED: dict[str, SolverType] = {"auto": Auto, "embedded": Embedded, "cyipopt": Cyipopt}
_FOUND_BY_US = {"ipopt": ipopt.pyomo_solver, "gurobi": gurobi.pyomo_solver}
NAMES = (*COMPILED, *_FOUND_BY_US)
# By default HiGHS adds a multiple of the identity that moves the nearest point in its fourth digit, and it cycles
# without end at some degenerate vertices.
HIGHS_OPTIONS = {"qp_regularization_value": 1e-12, "qp_iteration_limit": 10_000}


def make_solver(choice: Any, problem: Problem, options: dict[str, Any]) -> Solver:
    """Raises SolverError if the solver is missing, or cannot take the options or the problem."""
    if isinstance(choice, str) and choice in COMPILED:
        return on_smooth_pieces(COMPILED[choice], problem, options)
    solver = find_pyomo_solver(choice)
    name = choice if isinstance(choice, str) else str(getattr(solver, "name", type(solver).__name__))
    interface = Interface(name, solver, _defaults(solver), options)
    return on_smooth_pieces(lambda system, _: External(interface, problem, system), problem, options)


def find_pyomo_solver(choice: Any) -> Any:
    """The Pyomo solver that `choice` is or names. Raises SolverError unless it is ready to run."""
    with quiet():
        solver = _named(choice) if isinstance(choice, str) else choice
        name = choice if isinstance(choice, str) else getattr(solver, "name", type(solver).__name__)
        if isinstance(solver, UnknownSolver):
            nearest = difflib.get_close_matches(name.lower(), [*NAMES, *pyo.SolverFactory], n=1)
            hint = f"Did you mean '{nearest[0]}'? " if nearest else ""
            raise SolverError(f"Unknown projection_solver '{name}'. {hint}`asees solvers` lists those available.")
        if any(base.__module__.startswith("asees_pyomo.") for base in type(solver).__mro__):
            raise SolverError("asees cannot be its own projection_solver. Use 'auto', or see `asees solvers`.")
        try:
            available, reason = bool(solver.available()), "it is not installed, or has no valid licence"
        except Exception as error:  # most interfaces say no by raising, each in its own way
            available, reason = False, " ".join(str(error).split()).rstrip(".")
    if not available:
        raise SolverError(
            f"projection_solver '{name}' is not available: {reason}. Install it, or use 'auto', which needs nothing."
        )
    return solver


def _named(name: str) -> Any:
    if name in _FOUND_BY_US:
        return _FOUND_BY_US[name]()
    if name not in pyo.SolverFactory and name in SolverFactory:
        return SolverFactory(name)
    return pyo.SolverFactory(name)


def _defaults(solver: Any) -> dict[str, Any]:
    """Our options for the solvers that we know, whichever interface leads to them."""
    kind = lineage(solver)
    if "gurobi" in kind:
        return gurobi.OPTIONS | (gurobi.LOCAL_OPTIONS if "minlp" in kind else gurobi.GLOBAL_OPTIONS)
    if "ipopt" in kind:
        return ipopt.LEGACY_OPTIONS if isinstance(solver, OptSolver) else ipopt.OPTIONS
    return HIGHS_OPTIONS if "highs" in kind else {}
