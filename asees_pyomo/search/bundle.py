"""The phase "bundle", for kinks: a proximal bundle method (Kiwiel, 1990) on measured gradients.

Its model is the highest of some tangent planes of f. Where a step falls short of the model, a plane is missing, and
a sweep beside that step measures it.
"""

from dataclasses import dataclass, field

import numpy as np

from ..projection import Point
from . import constants as c
from .context import Context
from .evaluation import Candidate, Evaluation
from .phase import Event, Track
from .planes import Plane, best_step
from .probes import Sweep, wander


@dataclass
class Bundle:
    length: float  # of the first step, and then of the last that fell short
    stride: float = 0.0  # the proximal parameter: a step is this times a mean of the gradients
    planes: list[Plane] = field(default_factory=list)
    missed: Point | None = None  # a null step, which calls for a plane
    sweep: Sweep | None = None
    anchor: Point | None = None  # the evaluated point beside which that sweep is made
    misses: int = 0  # sweeps since the last serious step
    jumps: int = 0  # steps over which f rose by far more than any plane can explain
    doubted: Plane | None = None  # one that is steeper than any so far, until a longer probe uphill bears it out
    noises: list[float] = field(default_factory=list)  # what would explain each plane that was false
    errors: list[float] = field(default_factory=list)  # of planes that missed their anchors; each hit cancels one
    fineness: float = c.ASIDE / 2  # the length of a sweep's probes, as a share of its distance from the step
    is_bounded: bool = False  # the planes rule out `Track.bound`, so a step that falls short calls for no other
    venture: float = 1.0  # the stride of such a step, as a multiple of the first; zero once one has fallen short

    def propose(self, track: Track, context: Context) -> Candidate | Event | None:
        while not (self.sweep and (candidate := self.sweep.propose(track, context))):
            if context.pending:
                return None
            if self.sweep and (outcome := self._read(track, context, self.sweep)):
                return outcome
            if self.misses > c.PATIENCE * (min(len(track.scale), c.MOST_FREE) + 2):
                return track.fail("f has ridges there that no planes describe, or jumps")
            if self.jumps >= c.TRIES:
                return track.fail("f jumps there", Event.STEPPED)
            if len(self.noises) >= c.TRIES:
                track.take_noise(float(np.median(self.noises)))
                return Event.NOISY
            if self.planes and not self.missed:
                return self._next_step(track, context)
            # Steps end on kinks, so the plane is measured a little aside.
            aside = max(c.ASIDE * self.length, c.PROBE / 10)
            self.anchor = self.missed or track.parent.point
            self.sweep = Sweep(wander(context, self.anchor, aside), self.fineness * aside)
            self.missed, self.misses = None, self.misses + 1
        return candidate

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        if self.sweep:
            self.sweep.observe(track, context, candidate, evaluation)
            if evaluation.failed:  # a plane that lacks a direction would mislead
                self.sweep.asked, self.sweep.serials = len(context.region.scale), []
                self.missed, self.length = track.parent.point, self.length / 2
            return
        track.select(evaluation)
        if plane := self.doubted:
            self.doubted = None
            if evaluation.value < (candidate.expected + plane.value) / 2:
                self.missed = track.parent.point
                # So much noise gives that slope to a sweep, whose probes are a tenth as long.
                self.noises.append(plane.slope * candidate.length / 10 / (2 * len(plane.x)) ** 0.5)
            else:
                self._add_plane(track, context, plane)
            return
        if candidate.kind != "model":
            return self._check(track, context, candidate, evaluation)
        share = (candidate.base - evaluation.value) / (candidate.base - candidate.expected)
        if self.is_bounded:
            self.venture *= c.GROW * (share > c.AS_EXPECTED)
            self.planes = self._local_planes(track)
            return
        steepest = max(plane.slope for plane in self.planes)
        self.jumps += evaluation.value - candidate.base > c.OUTGROWN * steepest * candidate.length + track.margin(
            context
        )
        if share > c.AS_EXPECTED:
            self.stride *= min(c.GROW, 1 / candidate.length)
        else:
            # From further away than this, the plane could pass below what was expected, and tell nothing new.
            reach = (evaluation.value - candidate.expected) / (3 * self.planes[-1].slope * c.ASIDE)
            self.missed, self.length = evaluation.point, float(np.fmin(candidate.length, reach))
            self.stride *= 1 if share > -1 else c.SHRINK
        if share > 1 / 10:
            self.misses, self.venture = 0, 1.0

    def within(self, track: Track) -> "Bundle":
        """A new one, with the planes that were measured near the parent."""
        return Bundle(self.length, self.stride, self._local_planes(track), venture=self.venture)

    def _local_planes(self, track: Track) -> list[Plane]:
        return [one for one in self.planes if np.abs((one.x - track.parent.x) / track.scale).max() <= c.LOCAL]

    def _read(self, track: Track, context: Context, sweep: Sweep) -> Candidate | Event | None:
        """Add the plane that the sweep has measured, or return the probe that is to check it first."""
        plane, self.sweep = Plane(sweep.center.x, *sweep.measured(context)), None
        if self.planes and len(sweep.serials) > 1 and plane.slope == 0 and plane.value == track.parent.value:
            return Event.STALLED  # the slopes have led to a level floor
        if not 0 < plane.slope < track.spread / c.SHORT:  # the sweep met a plateau or a jump
            self.missed = track.parent.point
            return None
        self._check_at_anchor(track, context, plane, sweep)
        if plane.inner and not track.merit and all(plane.slope > 2 * other.slope for other in self.planes):
            length = 10 * sweep.length
            point = context.region.move(sweep.center, length / plane.slope * plane.gradient)
            expected = plane.at(point.x, context.region.scale) if point else plane.value
            if point and expected - plane.value > max(length * plane.slope / 10, 10 * track.resolution):
                self.doubted = plane
                return Candidate(point, "probe", length=length, expected=expected, origin=plane.x)
        self._add_plane(track, context, plane)
        return None

    def _check_at_anchor(self, track: Track, context: Context, plane: Plane, sweep: Sweep) -> None:
        """The anchor is far further away than the probes, so a plane that passes through it needs no other check.

        A kink lies between them only now and then, and curvature puts it above the plane. Noise does neither.
        """
        assert self.anchor is not None
        is_apart = np.linalg.norm(context.region.step(self.anchor, plane.x)) > 3 * sweep.length  # a vertex can trap it
        anchor = context.archive.recall(self.anchor) if is_apart else None
        if anchor and _foresees(track, context, plane, track.rated(anchor)):
            del self.errors[:1]
            return
        plane.inner = sweep.between(context)
        if anchor and not (anchor.failed or track.merit) and track.is_coarse(context):
            self.errors = [*self.errors, anchor.value - plane.at(anchor.x, track.scale)][-c.TRIES :]
            sizes = [abs(error) for error in self.errors]
            if len(sizes) == c.TRIES and min(self.errors) < 0 and max(sizes) < track.bound(context):  # or f jumps
                self.noises += sizes

    def _add_plane(self, track: Track, context: Context, plane: Plane) -> None:
        distance = float(np.linalg.norm(context.region.step(track.parent.point, plane.x)))
        at_parent = plane.at(track.parent.x, context.region.scale)
        if not self.planes:
            self.stride = self.length / plane.slope
        elif at_parent - track.parent.value > c.FAINT * plane.slope * distance > 0:
            # f is not convex that far out, and the plane may not rule out the step that called for it.
            self.stride = min(self.stride / 3, distance / plane.slope)
        # If f is higher there, yet falls away, a jump lies between. A curved ravine would make a far lower bump.
        rise = plane.value - track.parent.value
        is_past_jump = at_parent > plane.value and not track.merit
        if is_past_jump and rise > max(plane.slope * distance / 5, track.margin(context)):
            if rise > c.FAINT * track.spread:
                self.jumps += 1
            else:  # small ones, as of an integrator, count as noise
                self.noises.append(rise / 2)
        self.planes = [*self.planes, plane][-min(3 * (len(plane.x) + 2), c.MOST_POINTS) :]

    def _check(self, track: Track, context: Context, candidate: Candidate, result: Evaluation) -> None:
        """Drop a plane that has failed its check or its challenge, since it could rule out a gain that is there.

        Probes that straddle a kink give a plane that touches f nowhere, so the next ones are shorter.
        """
        plane = self.planes[candidate.index]
        if not plane.inner:  # it was challenged
            plane.confirmed = track.parent.x
            if result.value < candidate.expected - track.margin(context):
                del self.planes[candidate.index]
        elif _foresees(track, context, plane, result):
            plane.inner = None
        else:
            del self.planes[candidate.index]
            self.fineness = max(self.fineness / 2, c.SHORT)

    def _next_step(self, track: Track, context: Context) -> Candidate | Event:
        """A step that gains by the planes. If there is none, those that rule it out are checked, one by one."""
        parent, tolerance = track.parent, track.bound(context)
        # Short strides promise little at any point, so the last word goes to one that could cross the whole region,
        # or, if that is shorter, to the one that rules out the tolerance within the neighbourhood.
        rough = track.bound(context, c.ROUGH)
        longest = min(1 / min(plane.slope for plane in self.planes), c.NEIGHBOURHOOD**2 / rough if rough else np.inf)
        strides = self.stride * 10 ** np.array([0, 1.5, -1, -2, -3])
        for stride in (*strides[(strides < longest) | (rough > tolerance)], longest):
            # Other steps of the neighbourhood's length can gain a quarter of the tolerance more than the proximal one.
            least = 3 / 4 * rough if stride == longest else tolerance
            point, gain = best_step(self.planes, parent, context, stride, least)
            if point and gain > least:
                self.stride, self.is_bounded = self.stride if stride == longest else float(stride), False
                return _trial(parent, context, point, gain)
        if point is None:
            return track.fail("a solver gave up on the step that the planes suggest")
        if self.venture and track.slack(context):
            # A lesser gain is not worth a plane, but it is worth one call, and along a ridge such gains add up.
            further, gain = best_step(self.planes, parent, context, self.venture * longest, 0.0)
            if further and gain > track.margin(context, c.TOLERANCE):
                self.is_bounded = True
                return _trial(parent, context, further, gain)
        check = self._next_check(parent, context, longest, least)
        if check is None and track.is_coarse(context):
            check = self._next_challenge(parent, context, longest, least)
        return check or Event.STALLED

    @property
    def _checked(self) -> list[Plane]:
        return [plane for plane in self.planes if not plane.inner]

    def _next_check(self, parent: Evaluation, context: Context, stride: float, least: float) -> Candidate | None:
        """A verdict rests on checked planes alone. Of the others, the one that rules out most of what they allow."""
        if len(self._checked) == len(self.planes):
            return None
        point, gain = best_step(self._checked, parent, context, stride, least)
        if point is None or gain > least:
            gains = [plane.allows(parent, (point or parent).x, context.region.scale) for plane in self.planes]
            for i in np.argsort(gains):
                if inner := self.planes[i].inner:
                    return Candidate(inner, "probe", index=int(i), origin=self.planes[i].x)
        return None

    def _next_challenge(self, parent: Evaluation, context: Context, stride: float, least: float) -> Candidate | None:
        """A short step that only a plane from afar rules out. If f is not convex, it has no such kink here."""
        region = context.region
        for i, plane in enumerate(self.planes):
            if plane.inner or plane.distance(parent.x, region.scale) <= c.NEIGHBOURHOOD / 2:
                continue
            rest = [other for other in self._checked if other is not plane]
            point, gain = best_step(rest, parent, context, stride, least)
            if point and gain > least:
                step = region.step(parent.point, point.x)
                # Just far enough for a clear gain, so that no other kink is met.
                share = min(1, 3 * least / gain, c.NEIGHBOURHOOD / float(np.linalg.norm(step)))
                if point := region.move(parent.point, share * step):
                    allowed = max(plane.allows(parent, point.x, region.scale), 0)
                    return Candidate(point, "probe", index=i, expected=parent.value - allowed)
        return None


def _trial(parent: Evaluation, context: Context, point: Point, gain: float) -> Candidate:
    length = float(np.abs(context.region.step(parent.point, point.x)).max())
    return Candidate(point, "model", length, base=parent.value, length=length, expected=parent.value - gain)


def _foresees(track: Track, context: Context, plane: Plane, result: Evaluation) -> bool:
    """Whether the value shows the plane's slope to be right, as nearly as the verdict needs or probes allow."""
    harmless = track.bound(context, c.ROUGH) / c.NEIGHBOURHOOD if track.is_coarse(context) else c.FAINT * track.size
    error, step = abs(result.value - plane.at(result.x, track.scale)), (result.x - plane.x) / track.scale
    return bool(error <= max(harmless * np.linalg.norm(step), 10 * track.resolution))
