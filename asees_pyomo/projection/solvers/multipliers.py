"""Multipliers from the KKT conditions, for solvers that give none."""

import numpy as np
from scipy import sparse
from scipy.optimize import milp

from ...problem import Array, Linearisation
from ..subproblem import Subproblem

# A side further than this many steps from the point gets no multiplier.
NEAR = 0.1
# What a multiplier on an inequality costs beyond its slack, so that equalities take all they can.
SIDE_COST = 1e-6


def recover_multipliers(subproblem: Subproblem, at: Linearisation) -> tuple[Array, float]:
    """The n + m multipliers at a solution, and the KKT error that remains, against a gradient of order one.

    A sparse linear program minimises the error of stationarity plus that of complementarity. It needs
    no threshold for "tight", and at a degenerate vertex it picks independent rows.
    """
    system = subproblem.system
    n, k = system.n, system.n_inputs
    slope = np.zeros(n)
    slope[:k] = subproblem.slope(at.w) * system.scale[:k]
    equal = subproblem.lower == subproblem.upper
    gaps = np.array([at.values - subproblem.lower, subproblem.upper - at.values]) - at.rounding
    slacks = np.where(equal, 0, np.maximum(gaps, 0) / (at.lengths * subproblem.step))
    upper, rows = np.nonzero(slacks < NEAR)
    signs, slacks = 2.0 * upper - 1, slacks[upper, rows]

    if system.dense:  # sparse arrays would cost more than the program
        identity = np.eye(n)
        columns = np.vstack([np.vstack([identity, at.normals])[rows] * signs[:, None], identity, -identity])
    else:
        identity = sparse.eye_array(n)
        normals = sparse.vstack([identity, at.normals], format="csr")
        columns = sparse.vstack([normals[rows] * signs[:, None], identity, -identity])
    costs = np.r_[slacks + SIDE_COST * ~equal[rows], np.ones(2 * n)]
    answer = milp(costs, constraints=(columns.T, -slope, -slope))  # linprog, with less overhead
    if answer.x is None:
        return np.zeros(len(equal)), np.inf
    pulls, residuals = answer.x[: len(rows)], answer.x[len(rows) :]
    error = max(residuals.max(), (pulls * slacks).max(initial=0.0))
    return np.bincount(rows, signs * pulls, len(equal)) / at.lengths, float(error)
