"""Where f fails: telling a mishap from a region, and a plane that keeps the search out of the region."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import nnls

from ..problem import Array
from .archive import Archive

# A failed step is tried again, shorter by this share. If that works, the failure was a mishap.
RETRY_SHORTER = 1e-3
# Retries of one step, once mishaps have been seen. A fifth failing at random then loses one step in 600.
MOST_RETRIES = 3
# After this many retries in vain, and next to no rescues, only one failure in RETRY_ONE_IN is retried.
CONVINCED, RETRY_ONE_IN = 2, 8
# So many failures at a bound, and no value, mean that f is undefined there.
BAD_BOUND = 3
# The latest failures that are remembered, and the nearest values that they are separated from.
MOST_FAILURES, MOST_VALUES = 100, 200
# The plane lies this share of the way from the values to the failures.
DARING = 0.3


@dataclass
class Hazard:
    failures: list[Array] = field(default_factory=list)  # those that no retry rescued
    rescued: int = 0
    lost: int = 0
    binding: bool = False  # the plane held back a step since the last evaluation

    def retries(self) -> int:
        """How often a failed step is worth trying again."""
        if self.rescued > 0.2 * self.lost:
            return MOST_RETRIES
        return int(self.lost < CONVINCED or self.lost % RETRY_ONE_IN == 0)

    def foresees(self, archive: Archive, x: Array, at_bound: Array) -> bool:
        """Whether x is on a bound at which f has only ever failed, while a shorter step tends to work."""
        if self.retries() < MOST_RETRIES:
            return False
        there, failed = archive.xs[:, at_bound] == x[at_bound], np.isnan(archive.values)
        return bool(((there[failed].sum(axis=0) >= BAD_BOUND) & ~there[~failed].any(axis=0)).any())

    def add(self, x: Array) -> None:
        self.lost += 1
        self.failures = [*self.failures, x][-MOST_FAILURES:]

    def plane(self, archive: Archive, x: Array, scale: Array) -> tuple[Array, float] | None:
        """(normal, limit): f seems to fail where normal . inputs > limit. None if nothing near x says so.

        It has the widest margin between values and failures. Where no plane parts them all, the region is
        curved or there are several, and only those nearer to x count.
        """
        if not self.failures:
            return None
        good = (archive.near(x, MOST_VALUES, thin=False)[0] - x) / scale
        points = np.concatenate([good, (np.array(self.failures) - x) / scale])
        labels = np.r_[-np.ones(len(good)), np.ones(len(self.failures))]
        distances = np.linalg.norm(points, axis=1)
        order = np.argsort(distances, kind="stable")
        while len(set(labels[order])) == 2:
            normal = _widest_margin(points[order] / (distances[order].max() or 1.0), labels[order])
            heights = points[order] @ normal
            safe, unsafe = heights[labels[order] < 0].max(), heights[labels[order] > 0].min()
            if safe < unsafe:
                return normal / scale, float(normal / scale @ x + safe + DARING * (unsafe - safe))
            order = order[: len(order) * 2 // 3]
        return None


def _widest_margin(points: Array, labels: Array) -> Array:
    """The unit normal of the shortest (w, b) with labels (points . w + b) >= 1, by least distance programming."""
    rows = np.column_stack([points, np.ones(len(points))]) * labels[:, None]
    matrix = np.vstack([rows.T, np.ones(len(points))])
    try:
        weights = nnls(matrix, np.eye(len(matrix))[-1], maxiter=30 * len(points))[0]
    except RuntimeError:
        return np.zeros(points.shape[1])
    # Solving on the supporting points again keeps the digits that a thin margin needs.
    support = rows[weights > 0]
    normal = np.linalg.lstsq(support, np.ones(len(support)))[0][:-1]
    return normal / (np.linalg.norm(normal) or 1.0)
