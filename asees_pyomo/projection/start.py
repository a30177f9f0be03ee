"""Find a first feasible point, or else the constraints that stand in its way."""

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares

from ..problem import Array
from .region import Point, Region

# A local solver can miss a nonconvex region, so infeasibility is declared only after this many starts.
START_ATTEMPTS = 12
NAMED_CONFLICTS = 5


def random_guess(region: Region, rng: np.random.Generator, keep_given: bool = False) -> Array:
    """All variables, uniform in their bounds. With `keep_given`, only those that have no value."""
    problem = region.problem
    drawn = rng.uniform(*problem.sampling_box)
    return np.where(np.isnan(problem.start), drawn, problem.start) if keep_given else drawn


def find_start(region: Region, rng: np.random.Generator, guess: Array, metric: Array | None) -> Point | None:
    """The projection of the inputs in `guess`. If the solver fails from there, it sets out from elsewhere."""
    problem, k = region.problem, region.problem.n_inputs
    y = guess[:k]
    for attempt in range(START_ATTEMPTS):
        if attempt == 1:  # a singular or undefined start needs only a nudge
            guess = guess + 0.01 * problem.scale * rng.standard_normal(problem.n)
        elif attempt == 2:
            guess = least_violation(region, guess)
        elif attempt > 2:
            guess = random_guess(region, rng)
            if attempt > START_ATTEMPTS // 2:  # unbounded variables may be far larger than they looked
                unbounded = np.isinf(problem.upper - problem.lower)[: problem.n]
                guess = np.where(unbounded, guess * 10.0 ** (attempt - START_ATTEMPTS // 2), guess)
                y = guess[:k]
        guess = np.clip(guess, problem.lower[: problem.n], problem.upper[: problem.n])
        if point := region.project(y, guess, metric=metric):
            return point
    # Solvers stall where the region has no regular point, such as two discs that touch.
    return region.admit(least_violation(region, guess))


def describe_conflicts(region: Region, guess: Array) -> str:
    """Name the most violated constraints, at a point of least violation near `guess`."""
    problem = region.problem
    excess = region.gate.excess(problem.linearise(least_violation(region, guess)))
    worst = [row for row in np.argsort(-excess, kind="stable")[:NAMED_CONFLICTS] if excess[row] > 0]
    worst = [row for row in worst if excess[row] > region.gate.tolerance] or worst
    amounts = [f"by {excess[row]:.3g}" if np.isfinite(excess[row]) else "undefined there" for row in worst]
    return ", ".join(f"'{problem.name(row)}' ({amount})" for row, amount in zip(worst, amounts, strict=True))


def least_violation(region: Region, guess: Array) -> Array:
    """A point within the bounds, near `guess`, with a least sum of squared violations."""
    problem, n = region.problem, region.problem.n
    guess = np.clip(guess, problem.lower[:n], problem.upper[:n])
    free = problem.lower[:n] < problem.upper[:n]
    if not problem.m or not free.any():
        return guess
    weights = 1 / np.maximum(problem.linearise(guess).lengths[n:], 1e-3)

    def placed(u: Array) -> Array:
        w = guess.copy()
        w[free] = u * problem.scale[free]
        return np.clip(w, problem.lower[:n], problem.upper[:n])

    def violations(u: Array) -> Array:
        values = problem.values(placed(u))
        with np.errstate(invalid="ignore"):
            outside = (values - np.clip(values, problem.lower[n:], problem.upper[n:])) * weights
        return np.nan_to_num(outside, nan=1e6, posinf=1e6, neginf=-1e6)

    def jacobian(u: Array) -> Array:
        at = problem.linearise(placed(u))
        counted = (violations(u) != 0) | (problem.lower == problem.upper)[n:]
        return sparse.diags_array(weights * at.lengths[n:] * counted) @ at.normals[:, free]

    low, high, u = (limit[:n][free] / problem.scale[free] for limit in (problem.lower, problem.upper, guess))
    with np.errstate(all="ignore"):
        return placed(
            least_squares(violations, u, jacobian, (low, high), ftol=1e-14, gtol=None, xtol=1e-15, max_nfev=100).x
        )
