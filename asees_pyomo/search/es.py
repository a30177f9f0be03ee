"""The active-set (1+1)-ES: Fig. 1 of Arnold (2016), step by step."""

from dataclasses import dataclass

from ..projection import Point
from .context import PROJECTION_ATTEMPTS, Candidate, Context, ProjectionFailure

P = 0.2  # the probability of suspending the active set


@dataclass
class ActiveSetES:
    parent: Point  # x, which carries the active set A(x)
    value: float  # f(x)
    sigma: float

    def offspring(self, context: Context) -> Candidate:
        region, rng, x = context.region, context.rng, self.parent
        # 1. The dimension of the reduced search space, n' = n - rank(N).
        reduced_n = region.face(x).dimension
        # 2. Repeat until y is feasible (here, a bounded number of times).
        for _ in range(PROJECTION_ATTEMPTS):
            # (a) Mutate.
            y = x.x + self.sigma * context.metric * rng.standard_normal(len(x.x))
            # (b) Suspend the active set always if n' = 0, else with probability p.
            kappa = reduced_n == 0 or rng.random() < P
            # (c) Project. The active set of y is that of its positive multipliers, plus A(x) if it was held.
            if projected := context.project(y, x, hold=not kappa):
                return Candidate(projected, "suspended" if kappa else "reduced", self.sigma, reduced_n)
        raise ProjectionFailure

    def select(self, y: Candidate, value: float) -> None:
        # 3. Select, and if kappa is false apply the 1/5th rule.
        success = value < self.value
        if success:
            self.parent, self.value = y.point, value
        if y.kind == "reduced":
            self.sigma *= 2 ** (1 / y.dimension) if success else 2 ** (-1 / (4 * y.dimension))
