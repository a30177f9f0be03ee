"""The point to return, and its value."""

from dataclasses import dataclass, field

import numpy as np

from ..projection import Point
from .context import Candidate, Strategy

# Under noise, this share of the budget (within limits) measures the answer afresh, free of selection bias.
FINAL_SHARE, FINAL_REPEATS = 0.05, (1, 30)


def final_repeats(budget: int) -> int:
    return int(np.clip(FINAL_SHARE * budget, *FINAL_REPEATS))


@dataclass
class Answer:
    """The best point evaluated. Under noise, the best by the descents' estimates, and in the end by fresh values."""

    point: Point | None = None
    value: float = np.inf
    rival: Point | None = None  # the answer when the current descent began
    rival_value: float = np.inf
    tested: bool = False  # a descent has found that no step improves it
    repeats: int = 0  # fresh calls at a noisy answer, failures too
    fresh: list[float] = field(default_factory=list)  # their values

    def offer(self, point: Point, value: float) -> None:
        if value < self.value:
            self.point, self.value, self.tested = point, float(value), False

    def follow(self, strategy: Strategy) -> None:
        """Take the estimate of a noisy descent, which may be worse than its last."""
        if strategy.value < self.rival_value:
            self.point, self.value = strategy.parent, float(strategy.value)
        elif self.rival:
            self.point, self.value = self.rival, self.rival_value

    def repeat(self) -> Candidate:
        assert self.point is not None
        return Candidate(self.point, "repeat", restart=-1)

    def measure(self, value: float) -> None:
        self.repeats += 1
        if np.isfinite(value):
            self.fresh.append(value)
            self.value = float(np.mean(self.fresh))
