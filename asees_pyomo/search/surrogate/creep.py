"""Telling that a descent creeps along a kink, on which the trust radius collapses."""

from dataclasses import dataclass, field

import numpy as np

from ...problem import Array
from ...projection import Point
from ..context import Candidate, Context
from ..probes import probe
from .model import Model

# A smooth f with fine detail looks kinked for a while too. So it takes this many steps for each input, with a radius
# below NARROW and more than KINKS degrees of freedom in kinks.
STEPS, NARROW, KINKS = 2, 3e-4, 10.0
# A narrow valley looks kinked for good. Probes of these lengths, across it, tell: its walls rise by more than this
# power of the length.
LENGTHS, POWER = (2e-3, 1e-2), 1.6


@dataclass
class Creep:
    steps: int = 0
    center: Point | None = None  # of the probes
    direction: Array | None = None
    tried: list[Array] = field(default_factory=list)

    def suspects(self, kinks: float, radius: float, parent: Point, model: Model) -> bool:
        """Count a step. True if it is time for the probes, or they have begun."""
        self.steps += kinks > KINKS and radius < NARROW
        if self.center is None and self.steps > STEPS * len(parent.x):
            self.center, self.direction = parent, np.linalg.eigh(model.hessian)[1][:, -1]
        return self.center is not None

    def propose(self, context: Context) -> Candidate | None:
        assert self.center and self.direction is not None
        if len(self.tried) < len(LENGTHS) and (
            point := probe(context, self.center, self.direction, LENGTHS[len(self.tried)])
        ):
            self.tried.append(point.x)
            return Candidate(point, "probe")
        return None

    def is_valley(self, context: Context) -> bool:
        assert self.center
        values = [context.archive.known(x) for x in (self.center.x, *self.tried)]
        if len(self.tried) < len(LENGTHS):
            return False
        base, near, far = np.array(values, float)
        return bool(far - base > (LENGTHS[1] / LENGTHS[0]) ** POWER * (near - base) > 0)
