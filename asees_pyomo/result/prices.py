"""Shadow prices: the multipliers that balance a measured gradient, as far as it determines them.

A multiplier is left out if the tight rows depend on each other, so that another would do as well. It is also left out
if it depends on the slope of f across an equality among the inputs. No feasible call can show that slope: adding any
multiple of the equality to f changes its price, and none of the values.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lstsq, null_space
from scipy.optimize import linprog, lsq_linear

from ..problem import Array, Problem
from ..problem.conditions import is_added
from ..problem.linalg import RANK_TOLERANCE, Saddle
from ..problem.system import DENSE_VARIABLES
from ..projection import Point, Region
from ..projection.active import TIGHT_DISTANCE
from ..search.evaluation import Evaluation

NOT_UNIQUE, NOT_MEASURED = "not unique", "not measured"
# The multipliers must balance all but this share of the gradient. At a kink, or short of a minimum, they do not.
UNBALANCED = 0.05
# A multiplier depends on a random change of order one if it moves by more than this.
MOVED = 1e-5
# A multiplier below this share of the gradient is zero but for the error of the differences.
ZERO = 1e-4


@dataclass
class Rows:
    """Bounds and constraints at a point, to first order in the inputs and the variables that follow from them."""

    names: list[str]  # empty for a row that is not the user's
    sides: Array  # -1 for a lower limit, 1 for an upper one, and 0 for an equality
    slopes: sparse.csr_array


def shadow_prices(region: Region, best: Evaluation, gradient: Array, output_tol: float) -> dict[str, float | str]:
    """By name, for each tight side and equality: the rise of the least objective per unit of its limit, or why not.

    `gradient` is that of f, and has a row for each output if there are any. The discrete variables count as fixed.
    """
    problem, point = region.problem, best.point
    rows, scale = _known(region, point), problem.scale
    if problem.program is None:
        gradient = np.pad(gradient, (0, problem.n - len(gradient)))
    else:
        rows, gradient, scale = _with_outputs(problem, rows, best, gradient, output_tol)
    if problem.rules:
        scale = scale.copy()
        scale[problem.rules.grid.columns] = 0
    normals = rows.slopes * scale
    lengths = np.sqrt(normals.power(2).sum(axis=1))
    lengths[lengths == 0] = 1
    normals = sparse.csr_array(normals / lengths[:, None])
    normals = normals.toarray() if problem.dense and len(scale) <= DENSE_VARIABLES else normals
    weights, reasons = balance(normals, rows.sides, gradient * scale, region.at(point).face(point, hold=False).tangent)
    found = zip(rows.names, (weights / lengths).tolist(), reasons.tolist(), strict=True)
    return {name: reason or price for name, price, reason in found if name and not is_added(name)}


def _known(region: Region, point: Point) -> Rows:
    """The equalities, and the sides that are tight or all but: the answer may lie a tolerance away from a vertex."""
    problem, n = region.problem, region.problem.n
    lower, upper = problem.rules.limits(point.w) if problem.rules else (problem.lower, problem.upper)
    at, equal = region.at(point).problem.linearise(point.w), lower == upper
    sides = np.where(at.values - lower < upper - at.values, -1, 1)
    slack = np.minimum(at.values - lower, upper - at.values)
    is_held = equal | (slack <= TIGHT_DISTANCE * at.lengths)
    if problem.rules:  # what the setting alone decides has no price
        is_held = (is_held | (slack <= at.rounding)) & np.r_[problem.rules.is_continuous, ~problem.rules.is_decided]
    held = np.flatnonzero(is_held)
    names = problem.side_names((sides * np.arange(1, len(sides) + 1))[held])
    names = ["" if row < n and equal[row] else name for row, name in zip(held, names, strict=True)]
    slopes = sparse.vstack([sparse.eye_array(n), problem.jacobian(point.w)], format="csr")
    return Rows(names, (sides * ~equal)[held], slopes[held])


def _with_outputs(
    problem: Problem, known: Rows, best: Evaluation, jacobian: Array, output_tol: float
) -> tuple[Rows, Array, Array]:
    """The rows with the measured ones, the Objective's gradient, and a scale. The outputs follow the inputs.

    Each abs, max or min is a further variable, which equals every branch that meets the others at the point.
    """
    program, n, k = problem.program, problem.n, problem.n_inputs
    assert program and best.outputs is not None
    v, values = program.at(best.point.w, best.outputs)
    slopes, unused = sparse.csr_array(program.slopes(v)), (len(jacobian), n - k)
    through = slopes[:, program.outputs] @ sparse.hstack([sparse.csr_array(jacobian), sparse.csr_array(unused)])
    slopes = sparse.hstack([slopes[:, :n] + through, slopes[:, program.lifted]], format="csr")
    # How far each row moves with the inputs. Another variable gets a scale in which it moves its rows as far.
    reach, entries = abs(slopes[:, :k]) @ problem.scale[:k], slopes[1:].tocoo()
    scale, is_other = np.concatenate([problem.scale, np.zeros(program.kinks)]), (entries.col >= k) & (entries.data != 0)
    np.maximum.at(scale, entries.col[is_other], reach[1:][entries.row[is_other]] / np.abs(entries.data[is_other]))
    scale[scale == 0] = 1

    near, measured = TIGHT_DISTANCE * (abs(slopes) @ scale), {}
    is_tight = -program.gaps(values) <= np.maximum(output_tol, near[program.sides] / program.units)
    for side in np.flatnonzero(program.is_equality | is_tight):
        measured[program.sides[side]] = program.name(side), program.signs[side] * ~program.is_equality[side]
    branches = np.arange(len(values))[program.branches]
    meeting = branches[values[branches] <= near[branches]]
    known.slopes.resize(len(known.names), len(scale))
    rows = Rows(
        known.names + [name for name, _ in measured.values()] + [""] * len(meeting),
        np.concatenate([known.sides, [side for _, side in measured.values()], np.zeros(len(meeting))]),
        sparse.vstack([known.slopes, slopes[np.array([*measured, *meeting], int)]], format="csr"),
    )
    return rows, slopes[[0]].toarray()[0], scale


def balance(normals: Any, sides: Array, gradient: Array, free: Array) -> tuple[Array, Array]:
    """The weights with which the unit `normals` add up to `gradient`, and for each "" or why it is not determined.

    `sides` is -1 for a lower limit, 1 for an upper one and 0 for an equality. The inputs lead the variables, and the
    orthonormal columns of `free` are the directions among them in which the gradient was measured.
    """
    rng, k = np.random.default_rng(0), len(free)
    gradient = np.concatenate([free @ (gradient[:k] @ free), gradient[k:]])
    # Three random questions besides: a mix of the normals, a change of f's slope, and the unmeasured part of that.
    mix, change, changes = rng.standard_normal(len(sides)), rng.standard_normal(k), np.zeros((len(gradient), 2))
    changes[:k] = np.column_stack([change, change - free @ (change @ free)])
    weights, unmixed, by_any, by_unmeasured = _nearest(normals, np.column_stack([gradient, mix @ normals, changes])).T

    is_unique = np.abs(unmixed - mix) <= MOVED
    if not (is_unique.all() or sparse.issparse(normals)) and (idle := _idle(normals, sides, gradient)).any():
        weights, reasons = np.zeros(len(sides)), np.full(len(sides), "", object)
        weights[~idle], reasons[~idle] = balance(normals[~idle], sides[~idle], gradient, free)
        return weights, reasons
    weights[is_unique & (sides * weights > 0)] = 0
    is_balanced = np.linalg.norm(gradient - weights @ normals) <= UNBALANCED * np.linalg.norm(gradient)
    is_measured = np.abs(by_unmeasured if is_balanced else by_any) <= MOVED
    return weights, np.where(is_unique, np.where(is_measured, "", NOT_MEASURED), NOT_UNIQUE)


def _idle(normals: Array, sides: Array, gradient: Array) -> Array:
    """The rows whose multipliers are zero in every solution with the right signs. Without them, the rest may be unique.

    From one solution, a linear program moves along the dependences, and lifts as many zero multipliers as it can.
    """
    limits = np.where(sides < 0, 0, -np.inf), np.where(sides > 0, 0, np.inf)
    weights = lsq_linear(normals.T, gradient / (np.linalg.norm(gradient) or 1), limits, "bvls").x
    idle = (sides != 0) & (np.abs(weights) <= ZERO)
    moves = sides[idle, None] * null_space(normals.T, RANK_TOLERANCE)[idle]
    moves[np.abs(moves) <= MOVED] = 0
    count, width = moves.shape
    if count:
        cost, bounds = np.r_[np.zeros(width), -np.ones(count)], [(None, None)] * width + [(0, 1)] * count
        lifted = linprog(cost, np.hstack([moves, np.eye(count)]), np.zeros(count), bounds=bounds)
        idle[idle] = lifted.success and lifted.x[width:] < 0.5
    return idle


def _nearest(normals: Any, vectors: Array) -> Array:
    """For each column of `vectors`, the weights of the combination of the normals that comes nearest to it."""
    nothing = np.zeros((normals.shape[0], vectors.shape[1]))
    if not len(nothing):
        return nothing
    if sparse.issparse(normals):
        return Saddle(sparse.eye_array(normals.shape[1]), normals).solve(vectors, nothing)[1]
    return lstsq(normals.T, vectors, RANK_TOLERANCE, lapack_driver="gelsy")[0]
