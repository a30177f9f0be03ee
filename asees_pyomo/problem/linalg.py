"""Least-squares steps that work on dense and on sparse normals."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from .system import Array

# Unit normals count as dependent when a combination of them is shorter than this.
RANK_TOLERANCE = 1e-9
# Keeps the sparse system solvable when rows are dependent; refinement removes its bias.
DAMPING = 1e-14


def split_space(rows: Array) -> tuple[Array, Array, int]:
    """Orthonormal axes, an order of the rows, and their rank: that many of each come first, and span the rows."""
    height, width = rows.shape
    factors, order, reflectors, _, _ = lapack.dgeqp3(rows.T)
    square = np.zeros((width, width), order="F")
    square[:, :height] = factors[:, :width]
    rank = np.count_nonzero(np.abs(factors.diagonal()) > RANK_TOLERANCE)
    return lapack.dorgqr(square, reflectors, overwrite_a=True)[0], order - 1, int(rank)


def shortest_step(normals: Any, free: Array, change: Array) -> Array:
    """The shortest d, zero outside the mask `free`, with normals @ d as close to `change` as can be."""
    step = np.zeros(len(free))
    matrix = normals[:, free]
    height, width = matrix.shape
    if height == 0 or width == 0:
        return step
    if not sparse.issparse(matrix):
        # LAPACK itself: SciPy's lstsq spends ten times as long on its checks.
        padded, pivots = np.zeros(max(height, width)), np.zeros(width, np.int32)
        padded[:height] = change
        step[free] = lapack.dgelsy(matrix, padded, pivots, RANK_TOLERANCE, 40 * (width + 1))[1][:width]
        return step
    kkt = sparse.block_array([[sparse.eye_array(width), matrix.T], [matrix, -DAMPING * sparse.eye_array(height)]])
    factors = splu(kkt.tocsc())
    for _ in range(2):
        step[free] += factors.solve(np.r_[np.zeros(width), change - matrix @ step[free]])[:width]
    return step
