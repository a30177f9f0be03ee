"""Feasible points in chosen directions, for learning what lies around a point."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lstsq

from ..problem import Array
from ..projection import Point
from .context import PROJECTION_ATTEMPTS, Candidate, Context, ProjectionFailure

# A probe that gets less than this share of its length along its direction found that direction blocked.
BLOCKED = 1e-3
# The length of the probes that test for convergence, in scaled inputs: far above rounding, yet local.
TEST_RADIUS = 1e-5
# Probes that change f by this share of its size may hide a slope under their curvature. The next are this much shorter.
COARSE, FINER = 1e-4, 1e-3
SHORTER = 0.1  # the step that tells a kink, against that one
# Up to this many inputs, each probe makes up for how the constraints bent the earlier ones. That takes n x n of state.
MOST_ADAPTIVE = 60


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


def wander(context: Context, parent: Point, radius: float, inner: bool) -> Point:
    """A random feasible point within `radius`. Projections land on the boundary, but an `inner` one is drawn back."""
    region, reach = context.region, radius * context.region.scale
    low, high = np.maximum(region.lower, parent.x - reach), np.minimum(region.upper, parent.x + reach)
    for _ in range(PROJECTION_ATTEMPTS):
        if point := region.project(context.rng.uniform(low, high), parent, metric=region.scale):
            middle = np.mean([point.x, *context.archive.near(parent.x, 3, thin=False)[0]], axis=0)
            return (inner and region.project(middle, point, metric=region.scale)) or point
    raise ProjectionFailure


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
class Sweep:
    """Measures the gradient at `center`, by one probe in each direction that the equalities leave free."""

    center: Point
    radius: float
    asked: int = 0
    covered: list[Array] = field(default_factory=list)  # orthonormal: the directions dealt with

    def propose(self, context: Context) -> Candidate | None:
        """The next probe, or None when all have been handed out."""
        region, center = context.region, self.center
        free = region.face(center, hold=False).tangent
        adaptive = len(center.x) <= MOST_ADAPTIVE
        while self.asked < free.shape[1]:
            if adaptive:
                direction = self._novel(free @ context.rng.standard_normal(free.shape[1]))
            else:
                direction = free[:, self.asked]
            self.asked += 1
            point = probe(context, center, direction, self.radius)
            if adaptive:
                self.covered.append(self._novel((point.x - center.x) / region.scale) if point else direction)
            if point:
                return Candidate(point, "probe", origin=center.x)
        return None

    def measured(self, context: Context) -> tuple[float, Array]:
        """The value and the gradient, in scaled inputs, from what the archive has within reach."""
        archive, x = context.archive, self.center.x
        value = archive.known(x)
        close = (archive.distances(x) <= 2 * self.radius) & np.isfinite(archive.values)
        if value is None or np.isnan(value) or not close.any():
            return np.nan, np.zeros(len(x))
        steps = (archive.xs[close] - x) / context.region.scale
        return value, lstsq(steps, archive.values[close] - value, BLOCKED**2, lapack_driver="gelsy")[0]

    def _novel(self, vector: Array) -> Array:
        if self.covered:
            covered = np.array(self.covered)
            vector = vector - covered @ vector @ covered
        return vector / np.linalg.norm(vector)


@dataclass
class DescentTest:
    """Looks for a feasible descent direction at a point where a strategy has stalled.

    It measures the gradient, and tries the best feasible step for it. A constraint that ought to be
    released, which mutations can take hundreds of tries to find, shows at once.
    """

    sweep: Sweep
    value: float
    stepped: bool = False
    tried: list[Array] = field(default_factory=list)  # the step, and then a shorter one

    @classmethod
    def at(cls, center: Point, value: float) -> "DescentTest":
        return cls(Sweep(center, TEST_RADIUS), value)

    def propose(self, context: Context, pending: Sequence[Candidate]) -> Candidate | None:
        """The next point to try. None, with no probe pending, means that nothing better was found."""
        if candidate := self.sweep.propose(context):
            return candidate
        if self.stepped or any(other.kind == "probe" for other in pending):
            return None
        self.stepped = True
        center, scale = self.sweep.center, context.region.scale
        gradient, reach = self.sweep.measured(context)[1], self.sweep.radius * scale
        if not gradient.any():
            return None
        # A little curvature keeps inputs with a negligible slope where they are.
        curvature = 1e-3 * np.abs(gradient).max() / (reach * scale)
        point = context.minimise(gradient / scale, curvature, center.x - reach, center.x + reach, center)
        return self._try(point)

    def retreat(self, context: Context, tolerance: float) -> Candidate | None:
        """If the step rose by enough to tell a kink from a bowl, a shorter one that tells it."""
        if len(self.tried) != 1 or not self._rises(context)[0] > tolerance / SHORTER:
            return None
        center = self.sweep.center
        return self._try(context.project(center.x + SHORTER * (self.tried[0] - center.x), center, hold=False))

    def is_kinked(self, context: Context) -> bool:
        """Whether f rose with the length of the step, rather than with its square."""
        rises = self._rises(context)
        return len(rises) == 2 and rises[1] > SHORTER**1.4 * rises[0]

    def finer(self, context: Context, size: float) -> "DescentTest | None":
        """A test by shorter probes, if these were too long to find the way into a narrow valley."""
        change = TEST_RADIUS * np.linalg.norm(self.sweep.measured(context)[1])
        if self.sweep.radius < TEST_RADIUS or change <= COARSE * size:
            return None
        return DescentTest(Sweep(self.sweep.center, FINER * TEST_RADIUS), self.value)

    def _try(self, point: Point | None) -> Candidate | None:
        if point:
            self.tried.append(point.x)
        return Candidate(point, "probe") if point else None

    def _rises(self, context: Context) -> list[float]:
        return [np.nan if (value := context.archive.known(x)) is None else value - self.value for x in self.tried]
