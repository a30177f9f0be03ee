"""The evaluations that the search can look up."""

import math
from collections.abc import Iterable

import numpy as np

from ..problem import Array
from ..projection import Point
from . import constants as c
from .evaluation import Evaluation, Observation


class Archive:
    """Inputs and values in the order told; NaN marks a failure. It is rebuilt from the history on a resume.

    Only the latest are kept, so that a step costs the same however long the run. Earlier data that is not
    feasible is among them, for the surrogates: `feasible` tells it apart, and `known` never finds it.
    """

    def __init__(self, scale: Array) -> None:
        self.count, self.scale, self.size = 0, scale, c.WINDOW + 2 * len(scale)
        self._xs, self._values = np.zeros((self.size, len(scale))), np.zeros(self.size)
        self._serials, self._errors = np.zeros(self.size, int), np.zeros(self.size)
        self._feasible = np.zeros(self.size, bool)
        self._by_key: dict[int, tuple[float, int]] = {}
        self._lowest = np.inf

    @property
    def xs(self) -> Array:
        """The latest inputs, in no particular order."""
        return self._xs[: self.count]

    @property
    def values(self) -> Array:
        return self._values[: self.count]

    @property
    def errors(self) -> Array:
        """The standard error of each value, or zero where f gave none."""
        return self._errors[: self.count]

    @property
    def feasible(self) -> Array:
        return self._feasible[: self.count]

    def add(self, x: Array, value: float, error: float = 0.0, feasible: bool = True) -> tuple[float, int]:
        """Returns the value as the search sees it, and its serial number."""
        if value < self._lowest:
            self._lowest = value
            self.values[self.is_penalty(self.values)] = np.nan
        value = math.nan if self.is_penalty(value) else tamed(value)
        slot, entry = self.count % self.size, (value, self.count)
        self._xs[slot], self._values[slot] = x, value
        self._serials[slot], self._errors[slot], self._feasible[slot] = self.count, error, feasible
        if feasible:
            self._by_key[self._key(x)] = entry
        self.count += 1
        return entry

    def record(self, point: Point, value: Array | float, error: float = 0.0) -> tuple[Evaluation, Evaluation]:
        """Add what f gave. Returns its evaluation as it is, and as the search sees it."""
        seen, serial = self.add(point.x, float(value), error)
        return Evaluation(point, float(value), serial, error=error), Evaluation(point, seen, serial, error=error)

    def extend(self, observations: Iterable[Observation]) -> None:
        """Add earlier data, or what an earlier process recorded."""
        for x, value, error, feasible in observations:
            self.add(x, float(value), error, feasible)

    def replay(self, x: Array, value: Array | float) -> None:
        self.extend([Observation(x, value)])

    def recall(self, point: Point) -> Evaluation | None:
        """Its evaluation, if that has been paid for."""
        return Evaluation(point, *known) if (known := self.known(point.x)) else None

    def is_penalty(self, value: Array | float) -> Array | bool:
        """Whether it is so far above the lowest value that it can only be a mark of failure."""
        return value / c.PENALTY > max(abs(self._lowest), 1)

    def distances(self, x: Array) -> Array:
        """From x to each of `xs`, in scaled inputs."""
        steps = (self.xs - x) / self.scale
        return np.sqrt(np.einsum("ij,ij->i", steps, steps))

    def are_apart(self, xs: Array, x: Array) -> Array:
        """Which rows of `xs` are distinct from x, as minima. The feasible set may be far smaller than the scale."""
        return (np.abs(xs - x) > c.DISTINCT * np.minimum(np.ptp(self.xs, axis=0), self.scale)).any(axis=-1)

    def near(self, x: Array, most: int) -> tuple[Array, Array]:
        """The nearest inputs that have values, and those values, the nearest first."""
        return self.least(self.distances(x), most)

    def least(self, distances: Array, most: int, since: int = 0) -> tuple[Array, Array]:
        """The same, by any distances. `since` leaves out the earliest evaluations."""
        slots = self._slots(distances, most, since)
        return self.xs[slots], self.values[slots]

    def nearest(self, distances: Array, most: int, since: int = 0) -> list[int]:
        """The serial numbers of the evaluations with values and the least distances, but for the first `since`."""
        return self._serials[self._slots(distances, most, since)].tolist()

    def fetch(self, serials: list[int]) -> tuple[Array, Array]:
        """The inputs and values of those of these evaluations that are still kept."""
        slots = [serial % self.size for serial in serials if serial >= self.count - self.size]
        return self._xs[slots], self._values[slots]

    def same(self, xs: Array, x: Array) -> Array:
        """Which rows of `xs` are the point x."""
        return (np.abs(xs - x) <= self._margins(x)).all(axis=-1)

    def known(self, x: Array) -> tuple[float, int] | None:
        """The value at x and its serial number, if it has been paid for."""
        close = (np.abs(self.xs[:, -1] - x[-1]) <= self._margins(x)[-1]).nonzero()[0]
        if len(close) and len(close := close[self.same(self.xs[close], x) & self._feasible[close]]):
            return float(self.values[close[0]]), int(self._serials[close[0]])
        return self._by_key.get(self._key(x))

    def seen(self, evaluation: Evaluation) -> float:
        """What f gave at a point whose value may since have been replaced by an estimate."""
        value = (self.known(evaluation.x) or [math.nan])[0]
        return evaluation.value if math.isnan(value) else value

    def _slots(self, distances: Array, most: int, since: int) -> Array:
        """Of the evaluations with values and the least distances, but for the first `since`."""
        chosen = (np.isfinite(self.values) & (self._serials[: self.count] >= since)).nonzero()[0]
        return chosen[distances[chosen].argsort(kind="stable")[:most]]

    def _margins(self, x: Array) -> Array:
        return c.SAME_POINT * self.scale + 5 * c.ROUNDING * np.abs(x)

    def _key(self, x: Array) -> int:
        mantissas, exponents = np.frexp(x)
        return hash((np.rint(mantissas * 2.0**46) + 0.0).tobytes() + exponents.tobytes())


def tamed(value: float) -> float:
    """The value, but on a logarithmic scale where its square could overflow. The order of values is kept."""
    size = abs(value)
    return math.copysign(c.HUGE * (1 + math.log(size / c.HUGE)), value) if size > c.HUGE else value
