"""The curvature of f along a line of probes, stretch by stretch."""

import numpy as np

from ..problem import Array
from . import constants as c


class Line:
    """From the rises of f over the parent at `steps`, the first of which sets the direction. Failures are left out.

    The `gradient` makes up for a line that the constraints bend, but may be wrong by its own size. A curvature counts
    if it changes f by more than `margin` over its stretch.
    """

    def __init__(self, steps: Array, rises: Array, gradient: Array, resolution: float, margin: float) -> None:
        way, kept = steps[0] / np.linalg.norm(steps[0]), np.isfinite(rises)
        steps, rises = np.vstack([0 * way, steps[kept]]), np.append(0, rises[kept])
        # A probe that a constraint has turned aside is on another line.
        kept = np.linalg.norm(steps, axis=1) <= np.abs(steps @ way) * (1 + c.FAINT)
        places, order = np.unique(steps[kept] @ way, return_index=True)
        steps, self._gaps, self._rear = steps[kept][order], np.diff(places), places[0] / (places[-1] or 1)
        rises, spans = rises[kept][order] - steps @ gradient, places[2:] - places[:-2]

        first = np.diff(np.eye(len(places)), axis=0) / self._gaps[:, None]  # the weights of divided differences
        second = np.diff(first, axis=0) / spans[:, None]
        self._slopes, curvatures = first @ rises, second @ rises
        sizes, bends = np.abs(curvatures), np.linalg.norm(second @ steps, axis=1)
        errors = 3 * resolution * np.abs(second).sum(axis=1) + np.linalg.norm(gradient) * bends
        counts = (sizes > errors) & (sizes * spans**2 > margin)
        self._signs, self._ceilings = np.sign(curvatures[counts]), sizes + errors
        bumps = (curvatures * self._gaps[1:] * self._gaps[:-1])[counts]  # how far a point lies below its neighbours
        self._bumps = sorted(float(np.max(sign * bumps, initial=0)) for sign in (1, -1))
        self._most = float(np.max(sizes - errors, where=counts, initial=0))

    @property
    def near_ends(self) -> Array:
        """The places of two more probes just inside each end, as shares of the way to the far end."""
        return np.array([self._rear + 3 * c.SHORT, self._rear + 6 * c.SHORT, 1 - 6 * c.SHORT, 1 - 3 * c.SHORT])

    @property
    def is_uneven(self) -> bool:
        """Whether some stretch has far less curvature than another."""
        return bool((self._ceilings < c.UNEVEN * self._most).any())

    @property
    def is_rough(self) -> bool:
        """Whether the curvature is missing at both ends, as between kinks, or goes up and down.

        That of a smooth wall is uneven too, but grows towards one end.
        """
        is_straight = self._most > 0 and (self._ceilings[[0, -1]] < c.UNEVEN * self._most).all()
        return bool(is_straight or np.count_nonzero(np.diff(self._signs)) > 1)

    @property
    def jump(self) -> float:
        """The height of its jumps, or zero. Kinks tend to bend it one way, but a jump bends it both ways."""
        lesser, greater = self._bumps
        return lesser if self.is_rough and lesser > c.JAGGED * greater else 0.0

    @property
    def step_height(self) -> float:
        """The change of f that the slope at the ends does not explain, if that is the same at both. Else zero."""
        height = float(abs((self._slopes - self._slopes[0]) @ self._gaps))
        return height * bool(abs(self._slopes[-1] - self._slopes[0]) * self._gaps.sum() < c.SHORT * height)
