"""One Newton step of the fast path on a large model, by whichever method its structure allows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...problem import Array
from ...problem.elimination import Elimination
from ...problem.linalg import RANK_TOLERANCE, Saddle
from .qp import INFINITY, solve_qp

# Guesses of the active set, each a factorisation. A warm start needs a few; past this, Ipopt is the better bet.
GUESSES = 15
# Variables that the objective leaves free take the shortest step, by a curvature too small to bend the inputs' step.
FREE_CURVATURE = 1e-6
# A row that the inputs barely move is not scaled up beyond this, or its rounding would be too.
LEAST_LENGTH = 1e-3

Answer = tuple[Array, Array] | None


@dataclass
class SparseQP:
    """The program of `solve_qp`, with sparse matrices. Each method returns d and the multipliers, or None."""

    hessian: sparse.csr_array
    slope: Array
    normals: sparse.csr_array
    lower: Array
    upper: Array
    equal: Array
    guess: Array
    noise: float

    def is_separable(self) -> bool:
        """Whether each row holds one variable at most, and the Hessian is a positive diagonal."""
        single = np.diff(self.normals.indptr).max(initial=0) <= 1
        return bool(single and self.hessian.nnz == len(self.slope) and self.hessian.diagonal().min() > 0)

    def clipped(self) -> Answer:
        """For a separable program: each variable's own minimum, clipped by the narrowest of its rows."""
        n, normals, curvatures = len(self.slope), self.normals, self.hessian.diagonal()
        moved = normals.data != 0
        rows = np.concatenate([np.arange(n), n + np.diff(normals.indptr).nonzero()[0][moved]])
        columns = np.concatenate([np.arange(n), normals.indices[moved]])
        signs = np.concatenate([np.ones(n), normals.data[moved]])
        ends = self.lower[rows] * signs, self.upper[rows] * signs
        lows, highs, low, high = np.minimum(*ends), np.maximum(*ends), self.lower[:n].copy(), self.upper[:n].copy()
        np.maximum.at(low, columns, lows)
        np.minimum.at(high, columns, highs)
        if (low - high).max() > self.noise:
            return None
        best = -self.slope / curvatures
        d = np.minimum(np.maximum(best, low), high)
        push = curvatures * (best - d)
        stops = np.where(push[columns] > 0, highs == high[columns], lows == low[columns]).nonzero()[0]
        stop, pulls = np.zeros(n, int), np.zeros(len(self.lower))
        stop[columns[stops]] = stops
        pulls[rows[stop]] = push * signs[stop]
        return d, pulls

    def condensed(self, elimination: Elimination) -> Answer:
        """Eliminate the states, and solve for the few variables that are left."""
        n, normals, lower, upper = len(self.slope), self.normals, self.lower, self.upper
        moves, solved, states, left = elimination.moves, n + elimination.rows, elimination.states, elimination.left
        restoring = np.zeros(n)
        if len(states):
            restoring[states] = elimination.factors.solve(lower[solved])
        limited = (lower > -INFINITY) | (upper < INFINITY)
        limited[solved] = limited[left] = False
        bounds, constraints = limited[:n].nonzero()[0], limited[n:].nonzero()[0]
        reduced = np.concatenate([moves[bounds], normals[constraints] @ moves])
        lengths = np.sqrt(np.einsum("ij,ij->i", reduced, reduced))
        within = lengths > RANK_TOLERANCE
        rows = np.concatenate([left, np.concatenate([bounds, n + constraints])[within]])
        lengths = np.concatenate([np.ones(len(left)), np.maximum(lengths[within], LEAST_LENGTH)])
        shift = np.concatenate([restoring, normals @ restoring])[rows]
        answer = solve_qp(
            moves.T @ (self.hessian @ moves),
            (self.slope + self.hessian @ restoring) @ moves,
            reduced[within] / lengths[len(left) :, None],
            np.maximum((lower[rows] - shift) / lengths, -INFINITY),
            np.minimum((upper[rows] - shift) / lengths, INFINITY),
            self.equal[rows],
            self.guess[rows],
            self.noise / lengths.max(),
        )
        if answer is None:
            return None
        d, pulls = restoring + moves @ answer[0], np.zeros(len(lower))
        pulls[rows] = answer[1] / lengths
        if len(states):
            pulls[solved] = -elimination.factors.solve(self._residual(d, pulls)[states], "T")
        pulls[:n] -= self.equal[:n] * self._residual(d, pulls)
        return d, pulls

    def by_active_set(self) -> Answer:
        """Hold the guessed sides, then let go of all that pull the wrong way and take all that are crossed."""
        n, normals, lower, upper, equal = len(self.slope), self.normals, self.lower, self.upper, self.equal
        hessian = self.hessian + sparse.diags_array(FREE_CURVATURE * (np.abs(self.hessian.diagonal()) < FREE_CURVATURE))
        sides = np.where(equal, 1, self.guess).astype(np.int8)
        seen: set[bytes] = set()
        while len(seen) < GUESSES and sides.tobytes() not in seen:
            seen.add(sides.tobytes())
            targets, pulls = np.where(sides > 0, upper, lower), np.zeros(len(sides))
            free, rows = (sides[:n] == 0).nonzero()[0], sides[n:].nonzero()[0]
            d, held = np.where(sides[:n], targets[:n], 0), normals[rows]
            try:
                saddle = Saddle(hessian[free][:, free], held[:, free])
            except RuntimeError:  # exactly singular
                return None
            d[free], pulls[n + rows] = saddle.solve(-(self.slope + hessian @ d)[free], targets[n + rows] - held @ d)
            pulls[:n] = -(self.slope + hessian @ d + pulls[n:] @ normals) * (sides[:n] != 0)
            values = np.concatenate([d, normals @ d])
            crossed = (values > upper + self.noise).astype(np.int8) - (values < lower - self.noise)
            wrong = ~equal & (sides * pulls < -FREE_CURVATURE * self.noise)
            if not wrong.any() and not crossed.any():
                # Newton's method finds maxima as gladly as minima.
                along = d[free] @ (hessian @ np.where(sides[:n], 0, d))[free]
                descends = along >= -self.noise or (self.slope + hessian @ d / 2) @ d < 0
                return (d, pulls * (equal | (sides * pulls > 0))) if descends else None
            sides = np.where(sides, sides * ~wrong, crossed)
        return None

    def _residual(self, d: Array, pulls: Array) -> Array:
        return self.slope + self.hessian @ d + pulls[: len(d)] + pulls[len(d) :] @ self.normals
