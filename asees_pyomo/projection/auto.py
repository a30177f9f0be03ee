"""The fast path: warm-started Newton steps on an active set, with Ipopt behind them."""

from typing import Any

import numpy as np

from ..problem import Array, Linearisation, System
from ..problem.system import EPS
from .embedded import Embedded
from .qp import solve_qp
from .subproblem import Solution, Subproblem

# From a feasible neighbour, Newton's method needs a handful. Past this, Ipopt is the better bet.
NEWTON_STEPS = 30
# The KKT conditions must hold to this, against a gradient and a step of order one.
KKT_TOLERANCE = 1e-9
# A step that lands where a constraint is undefined is halved, this many times at most.
BACKTRACKS = 5


class Auto:
    def __init__(self, system: System, options: dict[str, Any]) -> None:
        self._system = system
        self._ipopt = Embedded(system, options)

    def solve(self, subproblem: Subproblem) -> Solution | None:
        fast = self.newton(subproblem) if self._system.dense else None
        return fast or self._ipopt.solve(subproblem)

    def newton(self, subproblem: Subproblem) -> Solution | None:
        """Sequential quadratic programming in units of the expected step. Only a KKT point is returned."""
        system, step, guess = self._system, subproblem.step, subproblem.guess
        n, k = system.n, system.n_inputs
        scale = system.scale[:k]
        own = np.zeros((n, n))
        own[:k, :k] = np.diag(subproblem.hessian) if subproblem.hessian.ndim == 1 else subproblem.hessian
        own[:k, :k] *= step * np.outer(scale, scale)
        slope, pulls = np.zeros(n), np.zeros(n + system.m)

        at = system.linearise(np.clip(subproblem.start, subproblem.lower[:n], subproblem.upper[:n]))
        if not np.isfinite(at.values).all():
            return None
        # Rounding w moves a row by this much, in steps.
        grain = 4 * EPS * float(np.abs(at.w / system.scale).max()) / step
        stationary = KKT_TOLERANCE + grain * np.abs(own).sum(axis=1).max()
        ceiling, multipliers = np.inf, pulls
        for iteration in range(NEWTON_STEPS + 1):
            slope[:k] = subproblem.slope(at.w) * scale
            reach = at.lengths * step
            lower, upper = (subproblem.lower - at.values) / reach, (subproblem.upper - at.values) / reach
            noise = KKT_TOLERANCE + grain + 4 * at.rounding / reach
            feasible = (np.maximum(lower, -upper) <= noise).all()
            if iteration == 0:
                if feasible:
                    ceiling = subproblem.objective(at.w) + step * (KKT_TOLERANCE + noise.max()) * n
            elif feasible and _optimal(at, slope, multipliers, lower, upper, noise, stationary):
                return Solution(at.w, multipliers) if subproblem.objective(at.w) <= ceiling else None

            hessian = own
            if iteration and not system.is_linear:
                hessian = own + step * system.curvature(at.w, multipliers[n:])
            answer = solve_qp(hessian, slope, at.normals, lower, upper, guess, KKT_TOLERANCE / 10 + grain)
            if answer is None:
                return None
            d, pulls = answer
            guess, multipliers = np.sign(pulls), pulls / at.lengths
            moved = self._advance(subproblem, at, d * step * system.scale, guess[:n])
            if moved is None:
                return None
            at = moved
        return None

    def _advance(self, sub: Subproblem, at: Linearisation, move: Array, sides: Array) -> Linearisation | None:
        lower, upper = sub.lower[: self._system.n], sub.upper[: self._system.n]
        w = np.where(sides > 0, upper, np.where(sides < 0, lower, np.clip(at.w + move, lower, upper)))
        for _ in range(BACKTRACKS):
            moved = self._system.linearise(w)
            if np.isfinite(moved.values).all():
                return moved
            w = (w + at.w) / 2
        return None


def _optimal(
    at: Linearisation,
    slope: Array,
    multipliers: Array,
    lower: Array,
    upper: Array,
    noise: Array,
    tolerance: float,
) -> bool:
    """Stationarity and complementarity at a feasible point. Multipliers have the right signs by construction."""
    pulls, n = multipliers * at.lengths, len(slope)
    residual = slope + pulls[:n] + pulls[n:] @ at.normals
    slack = np.where(pulls > 0, upper, np.where(pulls < 0, -lower, 0))
    return bool(np.abs(residual).max() <= tolerance * max(1, np.abs(pulls).max()) and (slack <= noise).all())
