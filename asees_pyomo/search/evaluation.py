"""A point before and after its call of f."""

import math
from dataclasses import dataclass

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


@dataclass(frozen=True, eq=False)
class Evaluation:
    point: Point
    value: float = math.nan  # NaN if the call failed, or has not ended
    serial: int = -1  # its place in the archive

    @property
    def x(self) -> Array:
        return self.point.x

    @property
    def failed(self) -> bool:
        return math.isnan(self.value)

    def beats(self, other: "Evaluation | None", margin: float = 0.0) -> bool:
        """Whether it is the better of the two, by more than `margin`. This is the one comparison of points."""
        return not self.failed and (other is None or other.failed or self.value < other.value - margin)
