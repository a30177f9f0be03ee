"""One Newton step of the fast path: a small dense quadratic program, solved by DAQP's active-set method."""

import daqp
import numpy as np
from scipy.linalg import lapack

from ..problem import Array
from ..problem.linalg import RANK_TOLERANCE

# A Hessian is used as it stands if its Cholesky pivots are above this, with gradient and step of order one.
LEAST_PIVOT = 1e-2
# Flat directions get this much curvature per unit of slope: long steps, yet a solvable program.
FLAT_CURVATURE = 1e-3
_EQUALITY, _ACTIVE_UPPER, _ACTIVE_LOWER = 5, 1, 3
_INFINITY = 1e30


def solve_qp(
    hessian: Array, slope: Array, normals: Array, lower: Array, upper: Array, guess: Array, noise: float
) -> tuple[Array, Array] | None:
    """Minimise slope . d + d . hessian . d / 2 under lower <= (d, normals @ d) <= upper.

    Returns d and the multipliers, or None. `guess` has the sides expected to be tight, and `noise`
    is the violation that rounding can explain. An indefinite Hessian is first made convex.
    """
    equal = lower == upper
    factor, failed = lapack.dpotrf(hessian)
    if failed or factor.diagonal().min() < LEAST_PIVOT:
        working = equal | (guess != 0)
        rows = np.concatenate([np.eye(len(slope))[working[: len(slope)]], normals[working[len(slope) :]]])
        hessian, slope = _convex(hessian, slope, rows, np.where(guess > 0, upper, lower)[working])
    lower, upper = np.maximum(lower, -_INFINITY), np.minimum(upper, _INFINITY)
    cold = np.where(equal, _EQUALITY, 0).astype(np.intc)
    warm = np.where(equal | (guess == 0), cold, np.where(guess > 0, _ACTIVE_UPPER, _ACTIVE_LOWER))
    for sense in (warm.astype(np.intc), cold):
        d, _, status, info = daqp.solve(hessian, slope, normals, upper, lower, sense, primal_tol=noise)
        if status == 1 and np.isfinite(d).all():
            return d, info["lam"]
    return None


def _convex(hessian: Array, slope: Array, rows: Array, targets: Array) -> tuple[Array, Array]:
    """A convex model that takes Newton's step along the working rows, wherever that is a descent step."""
    if len(rows):
        left, singular, right = np.linalg.svd(rows)
        rank = int((singular > RANK_TOLERANCE).sum())
        across, along = right[:rank].T, right[rank:].T
        restoring = across @ (targets @ left[:, :rank] / singular[:rank])
    else:
        across, along, restoring = np.zeros((len(slope), 0)), np.eye(len(slope)), np.zeros(len(slope))
    slope = slope + hessian @ restoring
    curvatures, axes = np.linalg.eigh(along.T @ hessian @ along)
    axes = along @ axes
    floor = FLAT_CURVATURE * np.linalg.norm(slope @ axes) + 1e-10
    convex = (axes * np.maximum(curvatures, floor)) @ axes.T + across @ across.T
    return convex, slope - restoring
