"""Whether f has noise that matters, how much it can be, and when a noisy descent has seen enough."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...projection import Point
from ..context import Candidate, Context
from .model import Model

# The data must call for noise this much before a check is paid for, at this share of the way to the nearest point.
CALL = 11.0
CHECK_STEP = 1e-3
# Left to itself, a model takes its own misfit for noise. Where repeats are allowed, this many measure the noise.
REPEATS = 4
# So few values can make the noise look smaller than it is, by up to this factor.
MARGIN = 2.0
# Noise may shrink with f, so it is measured again once f has fallen by this many times the most that it can be.
STALE = 10.0
# A model with fewer points than this for each input cannot tell noise from f, and does not end a noisy descent.
LEAST_POINTS = 5
# With `noisy` it takes this many, and this many times the values that it had at its last gain of more than the noise.
NOISY_POINTS, PERSIST = 15, 3


@dataclass
class Noise:
    present: bool = False  # by a check, or by repeats
    size: float = 0.0  # its standard deviation, in the last model
    checked: float = np.inf  # the error that the last check showed not to be noise
    most: float = np.inf  # that the size can be
    level: float = np.inf  # of f, where that was measured
    due: int = 0  # repeats still to come
    values: list[float] = field(default_factory=list)  # of those that have come
    mark: float = np.inf  # the value at the last stall that had gained more than the noise
    marked: int = 0  # the count of values there

    def check(self, context: Context, model: Model, parent: Point, value: float, error: float) -> Candidate | None:
        """If the last `error` looks like noise: a point so near the parent that only noise could make it a surprise."""
        if self.present or model.noise_call < CALL or error > 0.01 * self.checked:
            return None
        self.checked = error
        nearest, there = (part[-1] for part in context.archive.near(parent.x, 2, thin=False))
        point = context.project(parent.x + CHECK_STEP * (nearest - parent.x), parent, hold=False)
        if point is None or context.archive.known(point.x) is not None:
            return None
        change = model.predict((point.x - parent.x) / context.region.scale)[0]
        doubt = 0.05 * max(error, abs(there - value)) + abs(change)
        return Candidate(point, "probe", base=value, expected=value + change, doubt=doubt, check=True)

    def take_check(self, candidate: Candidate, value: float) -> None:
        """The steps of a rounded f show as no change at all."""
        self.present |= bool(value == candidate.base or abs(value - candidate.expected) > candidate.doubt)

    def measures(self, context: Context, value: float, stalled: bool) -> bool:
        """Whether repeats are due at a parent with this value."""
        first = self.level == np.inf and (self.present or stalled)
        stale = stalled and self.present and self.level - value > STALE * self.most
        if context.settings.noisy and (first or stale):
            self.due, self.values, self.level = REPEATS, [], value
        return self.due > 0

    def repeat(self, parent: Point, pending: Sequence[Candidate]) -> Candidate | None:
        return Candidate(parent, "repeat") if sum(other.kind == "repeat" for other in pending) < self.due else None

    def take_repeat(self, value: float) -> None:
        self.due -= 1
        self.values += [value] if np.isfinite(value) else []
        if not self.due and len(self.values) > 1:
            self.most = MARGIN * float(np.std(np.array(self.values) - self.values[0], ddof=1))
            self.present = self.most > 0

    def is_unsure(self, context: Context, value: float, count: int) -> bool:
        """Whether a descent that has stalled at this value, after `count` values, is to go on. No test can tell."""
        units = len(context.region.scale) + 2
        if not context.settings.noisy:
            return self.present and context.is_final(value) and count < LEAST_POINTS * units
        if value < self.mark - self.size:
            self.mark, self.marked = value, count
        return count < (max(PERSIST * self.marked, NOISY_POINTS * units) if self.present else LEAST_POINTS * units)
