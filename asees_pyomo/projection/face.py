"""The reduced search space: which rows are independent, and where the inputs can move along them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from ..problem import Array, Linearisation, System
from ..problem.linalg import RANK_TOLERANCE, SADDLE_DAMPING, Saddle, shortest_step, split_space

# A sparse system is solved for this many right-hand sides at a time, which bounds the memory.
BATCH = 32
# In finding where the inputs can move, the other variables cost this much to move...
OTHERS_COST = 1e-8
# ...and a direction is open if a unit push along it moves the inputs by more than this.
OPEN = 1e-5
# What two passes leave of a random vector is rounding below this, and a dependence between rows above it.
DEPENDENT = 1e-3


@dataclass
class Face:
    redundant: Array  # rows that the others imply, to first order
    tangent: Array  # (inputs, n') orthonormal directions, in the scaled inputs

    @property
    def dimension(self) -> int:
        """n' of the paper: n - rank(N), counted in the inputs."""
        return int(self.tangent.shape[1])


def find_face(system: System, at: Linearisation, held: Array) -> Face:
    """The face on which the equalities and the rows `held` stay tight. Held rows are dropped before equalities."""
    n, k, equal = system.n, system.n_inputs, system.lower == system.upper
    fixed, level = equal[:n].nonzero()[0], n + equal[n:].nonzero()[0]
    if system.dense:
        moves = np.eye(n)
    elif elimination := system.eliminate(at.normals, equal, keep=True):
        moves, fixed, level = elimination.moves, fixed[fixed < k], np.setdiff1d(level, n + elimination.rows, True)
    else:
        return _sparse_face(system, at, np.concatenate([fixed, level, held]))

    along, redundant = np.eye(moves.shape[1]), []
    for rows in (fixed, level, held):
        if len(rows) and along.shape[1]:
            bounds, constraints = rows[rows < n], rows[rows >= n]
            reduced = np.concatenate([moves[bounds], at.normals[constraints - n] @ moves])
            if not system.dense:
                reduced /= np.maximum(np.linalg.norm(reduced, axis=1), 1)[:, None]
            axes, order, rank = split_space(reduced @ along)
            along, rows = along @ axes[:, rank:], np.concatenate([bounds, constraints])[order[rank:]]
        redundant.append(rows)
    if k < len(along) and along.shape[1]:
        left, singular, _ = np.linalg.svd(along[:k], full_matrices=False)
        along = left[:, singular > RANK_TOLERANCE]
    return Face(np.concatenate(redundant), along[:k])


def face_multipliers(system: System, at: Linearisation, held: Array, gradient: Array) -> Array:
    """The n + m least-squares multipliers of the equalities and the rows `held`, for a gradient in the inputs."""
    n, tight = system.n, system.lower == system.upper
    tight[held] = True
    slope = np.concatenate([gradient, np.zeros(n - len(gradient))]) * system.scale
    normals, free, pulls = at.normals[tight[n:]], ~tight[:n], np.zeros(len(tight))
    count = normals.shape[0]
    if system.dense:
        pulls[n:][tight[n:]] = shortest_step(normals[:, free].T, np.ones(count), -slope[free])
    elif count and free.any():
        saddle = Saddle(sparse.eye_array(free.sum()), normals[:, free])
        pulls[n:][tight[n:]] = saddle.solve(-slope[free], np.zeros(count))[1]
    pulls[:n] = np.where(free, 0, -slope - pulls[n:] @ at.normals)
    return pulls / at.lengths


def _sparse_face(system: System, at: Linearisation, rows: Array) -> Face:
    n, k = system.n, system.n_inputs
    free = np.ones(n, bool)
    free[rows[rows < n]] = False
    rows = rows[rows >= n]
    # A row with one free variable pins it, as a bound does, and needs no algebra.
    entries = at.normals[rows - n].tocoo()
    row, column = (index[free[entries.col] & (np.abs(entries.data) > RANK_TOLERANCE)] for index in entries.coords)
    counts = np.bincount(row, minlength=len(rows))
    pinned, first = np.unique(column[counts[row] == 1], return_index=True)
    free[pinned] = False
    needed = counts > 1
    needed[row[counts[row] == 1][first]] = True

    coupled = np.unique(column[free[column] & (counts[row] > 1)])
    inputs, directions = coupled[coupled < k], np.zeros((0, 0))
    if len(coupling := np.flatnonzero(counts > 1)):
        normals = at.normals[rows[coupling] - n][:, coupled]
        kept = _independent(normals, (system.lower < system.upper)[rows[coupling]])
        needed[coupling[~kept]] = False
        if len(inputs):
            directions = _open_directions(normals[kept], len(inputs))
    free[inputs] = False
    loose = np.flatnonzero(free[:k])
    tangent = np.zeros((k, len(loose) + directions.shape[1]))
    tangent[loose, np.arange(len(loose))] = 1
    tangent[inputs, len(loose) :] = directions
    return Face(rows[~needed], tangent)


def _independent(normals: sparse.csr_array, held: Array) -> Array:
    """A mask of rows that have full rank and span the rest.

    The damped saddle system turns a random vector into a combination of rows that vanishes, if there is one.
    """
    kept, rng, width = np.ones(len(held), bool), np.random.default_rng(0), 2
    while kept.any():
        saddle, rows = Saddle(sparse.eye_array(normals.shape[1]), normals[kept]), np.flatnonzero(kept)
        combinations = rng.standard_normal((len(rows), width))
        for _ in range(2):
            combinations = SADDLE_DAMPING * saddle.solve_once(np.zeros((normals.shape[1], width)), combinations)[1]
        axes, sizes, _ = np.linalg.svd(combinations, full_matrices=False)
        rank = int((sizes > DEPENDENT).sum())
        if rank == 0:
            break
        preferred = axes[:, :rank].T * np.where(held[rows], 1, DEPENDENT)
        kept[rows[qr(preferred, mode="r", pivoting=True)[1][:rank]]], width = False, BATCH
    return kept


def _open_directions(normals: sparse.csr_array, k: int) -> Array:
    """Orthonormal directions in which the first k variables can move, with the others' help, along the rows."""
    height, width = normals.shape
    saddle = Saddle(sparse.diags_array(np.where(np.arange(width) < k, 1, OTHERS_COST)), normals)
    moved = np.zeros((k, k))
    for first in range(0, k, BATCH):
        pushes = np.eye(width, min(BATCH, k - first), -first)
        moved[:, first : first + BATCH] = saddle.solve(pushes, np.zeros((height, pushes.shape[1])))[0][:k]
    gains, directions = np.linalg.eigh(moved)
    return directions[:, gains > OPEN]
