"""When further calls are no longer worth making."""

import math
from dataclasses import dataclass

from . import constants as c


@dataclass
class Pace:
    first: float = math.nan  # the run's first value
    calls: int = 0
    archived: int = 0  # the archive's count at the last of them
    known: int = 0  # values taken since, which had been paid for before
    mark: float = math.inf  # the value after the last gain that was neither negligible nor noise
    marked: int = 0  # the calls up to there
    idleness: float = 0.0  # the calls since, as a multiple of what counts as many
    slack: float = 0.0  # the tolerance that they have earned

    def is_paid(self, archived: int) -> bool:
        """Whether the latest value took a call, going by the archive's count."""
        self.known, self.archived = 0 if archived > self.archived else self.known + 1, archived
        return not self.known

    def count(self, value: float, n: int, size: float, noise: float, ftol: float | None, may_loosen: bool) -> None:
        """Count a call, after which an f of n inputs, and of this size and noise, stands at `value`.

        Once many calls have gained next to nothing, the tolerance may grow, to at most ten times what is negligible.
        Without `ftol` it takes more of them, since the user has asked for all that comes cheaply.
        """
        self.first, self.calls = value if math.isnan(self.first) else self.first, self.calls + 1
        # From a start that is dreadful or all but perfect, the gain is no measure of what matters.
        negligible = ftol or c.NEGLIGIBLE * min(max(self.first - value, c.FAINT * size), size)
        if value < self.mark - max(negligible, self.slack, noise):
            self.mark, self.marked = value, self.calls
        many = max(c.IDLE_SHARE * self.calls, c.IDLE_CALLS * (n + 2), 0 if ftol else c.CHEAP)
        self.idleness = (self.calls - self.marked) / many
        self.slack = negligible * min(self.idleness**4, 10) if self.idleness > 1 and may_loosen else 0.0
