"""The model of the bundle method, which is the highest of some tangent planes of f, and the step that it suggests."""

from dataclasses import dataclass

import daqp
import numpy as np

from ..problem import Array
from ..projection import Point
from . import constants as c
from .context import Context
from .evaluation import Evaluation


@dataclass
class Plane:
    x: Array
    value: float
    gradient: Array
    inner: Point | None = None  # a point among its probes, until f has been found to lie on the plane there
    confirmed: Array | None = None  # the inputs of the last parent beside which f was found not to fall below it

    @property
    def slope(self) -> float:
        return float(np.linalg.norm(self.gradient))

    def at(self, x: Array, scale: Array) -> float:
        return self.value + float(self.gradient @ ((x - self.x) / scale))

    def distance(self, x: Array, scale: Array) -> float:
        """From x to where f last bore it out."""
        return float(np.linalg.norm((x - (self.x if self.confirmed is None else self.confirmed)) / scale))

    def depth(self, parent: Evaluation, scale: Array) -> float:
        """Below the parent. Where f is not convex it can pass above, and is lowered as far below."""
        return abs(parent.value - self.at(parent.x, scale))

    def allows(self, parent: Evaluation, x: Array, scale: Array) -> float:
        """The gain that it leaves possible at x."""
        return self.depth(parent, scale) - float(self.gradient @ ((x - parent.x) / scale))


def best_step(
    planes: list[Plane], parent: Evaluation, context: Context, stride: float, least: float
) -> tuple[Point | None, float]:
    """The feasible step that minimises the highest plane plus its squared length over twice the stride, and its gain.

    A gain of `least` or less need not be exact. There is no step without planes, or if a solver gives up.
    """
    if not planes:
        return None, 0.0
    region = context.region
    gradients = np.array([plane.gradient for plane in planes])
    depths = np.array([plane.depth(parent, region.scale) for plane in planes])
    tangent = region.face(parent.point, hold=False).tangent
    # The feasible set enters as walls, each of which cuts off an infeasible draft of the step.
    walls, rooms = np.zeros((0, tangent.shape[1])), np.zeros(0)
    for _ in range(c.WALLS):
        draft = proximal_step(gradients @ tangent, depths, walls, rooms, stride)
        point = None if draft is None else region.move(parent.point, tangent @ draft)
        if draft is None or point is None:
            return None, 0.0
        reached = region.step(parent.point, point.x)
        hoped, gain = ((depths - gradients @ step).min() for step in (tangent @ draft, reached))
        normal = draft - reached @ tangent
        if hoped - gain < hoped / 10 or hoped <= least or not normal.any():
            break
        normal /= np.linalg.norm(normal)
        walls, rooms = np.vstack([walls, normal]), np.append(rooms, max(reached @ tangent @ normal, 0))
    return point, float(gain)


def proximal_step(gradients: Array, depths: Array, walls: Array, rooms: Array, stride: float) -> Array | None:
    """The s with walls @ s <= rooms that minimises max(gradients @ s - depths) + s @ s / (2 stride).

    The height of the maximum is one more variable. It gets a little curvature, which shortens the stride a little.
    """
    slope, n = 3 * float(np.linalg.norm(gradients, axis=1).max()) or 1.0, gradients.shape[1]
    unit = stride * slope
    rows = np.block([[gradients / slope, -np.ones((len(depths), 1))], [walls, np.zeros((len(rooms), 1))]])
    limits = np.concatenate([depths / slope, rooms]) / unit
    z, _, status, _ = daqp.solve(np.eye(n + 1), np.eye(n + 1)[-1], rows, limits, primal_tol=1e-12)
    return unit * z[:-1] if status == 1 else None
