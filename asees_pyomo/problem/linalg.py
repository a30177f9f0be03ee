"""Least-squares steps that work on dense and on sparse normals."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lstsq
from scipy.sparse.linalg import splu

from .system import Array

# Unit normals count as dependent when a combination of them is shorter than this.
RANK_TOLERANCE = 1e-9
# Keeps the sparse system solvable when rows are dependent; refinement removes its bias.
DAMPING = 1e-14


def shortest_step(normals: Any, free: Array, change: Array) -> Array:
    """The shortest d, zero outside the mask `free`, with normals @ d as close to `change` as can be."""
    step = np.zeros(len(free))
    matrix = normals[:, free]
    height, width = matrix.shape
    if height == 0 or width == 0:
        return step
    if not sparse.issparse(matrix):
        step[free] = lstsq(matrix, change, RANK_TOLERANCE, check_finite=False, lapack_driver="gelsy")[0]
        return step
    kkt = sparse.block_array([[sparse.eye_array(width), matrix.T], [matrix, -DAMPING * sparse.eye_array(height)]])
    factors = splu(kkt.tocsc())
    for _ in range(2):
        step[free] += factors.solve(np.r_[np.zeros(width), change - matrix @ step[free]])[:width]
    return step
