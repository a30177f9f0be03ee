"""One Newton step on a model that is mostly equalities: the null-space method.

DAQP takes equalities on one at a time. A factorisation removes them all at once, and leaves it a program in the few
directions that they allow. See Nocedal and Wright, Numerical Optimization (2006), section 16.2.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from ...problem import Array
from ...problem.elimination import LEAST_PIVOT, MOST_ENTRIES, MOST_INPUTS, MOST_SPARE
from ...problem.linalg import RANK_TOLERANCE, Saddle, identity
from .qp import INFINITY, solve_qp
from .sparse_qp import LEAST_LENGTH

# With fewer equalities than this, there is nothing to gain.
MANY_EQUALITIES = 30
# Random vectors beyond those that independent equalities need. Each dependent equality opens one more direction.
SPARE_VECTORS = 8
# A direction is open if random vectors keep this much of their length along it, and closed if they keep far less.
OPEN, CLOSED = 1e-2, 1e-6
# If a variable moves further than this for each unit of a parameter, the directions would lose too many digits.
MOST_SENSITIVITY = 1e4


class NullSpace(NamedTuple):
    rows: Any  # the normals of the bounds and the constraints
    along: Array  # orthonormal directions that keep the equalities
    onto: Array  # the shortest step that meets them
    multipliers: Callable[[Array], Array]  # of the equalities, that balance a gradient


def null_space(normals: Any, targets: Array, equal: Array) -> NullSpace | None:
    """None if the equalities are few, leave many directions, or are too nearly dependent."""
    n, level = normals.shape[1], equal.nonzero()[0]
    if len(level) < MANY_EQUALITIES:
        return None
    if not sparse.issparse(normals):
        return _by_pivoting(np.concatenate([identity(n), normals]), level, targets[level]) if len(level) <= n else None
    width = max(n - len(level), 0) + SPARE_VECTORS
    if width > min(MOST_INPUTS + MOST_SPARE, MOST_ENTRIES / len(equal), n / 2):
        return None
    rows = sparse.vstack([sparse.eye_array(n, format="csr"), normals], format="csr")
    return _by_parameters(rows, level, targets[level]) or _by_projecting(rows, level, targets[level], width)


def solve_reduced_qp(
    space: NullSpace, hessian: Any, slope: Array, lower: Array, upper: Array, equal: Array, guess: Array, noise: float
) -> tuple[Array, Array] | None:
    """As `solve_qp`."""
    (rows, along, d, multipliers), pulls = space, np.zeros(len(lower))
    if along.size:
        sides = (~equal & ((lower > -INFINITY) | (upper < INFINITY))).nonzero()[0]
        reduced = rows[sides] @ along
        lengths = np.sqrt(np.einsum("ij,ij->i", reduced, reduced))
        # A side that the equalities pin, such as the bound 0 on a state that starts at 0, would only be degenerate.
        within = lengths > RANK_TOLERANCE
        sides, reduced, lengths = sides[within], reduced[within], np.maximum(lengths[within], LEAST_LENGTH)
        shift, free = (rows @ d)[sides], np.full(along.shape[1], INFINITY)
        answer = solve_qp(
            along.T @ (hessian @ along),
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
    pulls[equal] = multipliers(slope + hessian @ d + pulls @ rows)
    return d, pulls


def _by_pivoting(rows: Array, level: Array, targets: Array) -> NullSpace | None:
    """The LU factors of the equalities' transpose pick a variable for each to be solved for."""
    equalities, height, n = rows[level], len(level), rows.shape[1]
    factors, swaps, _ = lapack.dgetrf(equalities.T)
    if not np.abs(factors.diagonal()).min() > LEAST_PIVOT:
        return None
    order = lapack.dlaswp(np.arange(float(n))[:, None], swaps)[:, 0].astype(int)
    square = np.asfortranarray(factors[:height]), np.arange(height, dtype=np.int32)
    solved = lapack.dgetrs(*square, np.column_stack([-equalities[:, order[height:]], targets]), trans=1)[0]
    return _of_basis(rows, order, solved, lambda slope: lapack.dgetrs(*square, slope)[0])


def _by_parameters(rows: sparse.csr_array, level: Array, targets: Array) -> NullSpace | None:
    """In a fit, the variables that most equalities hold are the parameters, and the others follow from those."""
    equalities, height = rows[level].tocsc(), len(level)
    order = np.argsort(np.diff(equalities.indptr), kind="stable")
    square = equalities[:, order[:height]]
    square.eliminate_zeros()
    if structural_rank(square.T) < height:  # SuperLU can crash on a matrix that is singular by its pattern
        return None
    try:
        factors = splu(square, relax=1, panel_size=1)
    except RuntimeError:  # exactly singular
        return None
    solved = factors.solve(np.column_stack([-equalities[:, order[height:]].toarray(), targets]))
    pivot, sensitivity = np.abs(factors.U.diagonal()).min(), np.abs(solved[:, :-1]).max(initial=0)
    if not (pivot > LEAST_PIVOT and sensitivity < MOST_SENSITIVITY):
        return None
    return _of_basis(rows, order, solved, lambda slope: factors.solve(slope, "T"))


def _of_basis(rows: Any, order: Array, solved: Array, solve_transposed: Callable[[Array], Array]) -> NullSpace:
    """`solved` has how the first variables of `order` move with each of the others, and last to meet the targets."""
    height, free = len(solved), solved.shape[1] - 1
    steps = np.zeros((len(order), free + 1))
    steps[order[:height]], steps[order[height:], np.arange(free)] = solved, 1
    along, onto = np.linalg.qr(steps[:, :-1])[0], steps[:, -1]
    return NullSpace(rows, along, onto - along @ (onto @ along), lambda slope: -solve_transposed(slope[order[:height]]))


def _by_projecting(rows: sparse.csr_array, level: Array, targets: Array, width: int) -> NullSpace | None:
    """What the equalities leave of random vectors spans their null space."""
    height, n = len(level), rows.shape[1]
    try:
        saddle = Saddle(sparse.eye_array(n), rows[level])
    except RuntimeError:  # exactly singular
        return None
    kept = saddle.solve(np.random.default_rng(0).standard_normal((n, width)), np.zeros((height, width)))[0]
    if not np.isfinite(kept).all():
        return None
    axes, sizes, _ = np.linalg.svd(kept, full_matrices=False)
    if not sizes[sizes < OPEN].max(initial=0) < CLOSED > sizes.min():
        return None
    onto = saddle.solve(np.zeros(n), targets)[0]
    return NullSpace(rows, axes[:, sizes >= OPEN], onto, lambda slope: saddle.solve(-slope, np.zeros(height))[1])
