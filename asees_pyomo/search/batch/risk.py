"""Where the points of a batch are likely to fail."""

import numpy as np

from ...problem import Array
from ...projection import Point
from .. import constants as c
from ..context import Context
from ..failures import Failures
from .kriging import Kriging


class Risk:
    """A regression of success, 1 or 0, on the inputs. Failures that follow no pattern are its noise.

    `region` is the relaxed one, less the side of a plane near `center` on which the other failures gather.
    """

    def __init__(self, context: Context, center: Point) -> None:
        archive, self.region, self._center = context.archive, context.first.relaxed, center
        near = np.argsort(archive.distances(center.x), kind="stable")[: c.MOST_POINTS]
        xs, worked = archive.xs[near], np.isfinite(archive.values[near])
        self._is_safe = bool(worked.all() or not worked.any())
        if self._is_safe:
            return
        kriging = Kriging(self.region.step(center, xs), 1.0 * worked[:, None], np.zeros(len(xs)), noisy=True)
        self._mean, self._draws = kriging.mean(), kriging.draws(c.PATHS, context.rng)
        means = self._mean.values(kriging.steps)[:, 0]
        self._usual = np.median(means[worked])
        if plane := Failures([*xs[~worked & (means < self._usual / 2)]]).plane(archive, center.x):
            self.region = self.region.cut(*plane)

    def works(self, xs: Array) -> Array:
        """Whether f has a value, by row of `xs` and by draw from the posterior."""
        if self._is_safe:
            return np.ones((len(xs), c.PATHS), bool)
        steps = self.region.step(self._center, xs)
        return self._mean.values(steps) + self._draws.values(steps) > c.SAFE * self._usual
