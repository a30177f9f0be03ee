"""Signs that an input's scale, which was guessed from its bounds or its start, is far from the one that f has."""

from dataclasses import dataclass

import numpy as np

from ...problem import Array
from ...projection import Point
from ..context import Candidate, Context
from ..probes import probe
from .model import Model

# An input has outgrown its scale once it has moved by this many of them.
OUTGROWN = 30.0
# A scale shrinks to this share if the input is that near to zero, and within that share f changes by this many times
# its own size.
SHARP, STEEP = 1e-3, 30.0
# An input is faint if it changes f by less than this share of f's size. It is probed by steps this many times longer.
FAINT, LONGER = 1e-2, 100.0
# A scale below this is often that of a start which was only meant to be just above zero, and is always probed.
TINY = 1e-4
# A descent changes its scale this many times at most.
CHANGES = 12


@dataclass
class Survey:
    """Finds how far each faint input must move to matter, where its bounds leave it far more room than its scale."""

    center: Point
    value: float
    size: float  # of f
    scale: Array  # as far as it has been found
    inputs: list[int]  # still to be probed, the last one first
    length: float = LONGER  # of the next probe, in the input's old scale

    @classmethod
    def at(cls, context: Context, center: Point, value: float, model: Model, size: float) -> "Survey":
        region, effects = context.region, _effects(model, 1.0)
        roomy = region.upper - region.lower > LONGER * region.scale
        faint = effects < FAINT * min(size, effects.max() if effects.max() > FAINT**2 * size else size)
        return cls(
            center, value, size, region.scale.copy(), np.flatnonzero(roomy & (faint | (region.scale < TINY))).tolist()
        )

    def propose(self, context: Context) -> Candidate | None:
        while self.inputs:
            i, scale = self.inputs[-1], context.region.scale
            point = probe(context, self.center, np.eye(len(scale))[i], self.length)
            if point and abs(point.x[i] - self.center.x[i]) > self.length * scale[i] / 2:
                return Candidate(point, "probe")
            self._next()
        return None

    def observe(self, context: Context, value: float) -> None:
        i, change = self.inputs[-1], value - self.value
        length = self.length * context.region.scale[i]
        if change < FAINT * self.size and abs(change) > 1e-14 * self.size:
            self.scale[i] = length
        # An input that makes no difference at all is not taken far beyond 1.
        if abs(change) < FAINT * self.size and (self.scale[i] == length or length < 1) and length < 1e15:
            self.length *= LONGER
        else:
            self._next()

    def _next(self) -> None:
        self.inputs, self.length = self.inputs[:-1], LONGER


@dataclass
class Scales:
    """What a descent has found out about the scale."""

    first: Array  # the inputs when it was last changed
    changes: int = 0
    survey: Survey | None = None

    def found(self, context: Context, x: Array, model: Model, size: float, slopes: Array | None) -> Array | None:
        """A better scale at x, if any. `slopes` are measured ones, or zeros, once the descent has slowed down."""
        old, moved = context.region.scale, np.abs(x - self.first)
        new = np.where(moved > OUTGROWN * old, moved, self.survey.scale if self.survey else old)
        if slopes is not None:
            steep = np.maximum(_effects(model, SHARP), SHARP * np.abs(slopes)) > STEEP * size
            new = np.where(steep & (np.abs(x) < SHARP * old), SHARP * old, new)
        return new if self.changes < CHANGES and (new != old).any() else None


def _effects(model: Model, length: float) -> Array:
    """By how much f changes when each input moves by `length`, in its scale."""
    return np.abs(model.gradient) * length + np.abs(model.hessian.diagonal()) * length**2 / 2
