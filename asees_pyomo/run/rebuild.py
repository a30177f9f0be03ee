"""A search made anew from the records: on earlier data, after a correction, or when a saved state cannot be used."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..problem import Array
from ..projection import Point, Region
from ..result import Record
from ..search import Candidate, Search, Settings
from ..search.constants import WINDOW
from ..search.evaluation import Evaluation, Observation
from .records import HINT, inputs_of, observed_again

# Data that is further than this outside the bounds, in scaled inputs, says nothing of f within them.
FARTHEST = 10.0


@dataclass(frozen=True)
class Origin:
    """How a search was given the first records. A resume must give them alike, for its saved state to fit."""

    count: int = 0  # of those records
    center: int | None = None  # the place of the one that it set out from
    estimate: Array | None = None  # what it took for the value or the outputs there, if not the record's own


class Rebuilder:
    def __init__(self, region: Region, settings: Settings, seed: int | None, sign: int) -> None:
        self.region, self.settings, self._seed, self._sign = region, settings, seed, sign

    def fresh(self, offset: int = 0) -> Search:
        return Search(self.region, self.settings, None if self._seed is None else self._seed + offset)

    def set_out(
        self, records: Sequence[Record], start: Point | None = None, estimate: Array | None = None
    ) -> tuple[Search, Origin]:
        """A search that knows every record, and sets out from the evaluated point `start`, or else from the best."""
        usable = [place for place, record in enumerate(records) if record.feasible and _has_value(record)]
        there = [place for place in usable if np.array_equal(inputs_of(records[place]), start.x)] if start else []
        center = min(there, key=lambda place: self._rank(records[place]), default=None)
        if center is None:
            start, estimate = None, None
            for place in sorted(usable, key=lambda place: self._rank(records[place])):
                if start := self.region.complete(inputs_of(records[place])):
                    center = place
                    break
        if center is None:
            outside = [place for place, record in enumerate(records) if self.steers(record) and _has_value(record)]
            center = min(outside, key=lambda place: self._rank(records[place]), default=None)
        origin = Origin(len(records), center, estimate)
        observations, paid = self.observations(records, origin), sum(record.kind != "given" for record in records)
        search = self.fresh(len(records))  # with the seed as it was, it would draw the starts that it has tried
        rng, state = search.snapshot()
        last = observations.pop() if start else None
        search.restore(rng, replace(state, given=len(observations) - paid), observations)
        if start and last:
            search.observe(Candidate(start, "given"), last.value, last.error)
            if estimate is None:
                search.estimate()
        return search, origin

    def observations(self, records: Sequence[Record], origin: Origin) -> list[Observation]:
        """In the order of the search. If the first are more than it can look up, it keeps those near its start."""
        places = [place for place, record in enumerate(records) if record.feasible or self._may_steer(record)]
        xs = np.array([inputs_of(records[place]) for place in places]).reshape(len(places), len(self.region.scale))
        kept = np.array([records[place].feasible for place in places], bool) | self._are_near(xs)
        kept &= np.array([records[place]._stands for place in places], bool)
        order, xs = np.array(places, int)[kept], xs[kept]
        first, later = order[order < origin.count], order[order >= origin.count].tolist()
        if origin.center is None:
            return [observed_again(records[place], self._sign) for place in order.tolist()]
        center = observed_again(records[origin.center], self._sign)
        if origin.estimate is not None:
            center = center._replace(value=origin.estimate if records[origin.center].outputs else origin.estimate[0])
        if len(first) > WINDOW:
            distances = np.linalg.norm((xs[: len(first)] - center.x) / self.region.scale, axis=1)
            first = first[np.argsort(-distances, kind="stable")]
        before = [observed_again(records[place], self._sign) for place in first.tolist() if place != origin.center]
        return [*before, center, *(observed_again(records[place], self._sign) for place in later)]

    def steers(self, record: Record) -> bool:
        """Whether it is not feasible, and yet fit for a surrogate."""
        return self._may_steer(record) and bool(self._are_near(inputs_of(record)))

    def first_point(self, records: Sequence[Record], search: Search) -> Point | None:
        """The feasible point nearest to the best of the data, if that is not feasible itself."""
        valued = [record for record in records if _has_value(record)]
        hints = [record for record in records if record.phase == HINT and record.failure is None]
        best = min(valued, key=self._rank) if valued else hints[-1] if hints else None
        if best is None or best.feasible:
            return None
        point = self.region.project(
            inputs_of(best), search.best.point if search.best else None, metric=self.region.scale
        )
        return point if point and not search.knows(point) else None

    def _may_steer(self, record: Record) -> bool:
        return not record.feasible and record.phase != HINT and record.failure is None and record._stands

    def _are_near(self, xs: Array) -> Array:
        """An input that is bounded away from zero must be positive too, since it may be taken by its logarithm."""
        region = self.region
        beyond = np.abs(xs - np.clip(xs, region.lower, region.upper))
        return ((beyond <= FARTHEST * region.scale) & ((xs > 0) | (region.lower <= 0))).all(axis=-1)

    def _rank(self, record: Record) -> tuple[float, float]:
        return max(self.settings.output_tol, record.violation), self._sign * record.fun


def estimate_of(best: Evaluation) -> Array:
    return np.array([best.value]) if best.outputs is None else best.outputs


def _has_value(record: Record) -> bool:
    return record.failure is None and record._stands and not math.isnan(record.fun)
