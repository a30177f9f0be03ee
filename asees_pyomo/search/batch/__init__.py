"""Batches that are planned as a whole, for `ask(n)`. A plan rests on the archive alone, and keeps no state."""

import numpy as np

from ...projection import Point
from .. import constants as c
from ..archive import Archive
from ..context import Context
from ..evaluation import Candidate, Evaluation
from ..outputs.readings import Readings
from .belief import Belief
from .gains import add_for_outputs, add_for_value
from .plate import Plate
from .risk import Risk

__all__ = ["PHASE", "estimate", "has_stalled", "plan"]

PHASE = "batch"


def plan(context: Context, count: int, best: Evaluation | None, anchor: Point) -> list[Candidate]:
    """Up to `count` points besides those pending: for their expected gain, and the rest to fill the region.

    `anchor` is the best point, or any feasible one while there is none.
    """
    archive, plate = context.archive, Plate(context, anchor, count)
    belief, risk = _belief(context, best), Risk(context, anchor)
    if belief and isinstance(archive, Readings):
        add_for_outputs(plate, belief, risk, archive)
    elif belief:
        add_for_value(plate, belief, risk)
    gainful = len(plate.points)
    plate.fill(risk.works(np.array([point.x for point in plate.cloud])).mean(axis=1))
    kinds = gainful * ["model"] + (len(plate.points) - gainful) * ["probe"]
    return [
        Candidate(point, "repeat" if archive.known(point.x) else kind, phase=PHASE, restart=context.restart)
        for point, kind in zip(plate.points, kinds, strict=True)
    ]


def estimate(context: Context, best: Evaluation | None) -> Evaluation | None:
    """The evaluated point that is best by the posterior mean, or None while the values are too few for that."""
    belief = _belief(context, best)
    return belief.best() if belief else None


def has_stalled(archive: Archive, count: int) -> bool:
    """Whether the last `count` values have added next to nothing to the gain of those before them."""
    values = archive.fetch(list(range(max(archive.count - archive.size, 0), archive.count)))[1]
    earlier = values[:-count][np.isfinite(values[:-count])]
    return len(earlier) > 1 and earlier.min() - np.nanmin(values) <= c.SHORT * (np.median(earlier) - earlier.min())


def _belief(context: Context, best: Evaluation | None) -> Belief | None:
    if best is None or not Belief.can_rest_on(context.archive, context.first, best.point):
        return None
    return Belief(context.first, context.archive, best.point, context.settings.noisy)
