"""What a phase is given to work with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..problem import Array
from ..projection import Point, Region
from .archive import Archive
from .evaluation import Candidate, Evaluation

METHODS = ("surrogate", "es", "population")


class ProjectionFailure(Exception):
    """No attempt gave a feasible point."""


@dataclass(frozen=True)
class Settings:
    method: str
    max_evals: int
    sigma0: float | None = None
    target: float | None = None
    restarts: int = 0
    noisy: bool = False
    ftol: float | None = None
    output_tol: float = 1e-6
    is_discrete: bool = False
    chooses_restarts: bool = False  # the user has not set `restarts`

    @property
    def as_published(self) -> bool:
        """The paper's protocol: no convergence test, and every offspring is evaluated."""
        departs = self.restarts or self.noisy or self.ftol or self.is_discrete
        return self.method == "es" and self.target is not None and not departs

    @property
    def trusts_model(self) -> bool:
        """Whether a surrogate of true values leads the descents, so that one from a known minimum costs few calls."""
        return self.method == "surrogate" and not self.noisy


@dataclass(frozen=True)
class Context:
    """Made anew for each step. Steps, gradients and radii are in scaled inputs, x / scale."""

    region: Region  # without the part where f seems to fail
    whole: Region  # with it
    first: Region  # that in the scale which the model suggests
    settings: Settings
    rng: np.random.Generator
    archive: Archive
    pending: Sequence[Candidate] = ()
    rival: float = np.inf  # the best value of the earlier descents
    restart: int = 0  # the number of the descent
    may_restart: bool = False
    minima: Sequence[Evaluation] = ()  # where the earlier descents ended, the best first
    given: int = 0  # values in the archive that were not asked for

    @cached_property
    def finest(self) -> float:
        """The shortest step of a discrete input."""
        steps = self.region.steps / self.region.scale
        return float(steps.min(where=steps > 0, initial=np.inf))

    def is_new(self, point: Point) -> bool:
        """Whether it has neither been evaluated nor is under way."""
        is_pending = any(self.archive.same(other.point.x, point.x) for other in self.pending)
        return not (is_pending or self.archive.known(point.x))

    def at(self, point: Point) -> "Context":
        """With the discrete variables fixed at their values there."""
        return self._seen(lambda region: region.at(point))

    @property
    def relaxed(self) -> "Context":
        return self._seen(lambda region: region.relaxed)

    def _seen(self, view: Callable[[Region], Region]) -> "Context":
        if not self.whole.is_discrete:
            return self
        whole = view(self.whole)
        return replace(self, region=whole if self.region is self.whole else view(self.region), whole=whole)

    @property
    def forgets(self) -> bool:
        """The earlier values tend to lead back to a known minimum, so one restart in three does without them."""
        return self.restart % 3 == 2 and self.rival < np.inf

    @property
    def hops(self) -> bool:
        """Another one in three changes a few inputs of a known minimum, unless the phase "neighbours" has done so."""
        is_due = self.restart % 3 == 0 and bool(self.minima) and self.settings.trusts_model
        return is_due and not self.whole.problem.has_decisions

    @cached_property
    def metric(self) -> Array:
        """The unit of each input for a mutation. "es" keeps the user's units, as the paper does."""
        if self.settings.method != "es":
            return self.region.scale
        factors = self.region.problem.scaling_factors[: len(self.region.scale)]
        return np.where(factors > 0, 1 / factors, 1.0)
