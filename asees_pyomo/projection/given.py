"""The guess from which a first point is sought, given the values that the user gave and those that are missing.

A projection moves the other variables as far as it takes to bring the inputs near their target. That is wrong if the
target is a draw, as for `cost` under `cost == formula(x)`, or a placeholder that the equalities do not allow.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import structural_rank

from ..problem import Array, Gate, Problem
from ..problem.scaling import families_of
from .solvers.as_written import solve_as_written

# The weight of staying near a draw, against that of staying near the user's value.
DRAWN = 1e-4


def keeping_given(problem: Problem, gate: Gate, guess: Array) -> Array:
    """`guess`, which has the user's values and draws for the rest; or a feasible point that changes those least."""
    n, k = problem.n, problem.n_inputs
    given, is_input = ~np.isnan(problem.start), np.arange(n) < k
    if not given.any() or (given[:k].all() and not (given[k:].any() and _ties(problem, is_input))):
        return guess
    w = np.clip(guess, problem.lower[:n], problem.upper[:n])
    broken = gate.excess(problem.linearise(w))[n:] > gate.tolerance
    if not broken.any():
        return guess
    weights = np.where(given, _sharing(problem) ** -2.0, DRAWN)
    # As many of the user's values as can be are held exactly.
    for held in {mask.tobytes(): mask for mask in (given, given & is_input, np.zeros(n, bool))}.values():
        is_open = np.bincount(problem.pattern[0], ~held[problem.pattern[1]], problem.m) > 0
        if (broken & ~is_open).any() or _ties(problem, held):
            continue
        lower = np.r_[np.where(held, w, problem.lower[:n]), np.where(is_open, problem.lower[n:], -np.inf)]
        upper = np.r_[np.where(held, w, problem.upper[:n]), np.where(is_open, problem.upper[n:], np.inf)]
        if (found := solve_as_written(problem, w, (lower, upper), weights, ~given)) is not None:
            return found
    return guess


def from_boundary_values(problem: Problem, guess: Array) -> Array:
    """`guess`, where the states that have no value of their own take their family's initial or boundary values.

    These are its fixed members, and those that an equality ties to inputs and constants alone.
    """
    n, k, (rows, columns) = problem.n, problem.n_inputs, problem.pattern
    is_state = columns >= k
    pins = is_state & ((np.bincount(rows, is_state, problem.m) == 1) & (problem.lower == problem.upper)[n:])[rows]
    with np.errstate(all="ignore"):  # one step of Newton's method, which is exact for the usual, linear condition
        pinned = guess[columns] + (problem.lower[n:] - problem.values(guess))[rows] / problem.slopes(guess)
    pins &= np.isfinite(pinned)
    families, known = families_of(problem.variables), defaultdict(list)
    for family, value in zip(families[columns[pins]], pinned[pins], strict=True):
        known[family].append(value)
    components = {id(var.parent_component()): i for i, var in enumerate(problem.variables[k:], k)}
    for i in components.values():
        known[families[i]] += [var.value for var in problem.variables[i].parent_component().values() if var.fixed]
    means = {family: np.mean(values) for family, values in known.items() if values}
    is_placeholder = (np.arange(n) >= k) & (np.isnan(problem.start) | (_sharing(problem) > 1))
    return np.where(is_placeholder, [means.get(*pair) for pair in zip(families, guess, strict=True)], guess)


def _sharing(problem: Problem) -> Array:
    """For each variable, how many of its family have its value. A value that a hundred share is a placeholder."""
    pairs = np.column_stack([families_of(problem.variables), np.nan_to_num(problem.start, nan=np.inf)])
    _, groups, counts = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
    return counts[groups.ravel()]


def _ties(problem: Problem, held: Array) -> bool:
    """Whether holding these variables leaves too few of the others for the equalities that hold any of those."""
    (rows, columns), equal = problem.pattern, problem.lower == problem.upper
    entries = equal[problem.n + rows] & ~equal[columns]
    loose = entries & ~held[columns]

    def rank(kept: Array) -> int:
        places = rows[kept].astype(np.int32), columns[kept].astype(np.int32)
        return int(structural_rank(sparse.csr_array((np.ones(kept.sum()), places), (problem.m, problem.n))))

    return bool(loose.any()) and rank(loose) < rank(entries & np.isin(rows, rows[loose]))
