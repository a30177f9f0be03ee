"""Feasible points in chosen directions, for learning what lies around a point."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..problem import Array
from ..projection import Point
from .context import Candidate, Context

# A probe that gets less than this share of its length along its direction found that direction blocked.
BLOCKED = 1e-3
# The length of the probes that test for convergence, in scaled inputs: far above rounding, yet local.
TEST_RADIUS = 1e-5


def probe(context: Context, parent: Point, direction: Array, radius: float) -> Point | None:
    """The feasible point that gets furthest along the unit `direction` or its opposite, in scaled inputs."""
    scale = context.region.scale
    best, furthest = None, BLOCKED * radius
    for sign in (1, -1):
        point = context.region.project(parent.x + sign * radius * direction * scale, parent, metric=scale)
        progress = abs((point.x - parent.x) / scale @ direction) if point else 0.0
        if progress > furthest:
            best, furthest = point, progress
        if furthest > 0.7 * radius:
            break
    return best


def is_isolated(context: Context, point: Point) -> bool:
    """Whether the constraints leave no other point near this one."""
    region, scale = context.region, context.region.scale
    # Without an interior, a quadratic constraint places a point only to the root of the tolerance.
    resolution = 1e-10 if point.inside else 3 * np.sqrt(region.gate.tolerance)
    for direction in context.rng.standard_normal((2, len(scale))):
        for sign in (1, -1):
            other = region.project(point.x + 0.1 * sign * direction * scale, point, metric=scale)
            if other is None and point.inside and region.face(point).dimension:
                return False
            if other and np.abs((other.x - point.x) / scale).max() > resolution:
                return False
    return True


@dataclass
class DescentTest:
    """Looks for a feasible descent direction at a point where a strategy has stalled.

    It probes once in each free direction, fits a gradient, and tries the best feasible step for it.
    A constraint that ought to be released, which mutations can take hundreds of tries to find, shows at once.
    """

    center: Point
    value: float
    covered: list[Array] = field(default_factory=list)  # orthonormal: the directions dealt with
    steps: list[Array] = field(default_factory=list)
    changes: list[float] = field(default_factory=list)
    stepped: bool = False

    def propose(self, context: Context, pending: Sequence[Candidate]) -> Candidate | None:
        """The next point to try. None, with no probe pending, means that nothing better was found."""
        region, center = context.region, self.center
        free = region.face(center, hold=False).tangent
        while len(self.covered) < free.shape[1]:
            direction = self._novel(free @ context.rng.standard_normal(free.shape[1]))
            point = probe(context, center, direction, TEST_RADIUS)
            self.covered.append(self._novel((point.x - center.x) / region.scale) if point else direction)
            if point:
                return Candidate(point, "probe")
        if self.stepped or not self.steps or any(other.kind == "probe" for other in pending):
            return None
        self.stepped = True
        gradient = np.linalg.lstsq(np.array(self.steps), np.array(self.changes), BLOCKED**2)[0] / region.scale
        reach = TEST_RADIUS * region.scale
        # A little curvature keeps inputs with a negligible slope where they are.
        curvature = 1e-3 * np.abs(gradient * region.scale).max() / (reach * region.scale)
        point = region.minimise(gradient, curvature, center.x - reach, center.x + reach, center)
        return Candidate(point, "probe") if point else None

    def observe(self, context: Context, candidate: Candidate, value: float) -> None:
        if np.isfinite(value):
            self.steps.append((candidate.point.x - self.center.x) / context.region.scale)
            self.changes.append(value - self.value)

    def _novel(self, vector: Array) -> Array:
        if self.covered:
            covered = np.array(self.covered)
            vector = vector - covered @ vector @ covered
        return vector / np.linalg.norm(vector)
