"""Solve a sparse model's linearised equalities for its states, which leaves a small dense problem in the rest."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.sparse.linalg import splu

# The most inputs, and other variables, that may be left; and the most entries in their dense columns.
MOST_INPUTS, MOST_SPARE, MOST_ENTRIES = 150, 20, 10_000_000
# With a smaller pivot, or a state that moves further than this per unit of an input, the choice of states is unsound.
LEAST_PIVOT, MOST_GAIN = 1e-10, 1e9


@dataclass
class _Plan:
    """What depends on the pattern alone. The matrices hold positions among the entries of the normals."""

    rows: np.ndarray  # the constraints that are solved
    states: np.ndarray  # the variables that they are solved for
    left: np.ndarray  # the inputs, then the other variables that stay free
    square: sparse.csc_array
    coupling: sparse.coo_array


@dataclass
class Elimination:
    """Every step that keeps `rows` as they are is `moves @ z`, where z is the step in the variables `left`."""

    rows: np.ndarray
    states: np.ndarray
    left: np.ndarray
    factors: Any  # of normals[rows, states]
    moves: np.ndarray  # (n, len(left))


class Eliminator:
    """For the normals of one System, which all have the same pattern."""

    def __init__(self, indices: np.ndarray, indptr: np.ndarray, n: int, n_inputs: int) -> None:
        self._positions = sparse.csr_array((np.arange(len(indices)) + 1, indices, indptr), (len(indptr) - 1, n))
        self._n_inputs = n_inputs
        self._plan = lru_cache(4)(self._find_plan)
        self._kept: tuple[_Plan, np.ndarray, Elimination | None] | None = None

    def __call__(self, normals: sparse.csr_array, equal: np.ndarray, keep: bool) -> Elimination | None:
        """Eliminate by the rows in the mask `equal`; None if too much would be left, or the states are singular.

        `keep` says that these normals are likely to come again.
        """
        plan = self._plan(equal.tobytes())
        if plan is None:
            return None
        if self._kept and self._kept[0] is plan and np.array_equal(self._kept[1], normals.data):
            return self._kept[2]
        found = _eliminate(plan, normals)
        if keep:
            self._kept = plan, normals.data.copy(), found
        return found

    def _find_plan(self, mask: bytes) -> _Plan | None:
        (m, n), k, equal = self._positions.shape, self._n_inputs, np.frombuffer(mask, bool)
        if k > MOST_INPUTS:
            return None
        rows, unknown = np.flatnonzero(equal[n:]), k + np.flatnonzero(~equal[k:n])
        partners = maximum_bipartite_matching(self._positions[rows][:, unknown], perm_type="column")
        rows, states = rows[partners >= 0], unknown[partners[partners >= 0]]
        left = np.concatenate([np.arange(k), np.setdiff1d(unknown, states, True)])
        if len(left) > k + MOST_SPARE or len(left) * (n + m) > MOST_ENTRIES:
            return None
        solved = self._positions[rows]
        return _Plan(rows, states, left, solved[:, states].tocsc(), solved[:, left].tocoo())


def _eliminate(plan: _Plan, normals: sparse.csr_array) -> Elimination | None:
    square, coupling = plan.square, plan.coupling
    moves, factors = np.zeros((normals.shape[1], len(plan.left))), None
    moves[plan.left, np.arange(len(plan.left))] = 1
    if len(plan.states):
        matrix = sparse.csc_array((normals.data[square.data - 1], square.indices, square.indptr), square.shape)
        try:
            # Supernodes only cost time where each equation holds a few variables.
            factors = splu(matrix, relax=1, panel_size=1)
        except RuntimeError:  # exactly singular
            return None
        pushes = np.zeros(coupling.shape, order="F")
        pushes[coupling.coords] = -normals.data[coupling.data - 1]
        moves[plan.states] = factors.solve(pushes)
        if np.abs(factors.U.diagonal()).min() < LEAST_PIVOT or not max(moves.max(), -moves.min()) < MOST_GAIN:
            return None
    return Elimination(plan.rows, plan.states, plan.left, factors, moves)
