"""What all the values so far say of f: where it is lowest."""

from dataclasses import replace

import numpy as np

from ...projection import Point, Region
from .. import constants as c
from ..archive import Archive
from ..chart import Chart, log_spans
from ..evaluation import Evaluation
from ..outputs.readings import Readings
from ..surrogate.warp import Warp
from .kriging import Kriging


class Belief:
    """A Gaussian process of the warped value, or of the outputs, in the step from the evaluated point `center`.

    For one value, inputs that span decades are taken by their logarithms if that fits better.
    """

    def __init__(self, region: Region, archive: Archive, center: Point, noisy: bool) -> None:
        self.region, self.archive, self.center = region, archive, center
        serials = archive.nearest(archive.distances(center.x), c.MOST_POINTS)
        (self.xs, values), slots = archive.fetch(serials), np.array(serials) % archive.size
        self.feasible, self._serials = archive.feasible[slots], serials
        errors = archive.errors[slots]
        self._least, self._warp = float(values.min()), Warp()
        rises = values - self._least
        columns = archive.outputs(serials) if isinstance(archive, Readings) else rises[:, None]
        spans = log_spans(region) * (not isinstance(archive, Readings))
        charts = [Chart(region, center, one) for one in (0 * spans, spans)[: 1 + bool(spans.any())]]
        fits = [(chart, Kriging(chart.step(self.xs), columns, errors, noisy)) for chart in charts]
        self.chart, self.kriging = max(fits, key=lambda fit: fit[1].log_posterior)
        if not isinstance(archive, Readings):
            centred = self.kriging.whiten - self.kriging.whiten.mean(axis=1, keepdims=True)
            self._warp = self._warp.likeliest(rises, 0.0, centred)
        if self._warp.bend:
            errors = errors * np.exp(self._warp.log_slopes(rises))
            self.kriging = Kriging(self.kriging.steps, self._warp(rises)[:, None], errors, noisy)
        self.mean = self.kriging.mean()

    @staticmethod
    def can_rest_on(archive: Archive, region: Region, center: Point) -> bool:
        """Whether there are more values than a plane would meet."""
        free = region.relaxed.face(center, hold=False).dimension
        return len(center.x) <= c.MOST_INPUTS and np.isfinite(archive.values).sum() > min(free, c.MOST_FREE) + 1

    def best(self) -> Evaluation | None:
        """Of the points that were evaluated, the best by the posterior mean, with that for its value or its outputs."""
        archive, means = self.archive, self.mean.values(self.kriging.steps)
        if isinstance(archive, Readings):
            rated = [archive.appraise(x, outputs) for x, outputs in zip(self.xs, means, strict=True)]
            ranks = [(one.failed, 0 if one.is_met else one.violation, one.value) for one in rated]
        else:
            ranks = [(False, 0, mean) for mean in means[:, 0]]
        for i in sorted(np.flatnonzero(self.feasible), key=lambda i: ranks[i])[: c.TRIES]:
            is_center = np.array_equal(self.xs[i], self.center.x)
            point = self.center if is_center else self.region.complete(self.xs[i], self.center)
            if point and not isinstance(archive, Readings):
                value = self._least + self._warp.undo(means[i, 0])
                return Evaluation(point, value, self._serials[i]) if abs(value) < c.HUGE else None  # or it was tamed
            if point and isinstance(archive, Readings) and not (read := archive.read(point, means[i])).failed:
                return replace(read, serial=self._serials[i])
        return None
