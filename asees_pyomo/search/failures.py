"""Where f fails: telling a mishap from a region, and a plane that keeps the search out of the region."""

from dataclasses import dataclass, field

import daqp
import numpy as np

from ..problem import Array
from . import constants as c
from .archive import Archive


@dataclass
class Failures:
    points: list[Array] = field(default_factory=list)  # the latest that no retry rescued
    rescued: int = 0
    lost: int = 0

    def retries(self) -> int:
        """How often a failed step is worth trying again: while retries are in vain, at ever longer intervals."""
        if self.rescued > self.lost / 10:
            return c.TRIES
        return int(self.lost & (self.lost - 1) == 0)

    def foresees(self, archive: Archive, x: Array, at_bound: Array) -> bool:
        """Whether x is on a bound at which f has only ever failed, while a shorter step tends to work."""
        if self.retries() < c.TRIES:
            return False
        there, failed = archive.xs[:, at_bound] == x[at_bound], np.isnan(archive.values)
        return bool(((there[failed].sum(axis=0) >= c.TRIES) & ~there[~failed].any(axis=0)).any())

    def add(self, x: Array) -> None:
        self.lost += 1
        self.points = [*self.points, x][-c.MOST_POINTS // 2 :]

    def plane(self, archive: Archive, x: Array) -> tuple[Array, float] | None:
        """(normal, limit): f seems to fail where normal . inputs > limit. None if nothing near x says so.

        It has the widest margin between values and failures. Where no plane parts them all, the region is
        curved or there are several, and only those nearer to x count.
        """
        if not self.points:
            return None
        good, scale = archive.near(x, c.MOST_POINTS)[0], archive.scale
        points = (np.concatenate([good, self.points]) - x) / scale
        labels = np.r_[-np.ones(len(good)), np.ones(len(self.points))]
        distances = np.linalg.norm(points, axis=1)
        order = np.argsort(distances, kind="stable")
        while len(set(labels[order])) == 2:
            normal = _widest_margin(points[order] / (distances[order].max() or 1.0), labels[order])
            heights = points[order] @ normal
            safe, unsafe = heights[labels[order] < 0].max(), heights[labels[order] > 0].min()
            if safe < unsafe:
                return normal / scale, float(normal / scale @ x + safe + c.ACROSS_MARGIN * (unsafe - safe))
            order = order[: len(order) * 2 // 3]
        return None


def _widest_margin(points: Array, labels: Array) -> Array:
    """A support vector machine: the unit normal of the shortest (w, b) with labels (points . w + b) >= 1."""
    rows = np.column_stack([points, np.ones(len(points))]) * labels[:, None]
    basis = identity = np.eye(rows.shape[1])
    for _ in range(2):
        program = identity, identity[0] * 0, -rows @ basis, -np.ones(len(rows))
        solution, _, status, info = daqp.solve(*program, sing_tol=c.ROUNDING, fval_bound=np.inf)
        if status == 1 or not info["lam"].any():
            break
        # A thin margin looks like none, unless the direction in which the supporting points hardly differ is stretched.
        _, sizes, axes = np.linalg.svd(rows[info["lam"] != 0])
        basis = axes.T / np.r_[sizes + c.SAME_POINT, np.ones(len(axes))][: len(axes)] ** 0.5
    normal = (basis @ solution)[:-1] * (status == 1)
    return normal / (np.linalg.norm(normal) or 1.0)
