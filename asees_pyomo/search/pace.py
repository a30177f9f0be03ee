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
    trifle: float = 0.0  # a negligible share of the gain so far
    negligible: float = 0.0  # `ftol`, or else that
    mark: float = math.inf  # the value after the last gain that was neither negligible nor noise
    marked: int = 0  # the calls up to there
    idleness: float = 0.0  # the calls since, as a multiple of what counts as many
    landmark: float = math.inf  # the value after the last gain that was a large share of all
    brisk: int = 0  # the calls for which that still shows the search to be doing well
    is_spent: bool = False  # f seems rough, and the calls are idle
    is_settled: bool = False  # f is rough, and no further digit will be cheap

    @property
    def slack(self) -> float:
        """Without `ftol`, the gain that takes the place of full precision, or zero."""
        return self.trifle * (self.is_spent or self.is_settled)

    @property
    def quiet(self) -> int:
        """The calls since the last gain that was neither negligible nor noise."""
        return self.calls - self.marked

    def is_paid(self, archived: int) -> bool:
        """Whether the latest value took a call, going by the archive's count."""
        self.known, self.archived = 0 if archived > self.archived else self.known + 1, archived
        return not self.known

    def count(self, value: float, n: int, size: float, noise: float, ftol: float | None, is_rough: bool) -> None:
        """Count a call, after which an f of n inputs, and of this size and noise, stands at `value`.

        Calls are idle once many have gained next to nothing. Without `ftol` that takes more of them, since the
        user has asked for all that comes cheaply.
        """
        self.first, self.calls = value if math.isnan(self.first) else self.first, self.calls + 1
        # From a start that is dreadful or all but perfect, the gain is no measure of what matters.
        self.trifle = c.NEGLIGIBLE * min(max(self.first - value, c.FAINT * size), size)
        self.negligible = ftol or self.trifle
        if value < self.mark - max(self.negligible, noise):
            self.mark, self.marked = value, self.calls
        is_large = value < self.landmark - c.LARGE * (self.first - value)
        self.landmark, self.brisk = (value, 2 * (n + 2)) if is_large else (self.landmark, max(self.brisk - 1, 0))
        many = max(c.IDLE_SHARE * self.calls, c.IDLE_CALLS * (n + 2), 0 if ftol else c.CHEAP)
        self.idleness = self.quiet / many
        self.is_spent = is_rough and self.idleness > 1
