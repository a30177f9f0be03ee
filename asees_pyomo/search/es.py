"""The active-set (1+1)-ES: Fig. 1 of Arnold (2016), step by step."""

from dataclasses import dataclass

from . import constants as c
from .context import Context, ProjectionFailure
from .evaluation import Candidate, Evaluation
from .phase import Track

P = 0.2  # the probability of suspending the active set


@dataclass
class ActiveSetES:
    """The parent x, with f(x) and the active set A(x), is the track's."""

    sigma: float

    def offspring(self, track: Track, context: Context) -> Candidate:
        region, rng, metric, x = context.region, context.rng, context.metric, track.parent.point
        # 1. The dimension of the reduced search space, n' = n - rank(N).
        reduced_n = region.face(x).dimension
        # 2. Repeat until y is feasible (here, a bounded number of times).
        for _ in range(c.PROJECTION_ATTEMPTS):
            # (a) Mutate.
            y = x.x + self.sigma * metric * rng.standard_normal(len(x.x))
            # (b) Suspend the active set always if n' = 0, else with probability p.
            kappa = reduced_n == 0 or rng.random() < P
            # (c) Project. The active set of y is that of its positive multipliers, plus A(x) if it was held.
            if projected := region.project(y, x, hold=not kappa, metric=metric):
                return Candidate(projected, "suspended" if kappa else "reduced", self.sigma, reduced_n)
        raise ProjectionFailure

    def select(self, track: Track, made: Candidate, y: Evaluation) -> bool:
        # 3. Select, and if kappa is false apply the 1/5th rule.
        success, reduced_n = track.select(y, margin=0), made.index
        if made.kind == "reduced":
            self.sigma *= 2 ** (1 / reduced_n) if success else 2 ** (-1 / (4 * reduced_n))
        return success
