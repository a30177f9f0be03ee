"""What the strategies share: settings, candidates, and the things that they work with."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..problem import Array
from ..projection import Point, Region
from .archive import Archive

# A failed projection is drawn again, this many times at most. It costs no call of f.
PROJECTION_ATTEMPTS = 40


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

    @property
    def as_published(self) -> bool:
        """The paper's protocol: no convergence test, and every offspring is evaluated."""
        return self.method == "es" and self.target is not None and not self.restarts and not self.noisy


@dataclass(eq=False)
class Candidate:
    """A point to evaluate, and how it was made.

    `kind` is one of: start; reduced and suspended (mutations with kappa false and true); model (the
    surrogate's step); probe (a point for the sake of what it tells); repeat (noise); given (the user's).
    """

    point: Point
    kind: str
    sigma: float = float("nan")  # the step size that made it
    dimension: int = 0  # n' at its parent
    expected: float = 0.0  # the decrease that a model predicted
    restart: int = 0


@dataclass
class Context:
    region: Region
    settings: Settings
    rng: np.random.Generator
    archive: Archive

    @property
    def metric(self) -> Array:
        """The unit of each input, in which distances and sigma are measured."""
        if self.settings.method != "es":
            return self.region.scale
        return 1 / np.nan_to_num(self.region.problem.scaling_factors[: len(self.region.scale)], nan=1.0)


class Strategy(Protocol):
    """One descent from one start. Its fields are plain data, and all of its state."""

    parent: Point
    value: float  # at the parent; infinite until one is known
    converged: bool

    def propose(self, context: Context, pending: Sequence[Candidate]) -> Candidate | None:
        """The next point; None once converged, or if a pending value is needed first."""

    def observe(self, context: Context, candidate: Candidate, value: float) -> None:
        """Take a value, which is already in the archive; NaN is a failure."""
