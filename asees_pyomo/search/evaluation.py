"""A point before and after its call of f."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..problem import Array
from ..projection import Point


@dataclass(eq=False)
class Candidate:
    """A point to evaluate, and how it was made. `kind`, `sigma`, `phase` and `restart` go into its Record."""

    point: Point
    kind: str
    sigma: float = math.nan  # the step size that made it
    index: int = 0  # a note for its maker: a mutation's n', or a probe's place among its like
    base: float = math.nan  # the value at its parent
    length: float = 0.0  # of the step from there, in scaled inputs
    expected: float = math.nan  # the value that a model predicted
    deviation: float = 0.0  # the posterior standard deviation of that
    origin: Array | None = None  # where the step set out, if not at the parent
    retry: int = 0  # failures of this step so far
    phase: str = ""
    restart: int = 0
    is_asked: bool = False  # it is of kind "given", but the run handed it out, and so it counts in the budget


class Observation(NamedTuple):
    """What f gave at a point that is known only by its inputs: earlier data, or a record of a resumed run."""

    x: Array
    value: Array | float  # or the outputs
    error: float = 0.0
    feasible: bool = True  # if not, it may steer a surrogate, but is never a parent or the answer


@dataclass(frozen=True, eq=False)
class Reading:
    """The outputs of one call, and what they come to in the user's model."""

    outputs: Array
    value: float  # of the Objective, as minimised
    gaps: Array  # by which each side of the measured constraints is broken, in its unit; negative inside
    violation: float  # the largest of them, or zero
    is_met: bool  # that is within the tolerance


@dataclass(frozen=True, eq=False)
class Evaluation:
    point: Point
    value: float = math.nan  # NaN if the call failed, or has not ended
    serial: int = -1  # its place in the archive
    reading: Reading | None = None  # if f has outputs
    is_rated: bool = False  # the value is a merit, in which the violation is counted already
    error: float = 0.0  # the standard error of the value, or zero if f gave none

    @property
    def x(self) -> Array:
        return self.point.x

    @property
    def failed(self) -> bool:
        return math.isnan(self.value)

    @property
    def outputs(self) -> Array | None:
        return self.reading.outputs if self.reading else None

    @property
    def gaps(self) -> Array:
        return self.reading.gaps if self.reading else self.x[:0]

    @property
    def violation(self) -> float:
        return self.reading.violation if self.reading else 0.0

    @property
    def is_met(self) -> bool:
        """Whether it meets the measured constraints."""
        return self.reading is None or self.reading.is_met

    @property
    def unrated(self) -> "Evaluation":
        return replace(self, value=self.reading.value, is_rated=False) if self.reading and self.is_rated else self

    def beats(self, other: "Evaluation | None", margin: float = 0.0) -> bool:
        """Whether it is the better of the two, by more than `margin`. This is the one comparison of points.

        Among points that do not both meet the measured constraints, the lesser violation is the better.
        """
        if self.failed or other is None or other.failed:
            return not self.failed
        if not (self.is_rated or (self.is_met and other.is_met) or self.violation == other.violation):
            return self.violation < other.violation
        return self.value < other.value - margin
