"""What a projection solver is asked, and what it answers."""

from dataclasses import dataclass
from typing import Protocol

from ..problem import Array, System


class SolverError(ValueError):
    """The projection solver is missing, or cannot take the model or its options. The message has the fix."""


@dataclass
class Subproblem:
    """Minimise gradient . d + d . hessian . d / 2, with d = inputs - center, subject to the rows' limits.

    A projection has a zero gradient and a diagonal Hessian. A held inequality has lower == upper,
    a trust box narrows the inputs' bounds, and a row that is redundant has infinite limits.
    The objective is scaled so that its gradient in w / scale is of order one.
    """

    system: System  # the one that the solver was built for, perhaps rescaled, narrowed or cut
    center: Array
    gradient: Array
    hessian: Array  # its diagonal, or the full symmetric matrix, which may be indefinite
    lower: Array  # n + m rows
    upper: Array
    start: Array  # all n variables; feasible unless this is the search for a first point
    step: float  # the expected distance from start to solution, in w / scale
    guess: Array  # n + m: -1 where the lower side is expected to be tight, +1 the upper, else 0
    is_stage: bool = False  # of a long step: should it be hard, a shorter stage will do

    def slope(self, w: Array) -> Array:
        """The objective's gradient with respect to the inputs."""
        d = w[: len(self.center)] - self.center
        return self.gradient + (self.hessian * d if self.hessian.ndim == 1 else self.hessian @ d)

    def objective(self, w: Array) -> float:
        return float((self.gradient + self.slope(w)) @ (w[: len(self.center)] - self.center)) / 2


@dataclass
class Solution:
    """A point, and n + m multipliers with slope + multipliers . gradients of the rows = 0.

    So a multiplier is positive at a tight upper side and negative at a tight lower side.
    """

    w: Array
    multipliers: Array
    exact: bool = False  # w lies on the sides that have multipliers, so it need not be moved onto them


class Solver(Protocol):
    """Built once for a System, with the user's solver_options. Its answer depends on the subproblem alone."""

    def solve(self, subproblem: Subproblem) -> Solution | None:
        """A local solution, or None if the subproblem is infeasible or the solver fails.

        For a long step on a large model, a feasible point with a lower objective may stand in for it.
        """
