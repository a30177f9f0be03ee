"""Find a first feasible point, or else the constraints that stand in its way."""

import numpy as np
from scipy import sparse

from ..problem import Array
from ..problem.conditions import owner_of
from .given import from_boundary_values, keeping_given
from .overflow import least_sum, tamed
from .point import Point
from .region import Region
from .solvers.as_written import solve_as_written
from .subproblem import Subproblem

# A local solver can miss a nonconvex region, so infeasibility is declared only after this many starts.
START_ATTEMPTS = 12
# With more variables than this, each attempt is slow and a random start is all but hopeless, so fewer are made.
LARGE, LARGE_ATTEMPTS = 1000, 4
NAMED_CONFLICTS = 5
# Gauss-Newton steps on the violations of a large model's inequalities.
EASING_STEPS = 8


def random_guess(region: Region, rng: np.random.Generator, keep_given: bool = False) -> Array:
    """All variables, uniform in their bounds. With `keep_given`, only those that have no value, and they yield."""
    problem = region.problem
    drawn = rng.uniform(*problem.sampling_box)
    if not keep_given:
        return drawn
    relaxed = region.relaxed
    return keeping_given(relaxed.problem, relaxed.gate, np.where(np.isnan(problem.start), drawn, problem.start))


def find_start(region: Region, rng: np.random.Generator, guess: Array, metric: Array | None) -> Point | None:
    """The projection of the inputs in `guess`. If the solver fails from there, it sets out from elsewhere."""
    problem, k = region.problem, region.problem.n_inputs
    if region.is_discrete:
        from .mixed.start import mixed_start

        return mixed_start(region, rng, guess, metric)
    given, y = guess, guess[:k]
    for attempt in range(START_ATTEMPTS if problem.n <= LARGE else LARGE_ATTEMPTS):
        if attempt == 1:  # a singular or undefined start needs only a nudge
            guess = guess + 0.01 * problem.scale * rng.standard_normal(problem.n)
        elif attempt == 2:
            guess = least_violation(region, guess)
        elif attempt > 2:
            guess, y = random_guess(region, rng), np.clip(y, *(end[:k] for end in problem.sampling_box))
            if attempt > START_ATTEMPTS // 2:  # unbounded variables may be far larger than they looked
                unbounded = np.isinf(problem.upper - problem.lower)[: problem.n]
                guess = np.where(unbounded, guess * 10.0 ** (attempt - START_ATTEMPTS // 2), guess)
                y = guess[:k]
        guess = tamed(problem, np.clip(guess, problem.lower[: problem.n], problem.upper[: problem.n]))
        if point := region.project(y, guess, metric=metric):
            return point
        if attempt == 0 and ((flat := from_boundary_values(problem, guess)) != guess).any():
            flat = np.clip(flat, problem.lower[: problem.n], problem.upper[: problem.n])
            if point := region.project(y, flat, metric=metric):
                return point
    # Solvers stall where the region has no regular point, such as two discs that touch.
    # The first of these is the point that `describe_conflicts` reports on, so it has something to name.
    point = region.admit(least_violation(region, given)) or region.admit(least_violation(region, guess))
    return point or _start_as_written(region, rng, given[:k], metric)


def _start_as_written(region: Region, rng: np.random.Generator, y: Array, metric: Array | None) -> Point | None:
    """The last resort, which trusts no guessed size: Ipopt from the user's values, and from 0 where there is none.

    Ipopt's own objective would lead it off a symmetric start, such as a slack chain. Here a nudge does.
    """
    start = np.nan_to_num(region.problem.start)
    for nudge in 0, 1e-3:
        w = solve_as_written(region.problem, start + nudge * (1 + np.abs(start)) * rng.standard_normal(len(start)))
        if w is not None:
            found = region.project(y, w, metric=metric) or region.admit(w)
            return found or region.project(w[: len(y)], w, metric=metric)
    return None


def describe_conflicts(region: Region, guess: Array) -> str:
    """Say why there is no start, and what to do. Names the constraints that are most violated near `guess`."""
    if region.is_discrete:
        from .mixed.start import mixed_conflicts

        return mixed_conflicts(region, guess)
    worst = most_violated(region, guess)
    return f"The most violated constraints are {worst}. Check them and the bounds, or give a feasible start."


def most_violated(region: Region, guess: Array) -> str:
    """Their names and amounts, at a point of least violation near `guess`."""
    problem = region.problem
    excess = region.gate.excess(problem.linearise(least_violation(region, guess)))
    ranked = np.argsort(-excess, kind="stable")
    ranked = ranked[: (excess > region.gate.tolerance).sum() or (excess > 0).sum()]
    # The members of one indexed constraint must not crowd out what they conflict with.
    members = [*problem.variables, *problem.constraints]
    leaders = set({id(members[row].parent_component()): row for row in ranked[::-1]}.values())
    worst = sorted(ranked, key=lambda row: row not in leaders)[:NAMED_CONFLICTS]
    amounts = [f"by {excess[row]:.3g}" if np.isfinite(excess[row]) else "undefined there" for row in worst]
    return ", ".join(f"'{owner_of(members[row]).name}' ({amount})" for row, amount in zip(worst, amounts, strict=True))


def least_violation(region: Region, guess: Array) -> Array:
    """A point within the bounds, near `guess`, with a least sum of squared violations."""
    problem, n = region.problem, region.problem.n
    guess = tamed(problem, np.clip(guess, problem.lower[:n], problem.upper[:n]))
    free = problem.lower[:n] < problem.upper[:n]
    if not problem.m or not free.any():
        return guess
    if not problem.dense and (eased := _ease_inequalities(region, guess)) is not None:
        return eased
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
        return sparse.diags_array(np.nan_to_num(weights * at.lengths[n:] * counted, posinf=0)) @ at.normals[:, free]

    low, high, u = (limit[:n][free] / problem.scale[free] for limit in (problem.lower, problem.upper, guess))
    options = {"ftol": 1e-14, "gtol": None, "xtol": 1e-15, "max_nfev": 100 if problem.dense else 15}
    return placed(least_sum(violations, u, jacobian, (low, high), **options))


def _ease_inequalities(region: Region, w: Array) -> Array | None:
    """Keep the equalities, and move the inputs so that the rest is violated least. None if the equalities fail.

    A plain least sum would spread the blame over thousands of equalities.
    """
    problem, k = region.problem, region.problem.n_inputs
    equal, scale = problem.lower == problem.upper, problem.scale[:k]
    kept = equal | (np.arange(len(equal)) < k)
    limits = np.where(kept, problem.lower, -np.inf), np.where(kept, problem.upper, np.inf)
    best, least, gradient, hessian = None, np.inf, np.zeros(k), scale**-2.0
    for _ in range(EASING_STEPS):
        subproblem = Subproblem(problem, w[:k], gradient, hessian, *limits, w, 1.0, np.zeros(len(equal), int))
        solution = region.solver.solve(subproblem)
        if solution is None:
            break
        at = problem.linearise(solution.w)
        outside = (at.values - np.clip(at.values, problem.lower, problem.upper)) / at.lengths
        if not outside @ outside < least:
            hessian = 4 * hessian
            continue
        best, least, w = at.w, outside @ outside, at.w
        elimination = problem.eliminate(at.normals, equal, keep=False)
        if elimination is None or least <= region.gate.tolerance**2:
            break
        moves = elimination.moves[:, :k]
        slopes = np.concatenate([moves, at.normals @ moves])[outside != 0]
        downhill = outside[outside != 0] @ slopes
        size = np.abs(downhill).max() or 1.0
        gradient, hessian = downhill / size / scale, (slopes.T @ slopes / size + np.eye(k)) / np.outer(scale, scale)
    return best
