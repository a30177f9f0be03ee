"""The reduced search space: which rows are independent, and where the inputs can move along them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..problem import Array, Linearisation, System
from ..problem.linalg import RANK_TOLERANCE, split_space


@dataclass
class Face:
    redundant: Array  # rows that the others imply, to first order
    tangent: Array  # (inputs, n') orthonormal directions, in the scaled inputs

    @property
    def dimension(self) -> int:
        """n' of the paper: n - rank(N), counted in the inputs."""
        return int(self.tangent.shape[1])


def find_face(system: System, at: Linearisation, held: Array) -> Face:
    """The face on which the equalities and the rows `held` stay tight. Equalities are never dropped for them."""
    n = system.n
    equal = np.flatnonzero(system.lower == system.upper)
    normals = at.normals.toarray() if sparse.issparse(at.normals) else at.normals
    along, redundant = np.eye(n), []
    for rows in (equal[equal < n], equal[equal >= n], held):
        if len(rows) and along.shape[1]:
            bounds = rows < n
            rows = np.concatenate([rows[bounds], rows[~bounds]])
            reduced = np.concatenate([along[rows[rows < n]], normals[rows[rows >= n] - n] @ along])
            axes, order, rank = split_space(reduced)
            along, rows = along @ axes[:, rank:], rows[order[rank:]]
        redundant.append(rows)
    if system.n_inputs < n and along.shape[1]:
        left, singular, _ = np.linalg.svd(along[: system.n_inputs], full_matrices=False)
        along = left[:, singular > RANK_TOLERANCE]
    return Face(np.concatenate(redundant), along[: system.n_inputs])
