"""Projection onto the feasible set, and the solvers that do it."""

from .point import Point
from .region import Region
from .subproblem import Solution, Solver, SolverError, Subproblem

__all__ = ["Point", "Region", "Solution", "Solver", "SolverError", "Subproblem"]
