"""Lets `pyomo solve --solver=asees` find the solver.

Every `pyomo` command imports this, through the pyomo.command entry point. It stands outside the package so that
commands which never use the solver neither wait for CasADi and SciPy to load nor fail if they cannot.
"""

from typing import Any

from pyomo.opt import SolverFactory


def _solver(**keywords: Any) -> Any:
    from asees_pyomo.plugin.legacy import LegacyAsees  # the import registers it in place of this function

    return LegacyAsees(**keywords)


if "asees" not in SolverFactory:
    SolverFactory.register("asees", doc="Black-box objectives over a model's feasible set")(_solver)
