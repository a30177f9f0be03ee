"""A proximal bundle method on measured gradients. It takes over on a kink, which no smooth model can follow.

Its model is the highest of some tangent planes of f. Where a step falls short of the model, a plane is missing, and
a sweep beside that step measures it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import nnls

from ...problem import Array
from ...projection import Point
from ..context import Candidate, Context
from ..probes import Sweep, wander

FIRST_LENGTH, LONGEST = 0.03, 1.0  # of a step, in scaled inputs
# Steps end on kinks, so a plane is measured up to this share of the step away, by probes of this share of that.
ASIDE, PROBE = 0.03, 0.01
LEAST_ASIDE = 1e-7
# A step that gains this share of what the planes said needs no new one, and the next may be this much longer.
AS_EXPECTED, GROW = 0.5, 2.5
# After a step that loses as much as it should have gained, the next is this much shorter.
SHRINK = 0.6
# A plane that passes above the parent, by this share of its steepest rise, shows that f is not convex that far out.
# It may not rule out the step that called for it, so the next is this much shorter, and stays within that distance.
CONCAVE, RETREAT = 0.01, 0.3
# No step gains if none does with these multiples of the stride.
STRIDES = (1, 30, 0.1, 0.01, 0.001)
# A plane from afar can hide a descent. So they are all dropped, and measured anew by steps of this length, until
# that gains no more than this many times the tolerance.
TEST_LENGTH, RETEST = 1e-4, 30
# Planes kept, for each free direction and besides.
PLANES, SPARE_PLANES = 3, 6
# The feasible set enters a step as the walls that cut off its infeasible drafts, this many at most.
WALLS = 12
# So many sweeps for each input, with no step gaining this share of its promise, mean that planes do not describe f.
PATIENCE, PROGRESS = 4, 0.1
# A plane this many times as steep as all before may be noise, and must predict one more probe to this share of its
# rise. A sweep across a kink fails that too, so it takes this many in a row to call f noisy.
STEEPER, CONFIRMED, NOISY = 1.5, 0.1, 2


@dataclass
class Plane:
    x: Array
    value: float
    gradient: Array  # in scaled inputs

    @property
    def slope(self) -> float:
        return float(np.linalg.norm(self.gradient))

    def at(self, x: Array, scale: Array) -> float:
        return self.value + float(self.gradient @ ((x - self.x) / scale))


@dataclass
class Bundle:
    parent: Point
    value: float
    stride: float = 0.0  # a step is this times a mean of the gradients
    planes: list[Plane] = field(default_factory=list)
    missed: Point | None = None  # a step that calls for a plane
    aside: float = ASIDE * FIRST_LENGTH  # how far from that step
    sweep: Sweep | None = None
    misses: int = 0  # sweeps since the last gain
    refuted: int = 0  # planes in a row that were not confirmed
    tested: float = np.inf  # the value at which the planes were last dropped
    stationary: bool = False  # the planes show that no step gains

    @property
    def noisy(self) -> bool:
        return self.refuted >= NOISY

    def propose(self, context: Context, pending: Sequence[Candidate], tolerance: float) -> Candidate | None:
        """None if a pending value is needed, or else once it is `stationary`, `noisy` or out of patience."""
        if self.sweep and (candidate := self.sweep.propose(context)):
            return candidate
        if pending:
            return None
        if self.sweep and (check := self._add_plane(context, self.sweep)):
            return check
        if self.noisy or self.misses > PATIENCE * len(self.parent.x) + SPARE_PLANES:
            return None
        if self.missed or not self.planes:
            aside = max(self.aside, LEAST_ASIDE)
            center = wander(context, self.missed or self.parent, aside, inner=False)
            self.missed, self.misses = None, self.misses + 1
            return Candidate(center, "probe", length=aside)
        for factor in STRIDES:
            point, gain = self._step(context, factor * self.stride, tolerance)
            if point and gain > tolerance:
                self.stride *= factor
                break
        else:
            if self.value < self.tested - RETEST * tolerance:
                self.planes, self.tested, self.aside = [], self.value, ASIDE * TEST_LENGTH
                return self.propose(context, (), tolerance)
            self.stationary = point is not None
            return None
        length = float(np.abs((point.x - self.parent.x) / context.region.scale).max())
        return Candidate(point, "model", length, base=self.value, length=length, expected=self.value - gain)

    def observe(self, context: Context, candidate: Candidate, value: float) -> None:
        if candidate.kind == "probe" and np.isnan(value):  # a plane that lacks a direction would mislead
            self.planes = self.planes[:-1] if candidate.check else self.planes
            self.sweep, self.missed, self.aside = None, self.parent, self.aside / 2
        elif candidate.check:
            self.refuted = 0 if abs(value - candidate.expected) < candidate.doubt else self.refuted + 1
            if self.refuted:
                self.planes, self.missed = self.planes[:-1], candidate.point
        elif candidate.kind == "model":
            share = (candidate.base - value) / (candidate.base - candidate.expected)
            if share > AS_EXPECTED:
                self.stride *= min(GROW, LONGEST / candidate.length)
            else:
                # From further away than this, the plane could pass below what was expected, and tell nothing new.
                reach = (value - candidate.expected) / (3 * self.planes[-1].slope)
                self.missed, self.aside = candidate.point, float(np.fmin(ASIDE * candidate.length, reach))
                self.stride *= 1 if share > -1 else SHRINK
            if share > PROGRESS:
                self.misses = 0
        elif candidate.length:  # the middle of a sweep, perhaps moved by a retry
            self.sweep = Sweep(candidate.point, PROBE * candidate.length)
        if value < self.value:
            self.parent, self.value = candidate.point, value

    def _add_plane(self, context: Context, sweep: Sweep) -> Candidate | None:
        """Keep what the sweep measured. Returns the probe that is to confirm it, if it needs one."""
        plane, self.sweep = Plane(sweep.center.x, *sweep.measured(context)), None
        trusted = 0 < plane.slope <= STEEPER * max((other.slope for other in self.planes), default=0)
        x, scale = self.parent.x, context.region.scale
        distance = float(np.linalg.norm((x - plane.x) / scale))
        if plane.at(x, scale) - self.value > CONCAVE * plane.slope * distance > 0:
            self.stride = min(RETREAT * self.stride, distance / plane.slope)
        if plane.slope and not self.planes:
            self.stride = (FIRST_LENGTH if self.tested == np.inf else TEST_LENGTH) / plane.slope
        self.planes = [*self.planes, plane][-(PLANES * sweep.asked + SPARE_PLANES) :]
        if trusted:
            return None
        point = wander(context, sweep.center, sweep.radius, inner=False)
        expected, doubt = plane.at(point.x, scale), CONFIRMED * plane.slope * sweep.radius
        return Candidate(point, "probe", expected=expected, doubt=doubt, check=True, origin=plane.x)

    def _step(self, context: Context, stride: float, tolerance: float) -> tuple[Point | None, float]:
        """The feasible step that minimises the highest plane plus its squared length over twice the stride."""
        x, scale, gradients = self.parent.x, context.region.scale, np.array([p.gradient for p in self.planes])
        # Where f is not convex a plane can pass above the parent. It is then lowered as far below.
        depths = np.abs([self.value - plane.at(x, scale) for plane in self.planes])
        tangent = context.region.face(self.parent, hold=False).tangent
        walls, rooms = np.zeros((0, tangent.shape[1])), np.zeros(0)
        for _ in range(WALLS):
            s = tangent @ _proximal(gradients @ tangent, depths, walls, rooms, stride)
            point = context.project(x + s * scale, self.parent, hold=False)
            if point is None:
                return None, 0.0
            reached = (point.x - x) / scale
            hoped, gain = ((depths - gradients @ step).min() for step in (s, reached))
            normal = (s - reached) @ tangent
            if gain > 0.9 * hoped or hoped <= tolerance or not normal.any():
                break
            normal /= np.linalg.norm(normal)
            walls, rooms = np.vstack([walls, normal]), np.append(rooms, max(reached @ tangent @ normal, 0))
        # Where all planes pass below the parent, they promise more than so short a step can gain.
        return point, float(min(gain, max(plane.slope for plane in self.planes) * np.linalg.norm(reached)))


def _proximal(gradients: Array, depths: Array, walls: Array, rooms: Array, stride: float) -> Array:
    """The s with walls @ s <= rooms that minimises max(gradients @ s - depths) + s @ s / (2 stride).

    With the height of the maximum as one more coordinate, this is the nearest point of a polyhedron to a point far
    below it, which non-negative least squares finds.
    """
    slope = 3 * float(np.linalg.norm(gradients, axis=1).max()) or 1.0
    unit = stride * slope
    normals = np.block([[-gradients / slope, np.ones((len(depths), 1))], [-walls, np.zeros((len(rooms), 1))]])
    system = np.vstack([normals.T, np.concatenate([1 - depths / (unit * slope), -rooms / unit])])
    wanted = np.eye(len(system))[-1]
    residual = system @ nnls(system, wanted, maxiter=50 * len(normals))[0] - wanted
    return -unit * residual[:-2] / residual[-1]
