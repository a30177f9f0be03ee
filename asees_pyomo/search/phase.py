"""What the phases of a descent have in common."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Protocol

import numpy as np

from ..problem import Array
from ..projection import Quadratic
from . import constants as c
from .archive import Archive, tamed
from .context import Context
from .evaluation import Candidate, Evaluation
from .outputs.merit import Merit
from .pace import Pace


class Event(Enum):
    """Why a phase ends. `descent.TRANSITIONS` says what follows."""

    STALLED = auto()  # it sees no way on
    MISLED = auto()  # its predictions stay wrong, however short its steps
    FAILED = auto()  # it cannot work here
    NARROWED = auto()  # its steps no longer reach another setting of the discrete variables
    RESCALED = auto()  # it has changed the scale
    SMOOTH = auto()
    KINKED = auto()
    NOISY = auto()
    STEPPED = auto()
    IMPROVED = auto()
    PASSED = auto()


@dataclass
class Track:
    """What a descent knows, whichever phase it is in."""

    parent: Evaluation  # its best point; under noise, by an estimate, which is then its value
    scale: Array  # of the inputs
    origin: Array  # the inputs when it was set
    spans: Array  # in logarithms, of the ranges of the inputs that the surrogate takes by them; else zero
    steps: Array  # between the values of each discrete input; else zero
    spread: float = 0.0  # the largest change of f met
    floor: float = 1.0  # the most that the size of f can be next to zero
    noise: float = 0.0  # its standard deviation, if a diagnosis has measured any
    roughness: float = 0.0  # the most that a surrogate may put down to noise, or to the steps of a rounded f
    is_rough: bool = False  # a diagnosis has found kinks or steps
    is_stepped: bool = False  # it or the bundle method has found steps
    pace: Pace = field(default_factory=Pace)
    obstacle: str = ""  # what kept the last certificate from being completed
    precision: float = 0.0  # the gain that the last certificate ruled out
    gradient: Array | None = None  # of f in the user's inputs, if that certificate found f smooth
    merit: Merit | None = None  # with outputs, what stands for the value of f
    noises: Array | None = None  # the roughness of each output

    def rated(self, evaluation: Evaluation) -> Evaluation:
        """With the present merit for its value, if f has outputs."""
        if self.merit is None or evaluation.reading is None or evaluation.failed:
            return evaluation
        value = float(self.merit(tamed(evaluation.reading.value), evaluation.gaps))
        return replace(evaluation, value=value, is_rated=True)

    def rate_by(self, merit: Merit) -> None:
        self.merit = merit
        self.parent = self.rated(self.parent)

    def as_center(self, evaluation: Evaluation) -> Evaluation:
        """Rated for a certificate, which does not charge it for a violation within the tolerance."""
        rated = self.rated(evaluation)
        return replace(rated, value=tamed(rated.reading.value)) if rated.reading and rated.is_met else rated

    def select(self, evaluation: Evaluation, margin: float | None = None) -> bool:
        """Make it the parent if it is better, by default by more than noise can explain."""
        if better := evaluation.beats(self.parent, c.SIGNIFICANT * self.noise if margin is None else margin):
            self.parent = evaluation
        return better

    @property
    def size(self) -> float:
        """The size of f is its magnitude, unless that is next to zero, or an offset larger than all its changes."""
        return min(max(abs(self.parent.value), min(self.floor, c.FAINT * self.spread)), self.spread)

    @property
    def resolution(self) -> float:
        """The least change of f that is neither rounding nor noise."""
        return max(c.ROUNDING * abs(self.parent.value), self.noise)

    @property
    def probe_length(self) -> float:
        """For a difference quotient. The root of f's relative error balances that error against curvature."""
        length = 10 * np.sqrt(self.resolution / self.size) if self.size > 0 else 0.0
        return float(np.clip(length, c.PROBE, c.NEIGHBOURHOOD))

    @property
    def strayed(self) -> Array:
        """Which inputs have moved by more than their scales. In logarithms that is the whole range, so none can."""
        return (np.abs(self.parent.x - self.origin) > self.scale) & (self.spans == 0)

    def slack(self, context: Context) -> float:
        """The gain that takes the place of full precision, or zero."""
        return context.settings.ftol or self.pace.slack

    def tolerance(self, context: Context, share: float) -> float:
        """A gain too small to go on for: this share of the size of f, the slack, or a trifle beside what it lacks."""
        target, value = context.settings.target, self.parent.value
        # A phase goes further than the certificate, which costs less than a test that fails.
        slack = self.slack(context) * (c.STALL if share <= c.TOLERANCE else 1)
        lacking = value - min(context.rival, target if context.may_restart and target is not None else np.inf)
        return max(share * self.size, c.ROUNDING * abs(value), c.BEHIND * min(lacking, self.spread), slack)

    def margin(self, context: Context, share: float = c.CERTIFIED) -> float:
        """The least gain that counts, under noise too."""
        return max(self.tolerance(context, share), c.SIGNIFICANT * self.noise)

    def bound(self, context: Context, share: float = c.CERTIFIED) -> float:
        """The gain that a certificate rules out."""
        return max(self.margin(context, share), c.LEEWAY * self.slack(context))

    def is_coarse(self, context: Context) -> bool:
        """Whether the bound is so wide that any plane can be made accurate to it across the neighbourhood."""
        return self.bound(context) >= c.SHORT * self.size * c.NEIGHBOURHOOD

    def take_noise(self, noise: float, misfit: float = 0.0) -> None:
        """A surrogate may then put a few times as much down to it, or a few times `misfit` if that is more."""
        self.noise, self.roughness = noise, c.SIGNIFICANT * max(noise, misfit)

    def measure_floor(self, archive: Archive) -> None:
        """A few steep walls inflate the spread, but not the median curvature between the parent and the points afar."""
        distances, rises = archive.distances(self.parent.x), np.abs(archive.values - self.parent.value)
        if (afar := (distances > c.NEIGHBOURHOOD) & (rises > self.resolution)).any():
            self.floor = min(1.0, c.FAINT * float(np.median(rises[afar] / distances[afar] ** 2)))

    def has_gained(self, before: Evaluation, least: float) -> bool:
        """Under noise, a value can be below the estimate for its own point, which is no gain."""
        return self.parent.beats(before, least) and not np.array_equal(self.parent.x, before.x)

    def fail(self, obstacle: str, event: Event = Event.FAILED) -> Event:
        self.obstacle = obstacle
        return event

    def widen(self, model: Quadratic) -> bool:
        """An input that matters has outgrown its scale once it has moved by many of them.

        The scales were guessed alike, so all that have been exceeded are then mended at once.
        """
        moved = np.abs(self.parent.x - self.origin) / self.scale
        effects = np.abs(model.effects(moved))
        matters = effects > c.FAINT * min(effects.max(), self.size)
        return bool((matters & (moved > c.OUTGROWN)).any()) and self.rescale(moved, moved > 1)

    def narrow(self, model: Quadratic) -> bool:
        """An input near zero has too wide a scale if a short move changes f by far more than its size."""
        steep = np.abs(model.effects(c.SHORT)) > c.OUTGROWN * self.size
        return self.rescale(c.SHORT, steep & (np.abs(self.parent.x) < c.SHORT * self.scale))

    def take_logs(self, spans: Array, linear: Array) -> None:
        """Those inputs that are no longer taken by their logarithms go back to the scale `linear`."""
        self.spans, self.scale = spans, np.where(self.spans, linear, self.scale)
        self.follow_logs()

    def follow_logs(self) -> None:
        """The scale of an input that is taken by its logarithm is in proportion to its value."""
        if self.spans.any():
            self.scale = np.where(self.spans, self.spans * self.parent.x, self.scale)

    def rescale(self, factors: Array | float, chosen: Array) -> bool:
        """Multiply the scales of the chosen inputs, unless noise may be to blame. True if any has changed."""
        chosen = chosen & (self.spans == 0) & (self.steps <= c.COARSEST * factors * self.scale)
        if changes := bool(chosen.any() and not self.noise):
            self.scale, self.origin = np.where(chosen, factors * self.scale, self.scale), self.parent.x
        return changes

    def is_final(self, context: Context) -> bool:
        """Whether no descent is better, and none is to follow before this one has its verdict.

        "es" can stall at a vertex far from any minimum, so its best descent does not wait for the restarts.
        """
        return self.parent.value <= context.rival and (context.settings.method == "es" or not context.may_restart)


class Phase(Protocol):
    """One way of choosing points. Its fields are plain data, and all of its state."""

    def propose(self, track: Track, context: Context) -> Candidate | Event | None:
        """None asks for a pending value first. An Event is heard only once nothing is pending."""

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        """Take the evaluation of one of its own candidates, which is already in the archive."""
