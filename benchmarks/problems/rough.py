"""Objectives with kinks, steps or noise, on the constraints of g problems.

A problem's *scale* is the median of f - f* over the shared starts, or |f*| if that is smaller and not zero.
The cap keeps the target demanding where f is huge at the starts. The gap is 1e-3 of the scale.
"""

from functools import cached_property

import numpy as np

from ..store import digest
from .case import Case, GCase

BASES = ("g04", "g07", "g09", "g10", "g14")
GAP, STEP, NOISE = 1e-3, 1e-4, 3e-4  # as shares of the scale


class Rough(Case):
    smooth = False

    def __init__(self, base, seed):
        super().__init__(f"{base.name}-{type(self).__name__.lower()}", base.build)
        self.base, self.seed = base, seed

    problem = property(lambda self: self.base.problem)
    starts = property(lambda self: self.base.starts)
    optimum = property(lambda self: self.base.optimum)
    gap = property(lambda self: GAP * self.scale)

    def true(self, x):
        return self.base.true(x)

    @cached_property
    def scale(self):
        typical = np.median([self.true(x) for x in self.starts]) - self.optimum
        return float(f"{min(typical, abs(self.optimum) or np.inf):.2g}")

    @cached_property
    def fingerprint(self):
        f = self.objective()
        return digest(self.base.fingerprint, self.seed, [f"{f(x):.6e}" for x in self.starts])


class L1(Rough):
    """The distance to a projected uniform point, in the variables' ranges, with weights from 1 to 10."""

    optimum = 0.0

    def true(self, x):
        weights, centre = self._shape
        return float(weights @ np.abs(x - centre))

    @cached_property
    def _shape(self):
        low, high = self.box
        weights = 10 ** self.rng("weights", self.seed).uniform(0, 1, len(low)) / (high - low)
        return weights, self.base.points(f"centre {self.seed}", 1)[0]


class Rounded(Rough):
    noisy = True

    def objective(self, seed=0):
        step = STEP * self.scale
        return lambda x: step * float(np.round(self.true(x) / step))


class Noisy(Rough):
    noisy = True

    def objective(self, seed=0):
        rng = self.rng("noise", self.seed, seed)
        return lambda x: self.true(x) + rng.normal(0, NOISE * self.scale)


def rough_cases(seed):
    bases = [GCase(name) for name in BASES]
    return [kind(base, seed) for kind in (L1, Rounded, Noisy) for base in bases]
