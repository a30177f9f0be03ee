"""The evaluations that the search can look up."""

import numpy as np

from ..problem import Array

# Only this many of the latest are kept, so that a step costs the same however long the run.
WINDOW = 1500
# Points closer than this in every scaled input are the same point.
SAME_POINT = 1e-11


class Archive:
    """Inputs and values in the order told; NaN marks a failure. It is rebuilt from the history on a resume."""

    def __init__(self, scale: Array) -> None:
        self.count = 0
        self._scale = scale
        self._xs, self._values = np.zeros((WINDOW, len(scale))), np.zeros(WINDOW)
        self._by_key: dict[int, float] = {}

    @property
    def xs(self) -> Array:
        """The latest inputs, in no particular order."""
        return self._xs[: min(self.count, WINDOW)]

    @property
    def values(self) -> Array:
        return self._values[: min(self.count, WINDOW)]

    def add(self, x: Array, value: float) -> None:
        self._xs[self.count % WINDOW], self._values[self.count % WINDOW] = x, value
        self._by_key[self._key(x)] = value
        self.count += 1

    def same(self, xs: Array, x: Array) -> Array:
        """Which rows of `xs` are the point x."""
        return (np.abs(xs - x) <= SAME_POINT * self._scale + 1e-14 * np.abs(x)).all(axis=-1)

    def known(self, x: Array) -> float | None:
        """The value at x, if it has been paid for."""
        close = np.flatnonzero(np.abs(self.xs[:, -1] - x[-1]) <= SAME_POINT * self._scale[-1] + 1e-14 * abs(x[-1]))
        close = close[self.same(self.xs[close], x)]
        return float(self.values[close[0]]) if len(close) else self._by_key.get(self._key(x))

    def _key(self, x: Array) -> int:
        return hash((np.round(x / (SAME_POINT * self._scale)) + 0.0).tobytes())
