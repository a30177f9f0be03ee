"""From the `projection_solver` option to a solver."""

from typing import Any

from ..problem import Problem
from .auto import Auto
from .embedded import Embedded
from .kinks import on_smooth_pieces
from .subproblem import Solver, SolverError


def make_solver(choice: Any, problem: Problem, options: dict[str, Any]) -> Solver:
    if choice == "auto":
        return on_smooth_pieces(Auto, problem, options)
    if choice == "embedded":
        return on_smooth_pieces(Embedded, problem, options)
    raise SolverError(f"Unknown projection_solver {choice!r}. Use 'auto' or 'embedded'.")
