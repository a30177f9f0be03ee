"""Which points of the plane are feasible, from the sketch of a model with two inputs."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..problem import Array
from ..result.sketch import OPERATIONS

# Gauss-Newton settles most cells in five steps; the rest serve those far from where it starts.
NEWTON_STEPS = 25
# In typical sizes: the difference for slopes, the longest step, and the distance that counts as feasible.
DIFFERENCE, LONGEST_STEP, REACHED = 1e-7, 10.0, 1e-6
# Cells times rows solved at once, which bounds the memory.
BATCH = 200_000


class Plane:
    """The constraints of a sketch, evaluated at many points at once."""

    def __init__(self, sketch: dict[str, Any]) -> None:
        self._steps, rows = sketch["steps"], sketch["rows"]
        self.bounds = _limits([variable[:2] for variable in sketch["variables"]])
        self.scale = np.array([variable[2] for variable in sketch["variables"]])
        self.names = [row[0] for row in rows]
        self.limits = _limits([row[2:] for row in rows])
        self.equal = self.limits[:, 0] == self.limits[:, 1]
        self.has_others = len(self.scale) > 2
        # Without discrete variables there is one setting, which fixes nothing.
        self._settings = np.array(sketch.get("settings", [[None] * (len(self.scale) + len(rows))]), float)
        self._rows_at = defaultdict(list)
        for row, (_, step, *_) in enumerate(rows):
            self._rows_at[step].append(row)
        self._last_use = {used: i for i, step in enumerate(self._steps) if step[0] in OPERATIONS for used in step[1:]}

    def values(self, w: Array) -> Iterator[tuple[int, Array]]:
        """Each row and its values at `w`, whose first axis is the variables. Few arrays are alive at once."""
        known: dict[int, Any] = {}
        for i, (operation, *arguments) in enumerate(self._steps):
            if operation == "variable":
                known[i] = w[arguments[0]]
            elif operation == "constant":
                known[i] = np.float64(arguments[0])
            else:
                with np.errstate(all="ignore"):
                    known[i] = OPERATIONS[operation](*(known[used] for used in arguments))
                for used in set(arguments):
                    if self._last_use[used] == i:
                        del known[used]
            for row in self._rows_at.get(i, ()):
                yield row, np.broadcast_to(known[i], w.shape[1:])
            if i not in self._last_use:
                del known[i]

    def depth(self, w: Array) -> Array:
        """Not negative just where the bounds and inequalities hold. Near their edge it is roughly a distance."""
        depth = np.ones(w.shape[1:])
        for x, (lower, upper), size in zip(w, self.bounds, self.scale, strict=True):
            if lower < upper:
                depth = np.minimum(depth, np.minimum(x - lower, upper - x) / size)
        for row, values in self.values(w):
            defined = np.isfinite(values)
            if not self.equal[row] and defined.any():
                lower, upper = self.limits[row]
                with np.errstate(all="ignore"):
                    depth = np.fmin(depth, np.minimum(values - lower, upper - values) / (np.ptp(values[defined]) or 1))
            depth[~defined] = -1.0
        return depth

    def reachable(self, centres: Array, cell: Array, others: Array) -> Array:
        """Whether some values of the other variables make a point feasible in the cell around each centre.

        The search is local, and sets out from `others`.
        """
        flat = centres.reshape(2, -1).T
        batches = np.array_split(flat, 1 + len(flat) * (len(self.names) + len(self.scale)) // BATCH)
        found = np.zeros(len(flat), bool)
        for setting in self._settings:
            fixed, off = np.split(setting[:, None], [len(self.scale)])
            bounds = np.where(np.isnan(fixed), self.bounds, fixed)
            limits = np.concatenate([bounds, np.where(np.isnan(off), self.limits, [-np.inf, np.inf])])
            start = np.where(np.isnan(fixed[2:, 0]), others, fixed[2:, 0])
            with np.errstate(all="ignore"):
                found |= np.concatenate([self._solve(batch, cell, start, limits) for batch in batches])
        return found.reshape(centres.shape[1:])

    def _solve(self, centres: Array, cell: Array, others: Array, limits: Array) -> Array:
        count, n = len(centres), len(self.scale)
        lower, upper = (np.tile(limits[:, side], (count, 1)) for side in (0, 1))
        moves = np.diag(self.scale * ((limits[:n, 0] < limits[:n, 1]) | (np.arange(n) < 2)))
        lower[:, :2] = np.maximum(lower[:, :2], centres - cell / 2)
        upper[:, :2] = np.minimum(upper[:, :2], centres + cell / 2)
        w = np.column_stack([centres, np.tile(others, (count, 1))])
        found, left = np.zeros(count, bool), np.flatnonzero((lower <= upper).all(axis=1))
        before, held = w.copy(), lower == upper
        for _ in range(NEWTON_STEPS):
            values = self._all_rows(w[left])
            nudged = [self._all_rows(w[left] + DIFFERENCE * nudge) for nudge in moves]
            slopes = np.nan_to_num((np.stack(nudged, axis=2) - values[..., None]) / DIFFERENCE, posinf=0, neginf=0)
            lengths = np.linalg.norm(slopes, axis=2) + np.finfo(float).tiny
            outside = (values - np.clip(values, lower[left], upper[left])) / lengths
            undefined = ~np.isfinite(outside).all(axis=1)
            found[left] = np.abs(outside).max(axis=1) <= REACHED
            # A side that was broken one step ago stays in the system, or the steps would zigzag across it.
            broken = outside != 0
            normals = slopes * ((broken | held[left]) / lengths)[..., None]
            held[left] = broken | (lower[left] == upper[left])
            across = normals.transpose(0, 2, 1)
            step = -np.linalg.solve(across @ normals + 1e-10 * np.eye(n), across @ outside[..., None])[..., 0]
            step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
            back, forward = left[undefined], left[~undefined]
            w[back] = (w[back] + before[back]) / 2
            before[forward] = w[forward]
            w[forward] += step[~undefined] * self.scale
            left = left[~found[left]]
        return found

    def _all_rows(self, w: Array) -> Array:
        """For each point: the variables, then the constraints."""
        rows = np.empty((len(w), len(self.names)))
        for row, values in self.values(w.T):
            rows[:, row] = values
        return np.column_stack([w, rows])


def _limits(pairs: list[list[float | None]]) -> Array:
    limits = np.array(pairs, float).reshape(-1, 2)
    return np.where(np.isnan(limits), [-np.inf, np.inf], limits)
