"""Importing this registers SolverFactory("asees") with both of Pyomo's solver interfaces."""

from pyomo.contrib.solver.common.factory import SolverFactory

from .legacy import LegacyAsees
from .solver import Asees

SolverFactory.register("asees", doc="Black-box objectives over a model's feasible set")(Asees, LegacyAsees)
