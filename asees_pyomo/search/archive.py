"""The evaluations that the search can look up."""

import numpy as np

from ..problem import Array

# Only the latest are kept, this many and one for each input, so that a step costs the same however long the run.
WINDOW = 1500
# Points closer than this in every scaled input are the same point.
SAME_POINT = 1e-11
# A point adds little to a model if a later one is nearer to it than this share of its distance from the parent.
CROWDED = 0.011
# With more inputs than this no model needs thinned points.
MOST_THINNED = 300


class Archive:
    """Inputs and values in the order told; NaN marks a failure. It is rebuilt from the history on a resume."""

    def __init__(self, scale: Array) -> None:
        self.count = 0
        self._scale, self._size = scale, WINDOW + len(scale)
        self._xs, self._values = np.zeros((self._size, len(scale))), np.zeros(self._size)
        self._spacings = np.zeros(self._size)  # to the nearest later point that has a value
        self._serials = np.zeros(self._size, int)
        self._by_key: dict[int, float] = {}

    @property
    def xs(self) -> Array:
        """The latest inputs, in no particular order."""
        return self._xs[: self.count]

    @property
    def values(self) -> Array:
        return self._values[: self.count]

    def add(self, x: Array, value: float) -> None:
        if np.isfinite(value) and len(x) <= MOST_THINNED:
            np.minimum(self._spacings[: self.count], self.distances(x), out=self._spacings[: self.count])
        slot = self.count % self._size
        self._xs[slot], self._values[slot], self._spacings[slot] = x, value, np.inf
        self._serials[slot], self._by_key[self._key(x)] = self.count, value
        self.count += 1

    def rescale(self, scale: Array) -> None:
        """Become the archive that the same evaluations would have made in this scale."""
        order = np.argsort(self._serials[: self.count])
        xs, values = self.xs[order], self.values[order]
        self._scale, self._spacings[:] = scale, np.inf
        for i, slot in enumerate(order if len(scale) <= MOST_THINNED else ()):
            steps = (xs[i + 1 :][np.isfinite(values[i + 1 :])] - xs[i]) / scale
            self._spacings[slot] = np.sqrt(np.einsum("ij,ij->i", steps, steps)).min(initial=np.inf)

    def distances(self, x: Array) -> Array:
        """From x to each of `xs`, in scaled inputs."""
        steps = (self.xs - x) / self._scale
        return np.sqrt(np.einsum("ij,ij->i", steps, steps))

    def near(self, x: Array, most: int, thin: bool, since: int = 0) -> tuple[Array, Array]:
        """The nearest inputs that have values, and those values, the nearest first. `since` leaves out the earliest."""
        distances = self.distances(x)
        usable = np.isfinite(self.values) & (self._serials[: self.count] >= since)
        if thin:
            usable &= self._spacings[: self.count] >= CROWDED * distances
        chosen = np.flatnonzero(usable)
        chosen = chosen[np.argsort(distances[chosen], kind="stable")[:most]]
        return self.xs[chosen], self.values[chosen]

    def same(self, xs: Array, x: Array) -> Array:
        """Which rows of `xs` are the point x."""
        return (np.abs(xs - x) <= SAME_POINT * self._scale + 1e-14 * np.abs(x)).all(axis=-1)

    def known(self, x: Array) -> float | None:
        """The value at x, if it has been paid for."""
        close = np.flatnonzero(np.abs(self.xs[:, -1] - x[-1]) <= SAME_POINT * self._scale[-1] + 1e-14 * abs(x[-1]))
        close = close[self.same(self.xs[close], x)]
        return float(self.values[close[0]]) if len(close) else self._by_key.get(self._key(x))

    def _key(self, x: Array) -> int:
        mantissas, exponents = np.frexp(x)
        return hash((np.round(mantissas * 2.0**46) + 0.0).tobytes() + exponents.tobytes())
