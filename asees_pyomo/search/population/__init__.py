"""The phase "population": a (mu/mu, lambda) evolution strategy with covariance adaptation, on the active set.

It needs only the order of the values. So it is also the last resort of the other methods, where neither a model nor
planes describe f, as at a jump. Each restart doubles lambda (Auger and Hansen, 2005).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from .. import constants as c
from ..context import Context, ProjectionFailure
from ..evaluation import Candidate, Evaluation
from ..phase import Event, Track
from .averaging import AVERAGE, Averaging
from .differential import Pool
from .ranking import merit
from .strategy import OFFSPRING, Strategy


@dataclass
class Population:
    lambda_: int
    first_step: float
    is_sequel: bool  # it sets out from a point that a search has ended at
    averaging: Averaging | None  # under noise
    pool: Pool | None = None  # a restart begins with it
    strategy: Strategy | None = None  # and this follows
    count: int = 0  # values taken

    @classmethod
    def starting_at(cls, track: Track, context: Context, resumed: bool) -> Self:
        settings, n = context.settings, context.whole.face(track.parent.point, hold=False).dimension
        lambda_ = 4 + int(3 * np.log(max(n, 2)))
        averaging = Averaging(track.parent.x) if settings.noisy and settings.method == "population" else None
        if resumed or (context.restart and context.rival == np.inf):  # a restart with no rival is from the answer
            # Half as many again keep the steps long enough to see along a ridge.
            return cls(3 * lambda_ // 2, c.ROUGH_STEP, True, averaging)
        lambda_ = min(lambda_ * 2**context.restart, c.MOST_OFFSPRING)
        sigma = settings.sigma0 / np.exp(np.log(track.scale).mean()) if settings.sigma0 else c.FIRST_SIGMA
        pool = Pool.around(track.parent, lambda_) if context.restart else None
        return cls(lambda_, float(min(sigma, 1 / c.SHORT)), False, averaging, pool)

    def propose(self, track: Track, context: Context) -> Candidate | Event:
        if self.pool and not self.pool.is_done:
            return _projected(self.pool.trial, context)
        if self.pool:
            self.first_step, self.pool = self.pool.width, None
        strategy = self.strategy = self._going_on(track, context)
        if self.averaging and (candidate := self.averaging.propose(strategy.distribution.longest)):
            return candidate
        if strategy.has_converged or strategy.has_stagnated or self._is_creeping(track):
            return Event.STALLED
        # With more points in flight than a generation has, most values would come too late.
        strategy.lambda_ = min(max(strategy.lambda_, len(context.pending) + 1), c.MOST_OFFSPRING)
        return _projected(strategy.mutate, context)

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        averaging, strategy, self.count = self.averaging, self.strategy, self.count + 1
        if averaging and candidate.index == AVERAGE:
            averaging.observe(track, evaluation)
            return
        if not (averaging and averaging.last):
            track.select(evaluation)
        if self.pool:
            self.pool.select(track, context, candidate.index, evaluation)
        elif strategy and candidate.index == OFFSPRING:
            is_complete = strategy.select(track, context, candidate, evaluation)
            if averaging and is_complete:
                averaging.follow(context, strategy.m)

    def length(self, context: Context) -> float:
        """Of a step, in scaled inputs."""
        return 1.0 if self.pool else self.strategy.distribution.longest if self.strategy else self.first_step

    def _is_creeping(self, track: Track) -> bool:
        """Among the steps of many inputs, it would spend thousands of calls on the last digits of one corner."""
        n = len(track.scale)
        return track.is_stepped and n > c.FEW and track.pace.idleness > 1 and self.count > c.PERTURBATIONS * (n + 2)

    def _going_on(self, track: Track, context: Context) -> Strategy:
        """The strategy that is under way, or a new one."""
        strategy = self.strategy
        if strategy is None:
            return Strategy.at(track, context, self.lambda_, self.first_step, self.is_sequel)
        if self.averaging:
            # A larger population averages out more of the noise.
            is_precise = track.noise / strategy.lambda_**0.5 <= track.tolerance(context, c.CERTIFIED)
            if strategy.has_stagnated and strategy.lambda_ < c.MOST_OFFSPRING and not is_precise:
                strategy.double()
        elif strategy.has_converged and track.parent.beats(track.rated(strategy.opening)):
            # The mean follows the trend of f, and can leave the best point behind in a narrow basin.
            distance = float(np.abs(context.region.step(strategy.m, track.parent.x)).max())
            lead = merit(track, strategy.leader or strategy.opening) - track.parent.value
            if distance > c.NEIGHBOURHOOD and lead > track.margin(context):
                return Strategy.at(track, context, self.lambda_, distance / 10, False)
        return strategy


def _projected(draw: Callable[[Context], Candidate | None], context: Context) -> Candidate:
    for _ in range(c.PROJECTION_ATTEMPTS):
        if candidate := draw(context):
            return candidate
    raise ProjectionFailure
