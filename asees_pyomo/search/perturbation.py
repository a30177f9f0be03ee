"""The phase "perturbation": a few inputs of the parent are drawn anew, to see what no slope tells of.

It serves an f with steps, as regression trees have, and a restart that hops from a known minimum to a better basin.
This is variable neighbourhood search (Mladenović and Hansen, 1997), with the neighbourhood drawn at random.
"""

from dataclasses import dataclass

from . import constants as c
from .context import Context, ProjectionFailure
from .evaluation import Candidate, Evaluation
from .phase import Event, Track
from .probes import perturbed


@dataclass
class Perturbation:
    is_hop: bool  # a restart from a known minimum, which ends at the first gain
    misses: int = 0  # values since the last gain that was not negligible
    has_gained: bool = False

    def propose(self, track: Track, context: Context) -> Candidate | Event:
        if self.is_hop and self.has_gained:
            return Event.IMPROVED
        if self.misses > (c.IDLE_CALLS if self.is_hop else c.PERTURBATIONS) * (len(track.scale) + 2):
            return Event.FAILED if self.is_hop else Event.STALLED
        for _ in range(c.PROJECTION_ATTEMPTS):
            radius = 1.0 if self.is_hop else c.NEAREST_DRAW ** context.rng.random()
            if point := perturbed(context, track.parent.point, radius):
                return Candidate(point, "probe", radius)
        raise ProjectionFailure

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        gains = evaluation.beats(track.parent, c.SHORT * track.spread)
        self.misses, self.has_gained = 0 if gains else self.misses + 1, self.has_gained or gains
        track.select(evaluation, margin=0)
