"""A Task as a dense quadratic program: one step of Newton's method, for a model with few variables."""

from typing import Any

import numpy as np
from scipy import sparse

from ...problem import Array, Program
from ..solvers.qp import INFINITY, solve_qp
from .folding import Folding, foldable
from .local import ELASTIC, Move, Task, onto_bounds, with_sides

# With more kinks than this that cannot be folded, or more variables besides the inputs, a sparse solver is quicker.
MOST_KINKS, MOST_OTHERS = 150, 60
# Those variables may move by this many of their units.
LEEWAY = 10.0
# The violation that rounding can explain, in steps.
NOISE = 1e-11


def suits(program: Program) -> bool:
    kinks = (~foldable(program)).sum() if folds(program) else program.kinks
    return program.outputs.start - program.n_inputs <= MOST_OTHERS and kinks <= MOST_KINKS


def folds(program: Program) -> bool:
    """If so, a step that gains nothing does not show that no step would."""
    return program.kinks > MOST_KINKS


def solve(task: Task) -> Move | None:
    """Its variables are the step in units of the reach, and the moves of the others in their own."""
    local, program, k, reach = task.local, task.local.program, len(task.slope), task.reach
    chain, rows, others = reach * local.chain, reach * local.gradients, program.others
    lower, upper, units = task.low / reach, task.high / reach, np.zeros(0)
    (low, high), bend = task.limits(), task.hessian
    if folding := Folding(local) if folds(program) else None:
        chain[folding.variables], others = reach * folding.slopes, np.setdiff1d(others, folding.variables)
        rows, bend = local.slopes @ chain, bend + folding.curvature(task.multipliers)
        low[folding.rows], high[folding.rows] = -np.inf, np.inf
    if len(others):
        units, system = local.units(reach)[others], program.system
        chain = np.column_stack([chain, (np.arange(len(chain))[:, None] == others) * units])
        rows = np.column_stack([rows, _dense(local.slopes[:, others]) * units])
        leeway = np.where(others < program.outputs.start, LEEWAY, INFINITY)
        lower = np.concatenate([lower, np.maximum((system.lower[others] - local.v[others]) / units, -leeway)])
        upper = np.concatenate([upper, np.minimum((system.upper[others] - local.v[others]) / units, leeway)])
    gradient, hessian = rows[0].copy(), chain.T @ (program.curvature(local.v, task.multipliers) @ chain)
    gradient[:k] += reach * task.slope
    hessian[:k, :k] += reach**2 * bend

    # The rows are the known constraints and the branches, the cuts, and the sides. A Point meets all but the sides,
    # whatever rounding says; with the inputs still, the iterates are not Points.
    (normals, limits), n = task.cuts, len(gradient)
    own, values = np.flatnonzero((low > -np.inf) | (high < np.inf)), np.nan_to_num(local.values)
    factors, gaps = program.signs / program.units, program.gaps(values) + task.insets
    cuts = np.pad(reach * normals, ((0, 0), (0, n - k))) if len(limits) else rows[:0]
    matrix = np.concatenate([rows[own], cuts, factors[:, None] * rows[program.sides]])
    pulled = np.sign(task.multipliers)
    pulled[program.branches] = -1.0 * ((values <= 0) | (pulled < 0))[program.branches]
    on_bounds = 1.0 * (upper == 0) - (lower == 0)
    guess = np.concatenate([on_bounds, pulled[own], 0 * limits, pulled[program.sides] == program.signs])
    within = np.clip(values, low, high)
    aims = np.where(task.is_still & ~np.isclose(values, within, NOISE, NOISE), values, within)
    lower = np.concatenate([lower, (low - aims)[own], np.full(len(limits) + len(gaps), -np.inf)])
    upper = np.concatenate([upper, (high - aims)[own], np.maximum(limits, 0), -gaps])
    if task.is_still:  # with the inputs fixed, a side that no other variable reaches is as it is
        matrix[:, :k] = 0
        upper[n:][~matrix.any(axis=1)] = np.inf

    size = max(np.abs(gradient).max(), 1e-6 * np.abs(hessian).max()) or 1.0
    answer, distance = _solve(hessian / size, gradient / size, matrix, lower, upper, guess), 0.0
    if answer is None and not task.is_still and (worst := (gaps / task.lengths).max(initial=0)) > 0:
        # One more variable: the change of the distance, in steps.
        size, first = ELASTIC * task.steepness * reach, len(upper) - len(gaps)
        upper[first:] += worst * task.lengths
        column = np.r_[np.zeros(first - n), -reach * task.lengths]
        objective = np.pad(hessian / size, (0, 1)), np.r_[gradient / size, 1]
        extended = (np.insert(*pair) for pair in ((lower, n, -worst / reach), (upper, n, INFINITY), (guess, n, 0)))
        answer = _solve(*objective, np.column_stack([matrix, column]), *extended)
        distance = max(worst + reach * answer[0][n], 0) if answer else 0.0
    if answer is None:
        return None
    d, pulls = answer[0][:n], size * answer[1]
    multipliers, prices, v = np.zeros(len(values)), pulls[len(pulls) - len(gaps) :], local.v.copy()
    multipliers[own] = pulls[: len(own)]
    v[:k] += reach * d[:k] * local.scale
    v[others] += d[k:] * units
    length = reach * max(np.abs(d[:k]).max(), np.abs(d[k : program.outputs.start]).max(initial=0) / LEEWAY)
    v = onto_bounds(program, v, NOISE * np.abs(chain).sum(axis=1))
    multipliers, prices = with_sides(program, multipliers, prices)
    if folding:
        folding.balance(multipliers)
    return Move(reach * d[:k], length, v, float(gradient @ d), distance, multipliers, prices)


def _solve(
    hessian: Array, slope: Array, matrix: Array, lower: Array, upper: Array, guess: Array
) -> tuple[Array, Array] | None:
    """The solution and the multipliers of the rows of `matrix`. The limits and the guess begin with the bounds'."""
    n, lengths = len(slope), np.linalg.norm(matrix, axis=1)
    is_flat = lengths <= 1e-100
    if (upper[n:][is_flat] < 0).any() or not np.isfinite(hessian).all():
        return None
    sizes = np.concatenate([np.ones(n), np.where(is_flat, 1e-100, lengths)])
    lower, upper = np.maximum(lower / sizes, -INFINITY), np.minimum(upper / sizes, INFINITY)
    guess = np.where(guess > 0, upper < INFINITY, guess * (lower > -INFINITY))
    guess[n:][is_flat] = 0
    # Equalities are posed as ranges of no width, since DAQP refuses dependent ones.
    answer = solve_qp(hessian, slope, matrix / sizes[n:, None], lower, upper, np.zeros(len(sizes), bool), guess, NOISE)
    return (answer[0], (answer[1] / sizes)[n:]) if answer else None


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix
