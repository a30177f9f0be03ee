"""The phase "mutation": the paper's iteration, with limits on sigma, repeats under noise, and an end."""

from dataclasses import dataclass, replace

import numpy as np

from . import constants as c
from .context import Context
from .es import ActiveSetES
from .evaluation import Candidate, Evaluation
from .phase import Event, Track


@dataclass
class Mutation(ActiveSetES):
    misses: int = 0  # offspring in a row that did not replace the parent
    mark: float = np.inf  # sigma, when it last fell to a tenth of the mark before
    age: int = 0  # offspring since then
    repeats: int = 0  # of a noisy parent, whose value is then their mean
    change: float = 0.0  # the largest of f of late; it halves over as many offspring as there are inputs

    @classmethod
    def starting_at(cls, context: Context, resumed: bool) -> "Mutation":
        """The paper's first step size is a fifth of the narrowest range, and far too long for the other method."""
        sigma0, sizes = context.settings.sigma0, context.region.scale / context.metric
        sigma = sigma0 or 0.2 * _narrowest(context)
        if context.settings.method != "es":
            sigma *= 2 / len(sizes) ** 0.5 / (np.exp(np.log(context.region.scale).mean()) if sigma0 else 1)
        return cls(float(c.NEIGHBOURHOOD * _narrowest(context) if resumed else min(sigma, sizes.max() / c.SHORT)))

    def propose(self, track: Track, context: Context) -> Candidate | Event:
        if track.parent.failed or context.settings.as_published:
            return self.offspring(track, context)
        if not context.settings.noisy:
            return Event.STALLED if self._is_stalled(track, context) else self.offspring(track, context)
        # The longer a parent survives, the more repeats it has to stand up to.
        if self.repeats + sum(other.kind == "repeat" for other in context.pending) < 1 + np.sqrt(self.misses):
            return Candidate(track.parent.point, "repeat", self.sigma)
        return self.offspring(track, context)

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        parent = track.parent
        change = evaluation.value - parent.value
        if candidate.kind == "repeat":
            if not evaluation.failed and np.array_equal(evaluation.x, parent.x):
                # The draw that won the selection is biased low, so the first repeat replaces it.
                self.repeats += 1
                track.parent = replace(parent, value=parent.value + change / self.repeats)
            return
        if np.isfinite(change):
            self.change = max(abs(change), self.change * 0.5 ** (1 / len(parent.x)))
        success = self.select(track, candidate, evaluation)
        self.misses, self.repeats = (0, 0) if success else (self.misses + 1, self.repeats)
        # Under noise, selection is too often chance for the 1/5th rule.
        least = _narrowest(context) * (c.NEIGHBOURHOOD if context.settings.noisy else c.LEAST_STEP)
        most = (np.maximum(context.region.scale, np.abs(track.parent.x)) / context.metric).max() / c.SHORT
        self.sigma = float(min(max(self.sigma, least), most))
        self.mark, self.age = (self.sigma, 0) if self.sigma < self.mark / 10 else (self.mark, self.age + 1)

    def length(self, context: Context) -> float:
        """Of a step, in scaled inputs."""
        return float((self.sigma * context.metric / context.region.scale).max())

    def _is_stalled(self, track: Track, context: Context) -> bool:
        is_crawling = self.age > c.CRAWL * (len(context.region.scale) + 1)
        # A descent that only draws level with an earlier one has no use for the last digits.
        share = c.TOLERANCE if track.parent.value < context.rival else c.ROUGH
        if is_crawling or 0 < self.change < track.tolerance(context, share):
            return True
        if context.region.face(track.parent.point).dimension == 0:  # sigma never changes at a vertex
            return self.misses >= 10 + 2 * len(context.region.scale)
        return self.sigma < c.PROBE / 10 * _narrowest(context)


def _narrowest(context: Context) -> float:
    widths = (context.region.scale / context.metric)[context.region.lower < context.region.upper]
    return float(widths.min()) if len(widths) else 1.0
