"""The projection solvers under test. One that is missing is skipped, which CI counts as a failure."""

from functools import cache

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

from asees_pyomo.projection.solvers.inventory import look_up
from asees_pyomo.projection.solvers.ipopt import find_executable

NAMED = ["auto", "embedded", "cyipopt", "ipopt", "gurobi"]
# Label: what must be installed, and how a user would give it.
OTHERS = {
    "legacy-object": ("ipopt", lambda: pyo.SolverFactory("ipopt", executable=find_executable())),
    "new-object": ("ipopt", lambda: SolverFactory("ipopt", executable=find_executable())),
    "gurobi_persistent": ("gurobi", lambda: "gurobi_persistent"),
    "highs": ("highs", lambda: "highs"),
}
ALL = [*NAMED, *OTHERS]
NONLINEAR = [label for label in ALL if label != "highs"]

_look_up = cache(look_up)


def solver(label):
    """The value of projection_solver for this label."""
    needs, make = OTHERS.get(label, (label, lambda: label))
    if not (entry := _look_up(needs)).available:
        raise pytest.skip.Exception(f"projection solver '{needs}' is not tested. {entry.fix}")
    return make()
