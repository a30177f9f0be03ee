"""One Newton step on a small model that is mostly equalities: the null-space method.

DAQP takes equalities on one at a time. LAPACK removes them all at once, and leaves it a program in the few directions
that they allow. See Nocedal and Wright, Numerical Optimization (2006), section 16.2.
"""

import numpy as np
from scipy.linalg import lapack

from ...problem import Array
from ...problem.elimination import LEAST_PIVOT
from ...problem.linalg import RANK_TOLERANCE, identity
from .qp import INFINITY, solve_qp
from .sparse_qp import LEAST_LENGTH

# With fewer equalities than this, there is nothing to gain.
MANY_EQUALITIES = 30


def solve_reduced_qp(
    hessian: Array, slope: Array, normals: Array, lower: Array, upper: Array, equal: Array, guess: Array, noise: float
) -> tuple[Array, Array] | None:
    """As `solve_qp`, which it falls back on if the equalities are few or dependent."""
    n, level = len(slope), equal.nonzero()[0]
    space = None
    if MANY_EQUALITIES <= len(level) <= n:
        rows = np.concatenate([identity(n), normals])
        space = _null_space(rows[level], np.where(guess > 0, upper, lower)[level])
    if space is None:
        return solve_qp(hessian, slope, normals, lower, upper, equal, guess, noise)
    along, d, factors, basis = space
    pulls = np.zeros(len(lower))
    if along.size:
        sides = (~equal & ((lower > -INFINITY) | (upper < INFINITY))).nonzero()[0]
        reduced = rows[sides] @ along
        lengths = np.sqrt(np.einsum("ij,ij->i", reduced, reduced))
        # A side that the equalities pin, such as the bound 0 on a state that starts at 0, would only be degenerate.
        within = lengths > RANK_TOLERANCE
        sides, reduced, lengths = sides[within], reduced[within], np.maximum(lengths[within], LEAST_LENGTH)
        shift, free = rows[sides] @ d, np.full(along.shape[1], INFINITY)
        answer = solve_qp(
            along.T @ hessian @ along,
            (slope + hessian @ d) @ along,
            reduced / lengths[:, None],
            np.concatenate([-free, np.maximum((lower[sides] - shift) / lengths, -INFINITY)]),
            np.concatenate([free, np.minimum((upper[sides] - shift) / lengths, INFINITY)]),
            np.zeros(len(free) + len(sides), bool),
            np.concatenate([np.zeros(len(free), guess.dtype), guess[sides]]),
            noise,
        )
        if answer is None:
            return None
        d, pulls[sides] = d + along @ answer[0], answer[1][len(free) :] / lengths
    residual = slope + hessian @ d + pulls @ rows
    pulls[level] = -lapack.dgetrs(factors, np.arange(len(level), dtype=np.int32), residual[basis])[0]
    return d, pulls


def _null_space(rows: Array, targets: Array) -> tuple[Array, Array, Array, Array] | None:
    """Orthonormal directions along the rows, the shortest step onto them, and the LU factors of rows.T[basis]."""
    height, n = rows.shape
    factors, swaps, _ = lapack.dgetrf(rows.T)
    if not np.abs(factors.diagonal()).min() > LEAST_PIVOT:
        return None
    order = lapack.dlaswp(np.arange(float(n))[:, None], swaps)[:, 0].astype(int)
    basis, others, square = order[:height], order[height:], np.asfortranarray(factors[:height])
    steps = np.zeros((n, n - height + 1))
    steps[others, np.arange(n - height)] = 1
    pushes = np.column_stack([-rows[:, others], targets])
    steps[basis] = lapack.dgetrs(square, np.arange(height, dtype=np.int32), pushes, trans=1)[0]
    along = np.linalg.qr(steps[:, :-1])[0]
    return along, steps[:, -1] - along @ (steps[:, -1] @ along), square, basis
