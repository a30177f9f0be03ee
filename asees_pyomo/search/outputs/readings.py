"""What the outputs of each call come to in the user's model."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...problem import Array
from ...problem.scan import MOST_NAMED
from ...projection import Point, Region
from ...projection.composite import Interior, best_others
from .. import constants as c
from ..archive import Archive
from ..context import Context
from ..evaluation import Evaluation, Observation, Reading
from .merit import Merit


class Readings(Archive):
    """An Archive that keeps the outputs too. Its `values` are the merits by which it was last rated."""

    def __init__(self, region: Region, tolerance: float) -> None:
        super().__init__(region.scale)
        assert region.problem.program is not None
        self.program, self.tolerance, self._region = region.problem.program, tolerance, region
        self.interior = Interior(self.program)
        self._outputs = np.zeros((self.size, len(region.problem.outputs)))
        self._objectives, self._gaps = np.zeros(self.size), np.zeros((self.size, len(self.program.sides)))
        self._paid: dict[int, Array | float] = {}  # the outputs at every feasible point, however old

    def read(self, point: Point, outputs: Array | float) -> Evaluation:
        """It has failed if an output is missing, or the Objective or a measured constraint has no value there."""
        outputs = np.full(self._outputs.shape[1], outputs, float)
        if not np.isfinite(outputs).all():
            return Evaluation(point)
        return self._read_as_is(best_others(self._region, self.interior, point, outputs), outputs)

    def appraise(self, x: Array, outputs: Array | float) -> Evaluation:
        """As `read`, for inputs that need not be feasible. So its point has not passed the gate."""
        problem, point = self._region.problem, None
        if self.program.has_choice:
            point = self._region.complete(x) or self._region.project(x, metric=problem.scale[: len(x)])
        outputs = np.full(self._outputs.shape[1], outputs, float)
        has_values = bool(np.isfinite(outputs).all())
        if point and has_values:
            point = best_others(self._region, self.interior, point, outputs)
        point = Point(x, point.rest if point else np.zeros(problem.n - len(x)), np.zeros(0, np.int32), False)
        return self._read_as_is(point, outputs) if has_values else Evaluation(point)

    def _read_as_is(self, point: Point, outputs: Array) -> Evaluation:
        values = self.program.at(point.w, outputs)[1]
        gaps = self.program.gaps(values)
        value = float(values[0]) if np.isfinite(values[0]) and np.isfinite(gaps).all() else np.nan
        violation = float(gaps.max(initial=0)) + 0.0
        return Evaluation(point, value, reading=Reading(outputs, value, gaps, violation, violation <= self.tolerance))

    def record(self, point: Point, value: Array | float, error: float = 0.0) -> tuple[Evaluation, Evaluation]:
        self._paid[self._key(point.x)] = value
        return self._keep(self.read(point, value), feasible=True)

    def extend(self, observations: Iterable[Observation]) -> None:
        """Those that the later ones push out of the window are not worked out."""
        observations = list(observations)
        self._paid.update((self._key(x), value) for x, value, _, feasible in observations if feasible)
        self.count += max(len(observations) - self.size, 0)
        for x, value, _, feasible in observations[-self.size :]:
            self._keep(self.appraise(x, value), feasible)

    def _keep(self, evaluation: Evaluation, feasible: bool) -> tuple[Evaluation, Evaluation]:
        reading, seen, slot = evaluation.reading, np.nan, self.count % self.size
        if reading and not evaluation.failed and np.abs(reading.outputs).max() < c.HUGE:
            self._outputs[slot], self._gaps[slot], seen = reading.outputs, reading.gaps, reading.value
        self._objectives[slot], serial = self.add(evaluation.x, seen, feasible=feasible)
        return replace(evaluation, serial=serial), replace(evaluation, value=self._objectives[slot], serial=serial)

    def recall(self, point: Point) -> Evaluation | None:
        known = super().recall(point)
        if known and known.failed:
            return known
        if known is None or not self.holds(known.serial):
            outputs = self._paid.get(self._key(point.x))
            return None if outputs is None else self.read(point, outputs)
        return replace(self.read(point, self.outputs([known.serial])[0]), serial=known.serial)

    def rate(self, merit: Merit) -> None:
        count = len(self.values)
        self.values[:] = np.where(np.isnan(self.values), np.nan, merit(self._objectives[:count], self._gaps[:count]))

    def holds(self, serial: int) -> bool:
        return serial >= max(self.count - self.size, 0)

    def outputs(self, serials: list[int]) -> Array:
        """As `fetch`, the outputs."""
        return self._outputs[[serial % self.size for serial in serials if self.holds(serial)]]

    def adapted(self, merit: Merit, parent: Evaluation) -> Merit:
        """The augmented Lagrangian that the latest evaluations call for. It changes once in n + 2 of them."""
        period = len(self.scale) + 2
        if self.count % period or parent.failed:
            return merit
        slots = np.arange(max(self.count - c.TRIES * period, 0), self.count) % self.size
        slots = slots[np.isfinite(self._values[slots])]
        return merit.adapted(self._objectives[slots], self._gaps[slots], parent.gaps)

    def averaged(self, mean: Evaluation, fresh: Evaluation, count: int) -> Evaluation:
        """The mean of `count` calls at one point, of which `fresh` is the last."""
        assert mean.outputs is not None and fresh.outputs is not None
        result = self.read(mean.point, mean.outputs + (fresh.outputs - mean.outputs) / count)
        return mean if result.failed else result

    def shortfall(self, evaluation: Evaluation) -> str:
        """A sentence on the measured constraints that it breaks, if any."""
        if evaluation.reading is None or evaluation.is_met:
            return ""
        names = self.program.broken(evaluation.reading.gaps, self.tolerance)
        more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
        return (
            f"The best point breaks the measured constraints {', '.join(map(repr, names[:MOST_NAMED]))}{more}, "
            f"by up to {evaluation.violation:.3g} against an output_tol of {self.tolerance:g}."
        )


def readings_of(context: Context) -> Readings:
    assert isinstance(context.archive, Readings)
    return context.archive
