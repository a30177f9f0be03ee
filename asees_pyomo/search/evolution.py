"""The method "es": the paper's iteration, with a first step size, limits on it, and a convergence test."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..projection import Point
from .context import Candidate, Context, Strategy
from .es import ActiveSetES
from .probes import DescentTest

# Step sizes as shares of the narrowest input's range.
FIRST_SIGMA = 0.2  # the paper's
STALLED_SIGMA = 1e-7  # f is then within about 1e-12 of a smooth minimum
LEAST_SIGMA = 1e-10  # a run that is stuck would shrink it without end
RELEASED_SIGMA = 1e-3  # after the descent test has found a way on
NOISY_SIGMA = 1e-2  # the least under noise, where selection is too often chance for the 1/5th rule
# As a multiple of the widest range, or of the distance from the origin: keeps a run from overflowing.
MOST_SIGMA = 1e3
# A gain of less than this share of |f| may be rounding, and does not reopen a stalled search.
ROUNDING = 1e-13
# The memory of a change of f fades by this factor over as many offspring as there are inputs.
FADING = 0.5


@dataclass
class Evolution(ActiveSetES):
    converged: bool = False
    tested: bool = False
    misses: int = 0  # offspring in a row that did not replace the parent
    test: DescentTest | None = None
    repeats: int = 0  # of a noisy parent; `value` is then their mean
    spread: float = 0.0  # the largest change of f met
    change: float = 0.0  # the largest of late

    @classmethod
    def starting_at(cls, context: Context, start: Point, previous: Strategy | None) -> "Evolution":
        sigma0, sizes = context.settings.sigma0, context.region.scale / context.metric
        if sigma0 and context.settings.method != "es":  # it is in the user's units
            sigma0 /= float(np.exp(np.log(context.metric).mean()))
        return cls(start, np.inf, float(min(sigma0 or FIRST_SIGMA * _narrowest(context), MOST_SIGMA * sizes.max())))

    def propose(self, context: Context, pending: Sequence[Candidate]) -> Candidate | None:
        if context.settings.noisy:
            # The longer a parent survives, the more repeats it has to stand up to.
            asked = self.repeats + sum(other.kind == "repeat" for other in pending)
            if self.value < np.inf and asked < 1 + np.sqrt(self.misses):
                return Candidate(self.parent, "repeat", self.sigma)
        elif self.change < context.negligible(self.value, self.spread):
            self.converged = True
            return None
        elif self.test is None and self._stalled(context):
            self.test = DescentTest.at(self.parent, self.value)
        if self.test is None:
            return self.offspring(context)
        candidate = self.test.propose(context, pending)
        self.converged = self.tested = candidate is None and not pending
        return candidate

    def observe(self, context: Context, candidate: Candidate, value: float) -> None:
        if candidate.kind == "repeat":
            if np.isfinite(value) and np.array_equal(candidate.point.x, self.parent.x):
                # The draw that won the selection is biased low, so the first repeat replaces it.
                self.repeats += 1
                self.value += (value - self.value) / self.repeats
            return
        parent, narrowest = self.parent, _narrowest(context)
        if np.isfinite(value - self.value):
            self.change = max(abs(value - self.value), self.change * FADING ** (1 / len(parent.x)))
            self.spread = max(self.spread, self.change)
        self.select(candidate, value)
        self.misses = self.misses + 1 if self.parent is parent else 0
        self.repeats *= self.parent is parent
        if self.test and value < self.test.value - ROUNDING * abs(self.test.value):
            self.test, self.sigma = None, max(self.sigma, RELEASED_SIGMA * narrowest)
        widest = (np.maximum(context.region.scale, np.abs(self.parent.x)) / context.metric).max()
        least = NOISY_SIGMA if context.settings.noisy else LEAST_SIGMA
        self.sigma = float(np.clip(self.sigma, least * narrowest, MOST_SIGMA * widest))

    def _stalled(self, context: Context) -> bool:
        if context.settings.as_published or self.value == np.inf:
            return False
        if context.region.face(self.parent).dimension == 0:  # sigma never changes at a vertex
            return self.misses >= 10 + 2 * len(self.parent.x)
        return self.sigma < STALLED_SIGMA * _narrowest(context)


def _narrowest(context: Context) -> float:
    region = context.region
    widths = (region.scale / context.metric)[region.lower < region.upper]
    return float(widths.min()) if len(widths) else 1.0
