"""Projection onto the feasible set, and the solvers that do it."""

from .region import Point, Region
from .subproblem import Solution, Solver, SolverError, Subproblem

__all__ = ["Point", "Region", "Solution", "Solver", "SolverError", "Subproblem"]
