"""Projection onto the feasible set, and the solvers that do it."""

from .mixed.program import Undecided
from .nearby import Quadratic, draws, is_isolated, lowest, lowest_nearby
from .point import Point
from .region import Region
from .subproblem import Solution, Solver, SolverError, Subproblem

__all__ = [
    "Point",
    "Quadratic",
    "Region",
    "Solution",
    "Solver",
    "SolverError",
    "Subproblem",
    "Undecided",
    "draws",
    "is_isolated",
    "lowest",
    "lowest_nearby",
]
