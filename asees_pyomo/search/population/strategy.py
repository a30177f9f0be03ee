"""One run of the (mu/mu, lambda) evolution strategy, with the active set of Arnold (2016)."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...problem import Array
from ...projection import Point
from .. import constants as c
from ..context import Context
from ..es import P
from ..evaluation import Candidate, Evaluation
from ..phase import Track
from .distribution import Distribution, weights
from .ranking import merit, ranked

OFFSPRING = -1  # the `index` of its candidates


@dataclass
class Strategy:
    """A generation is the next lambda values, whenever their points were drawn."""

    lambda_: int
    m: Point  # the mean, with the active set that offspring hold
    distribution: Distribution
    opening: Evaluation  # the descent's parent when it set out
    is_sequel: bool  # that parent has been searched around before
    reduced: list[Evaluation] = field(default_factory=list)  # this generation's offspring that held the active set
    suspended: list[Evaluation] = field(default_factory=list)  # and the others
    turn: int = 0  # suspended offspring drawn
    leader: Evaluation | None = None  # the best of the last generation
    level: int = 0  # generations in a row whose values were alike
    record: Evaluation | None = None  # the best median of a generation
    stagnant: int = 0  # generations since then

    @classmethod
    def at(cls, track: Track, context: Context, lambda_: int, sigma: float, is_sequel: bool) -> Self:
        m = track.parent.point
        return cls(lambda_, m, Distribution.along(context.whole.face(m).tangent, sigma), track.parent, is_sequel)

    @property
    def has_converged(self) -> bool:
        return self.level >= c.LEVEL or self.distribution.longest < c.LEAST_STEP

    @property
    def has_stagnated(self) -> bool:
        """A small population needs more generations for the same progress."""
        return self.stagnant > c.STAGNANT * (1 + self.distribution.reduced_n / self.lambda_)

    def mutate(self, context: Context) -> Candidate | None:
        """Step 2 of the paper's Fig. 1. None if the projection fails."""
        region, rng, m = context.region, context.rng, self.m
        # Sigma shrinks fast where few directions are free, so a side that is in the way must be found sooner.
        sides, reduced_n = len(m.active), self.distribution.reduced_n
        kappa = reduced_n == 0 or (sides > 0 and rng.random() < max(P, sides / (sides + c.HOLDING * reduced_n)))
        # A step off all the sides seldom gains if only one is in the way. So each is suspended in turn, and then all.
        self.turn += kappa
        if partly := kappa and sides > 1 and (side := self.turn % (sides + 1)) < sides:
            m = replace(m, active=m.active[m.active != m.active[side]], multipliers=None)
            step = self.distribution.draw_within(rng, region.face(m).tangent)
        else:
            step = self.distribution.draw(rng, hold=not kappa)
        point = region.slide(m.x + region.scale * step, m, hold=partly or not kappa)
        kind = "suspended" if kappa else "reduced"
        return Candidate(point, kind, self.distribution.longest, OFFSPRING) if point else None

    def select(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> bool:
        """True if this ends a generation."""
        (self.reduced if candidate.kind == "reduced" else self.suspended).append(evaluation)
        if len(self.reduced) + len(self.suspended) < self.lambda_:
            return False
        order = ranked(track, self.reduced + self.suspended)
        held = [merit(track, offspring) for offspring in self.reduced if not offspring.failed]
        self._take_stock(track, context, order, held)
        if order[0].failed:
            self.m = track.parent.point
            self.distribution.sigma /= 2
        else:
            self._recombine(context, order)
        self.distribution.turn_to(context.whole.face(self.m).tangent)
        # Where the values differ by little more than noise, selection is chance, and only longer steps can end that.
        if context.settings.noisy and len(held) > 1 and np.std(held) < c.CONTRAST * track.noise:
            self.distribution.sigma *= c.WIDEN if self.distribution.longest < c.FIRST_SIGMA else 1
        self.reduced, self.suspended = [], []
        return True

    def double(self) -> None:
        self.lambda_, self.record, self.stagnant = min(2 * self.lambda_, c.MOST_OFFSPRING), None, 0

    def _take_stock(self, track: Track, context: Context, order: list[Evaluation], held: list[float]) -> None:
        # The last digits are not worth their calls on the rough f of a last resort, or behind an earlier descent.
        is_polishing = context.settings.method == "population" and track.parent.value < context.rival
        tolerance = track.tolerance(context, c.TOLERANCE if is_polishing else c.CERTIFIED)
        if self.is_sequel and not track.parent.beats(track.rated(self.opening), tolerance):
            tolerance = track.tolerance(context, c.SHORT)  # a second search that finds nothing better ends early
        # Offspring that leave an active side stay clearly worse, however near the minimum is.
        merits = [*held, merit(track, order[0]), merit(track, self.leader or self.opening)]
        self.level = self.level + 1 if max(merits) - min(merits) <= tolerance else 0
        if self.level and not self.distribution.reduced_n and self.distribution.longest > c.NEIGHBOURHOOD:
            # Nothing adapts sigma at a vertex, and the way off it may be short.
            self.level, self.distribution.sigma = 0, self.distribution.sigma / 2
        self.leader, median = order[0], order[len(order) // 2]
        least = track.slack(context) if self.is_sequel else 0.0
        if self.record is None or merit(track, median) < merit(track, self.record) - least:
            self.record, self.stagnant = median, 0
        else:
            self.stagnant += 1

    def _recombine(self, context: Context, order: list[Evaluation]) -> None:
        region, best = context.whole, order[0].point
        xs = np.array([offspring.x for offspring in order])
        if self.distribution.reduced_n:
            self.distribution.adapt(region.step(self.m, xs))
        w = np.maximum(weights(len(order)), 0) * [not offspring.failed for offspring in order]
        w /= w.sum()
        sides = self._agreed_sides(order, w)
        anchor = best if len(sides) == len(best.active) else replace(best, active=sides, multipliers=None)
        self.m = region.slide(w @ xs, anchor) or best

    def _agreed_sides(self, order: list[Evaluation], w: Array) -> Array:
        """A side is released once the best offspring leaves it. It joins if the best and most weight lie on it."""
        sides, votes = order[0].point.active, dict.fromkeys(self.m.active.tolist(), 1.0)
        for offspring, weight in zip(order, w.tolist(), strict=True):
            for side in offspring.point.active.tolist() if weight else []:
                votes[side] = votes.get(side, 0) + weight
        return sides[np.array([votes[side] > 1 / 2 for side in sides.tolist()], bool)]
