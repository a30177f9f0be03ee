"""What the strategies share: settings, candidates, and the things that they work with."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from ..problem import Array
from ..projection import Point, Region
from .archive import Archive
from .hazard import Hazard

# A failed projection is drawn again, this many times at most. It costs no call of f.
PROJECTION_ATTEMPTS = 40
# A step that is held to the hazard's plane passes it by about one part in this many.
STIFFNESS = 1e4
# A descent is given up once it gains only this share of what it lacks to the best so far, or to the target.
BEHIND_RIVAL = 0.0039
BEHIND_TARGET = 5e-4


class ProjectionFailure(Exception):
    """No attempt gave a feasible point."""


class Rescaled(Exception):
    """A descent goes on in the scale that is the argument, and asks to be called again with a Context for it."""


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
    base: float = float("nan")  # the value at its parent
    length: float = 0.0  # of the step from there, in scaled inputs
    expected: float = float("nan")  # the value that a model predicted
    doubt: float = 0.0  # the standard deviation of that
    check: bool = False  # it tests for noise
    origin: Array | None = None  # where the step set out, if not at the parent
    phase: str = ""  # the part of the search that made it
    retry: int = 0  # failures of this step so far
    restart: int = 0


@dataclass
class Context:
    region: Region
    settings: Settings
    rng: np.random.Generator
    archive: Archive
    hazard: Hazard = field(default_factory=Hazard)
    plane: tuple[Array, float] | None = None  # the hazard's, as seen from the parent
    rival: float = np.inf  # the best value of the earlier descents
    may_restart: bool = False

    @property
    def metric(self) -> Array:
        """The unit of each input, in which distances and sigma are measured."""
        return self._units if self.settings.method == "es" else self.region.scale

    @cached_property
    def _units(self) -> Array:
        return 1 / np.nan_to_num(self.region.problem.scaling_factors[: len(self.region.scale)], nan=1.0)

    def project(self, y: Array, anchor: Point, hold: bool) -> Point | None:
        """The region's projection, kept out of where f fails."""
        point = self.region.project(y, anchor, hold=hold, metric=self.metric)
        if not self._is_hazardous(point):
            return point
        weights, reach = self.metric**-2.0, 2 * np.linalg.norm((y - anchor.x) / self.metric) * self.metric
        return self._along_plane(weights * (anchor.x - y), weights, anchor.x - reach, anchor.x + reach, anchor, hold)

    def minimise(self, gradient: Array, hessian: Array, low: Array, high: Array, anchor: Point) -> Point | None:
        """The region's minimum of a quadratic in a box, kept out of where f fails."""
        point = self.region.minimise(gradient, hessian, low, high, anchor)
        return self._along_plane(gradient, hessian, low, high, anchor, False) if self._is_hazardous(point) else point

    def is_final(self, value: float) -> bool:
        """Whether a descent that ends at `value` may be the answer, and so has to be tested."""
        return value <= self.rival and not (self.may_restart and self.settings.target is not None)

    def negligible(self, value: float, spread: float) -> float:
        """A gain too small to go on for, in a descent at `value` that has met changes as large as `spread`."""
        target = self.settings.target
        lacking = min(value - target, spread) if self.may_restart and target is not None else 0.0
        return max(BEHIND_RIVAL * min(value - self.rival, spread), BEHIND_TARGET * lacking, 0.0)

    def _is_hazardous(self, point: Point | None) -> bool:
        return bool(point and self.plane and self.plane[0] @ point.x > self.plane[1])

    def _along_plane(
        self, gradient: Array, hessian: Array, low: Array, high: Array, anchor: Point, hold: bool
    ) -> Point | None:
        """The plane enters as a stiff penalty, which every projection solver can take."""
        assert self.plane is not None
        self.hazard.binding = True
        (normal, limit), scale = self.plane, self.region.scale
        hessian = np.diag(hessian) if hessian.ndim == 1 else hessian
        reach = np.minimum((high - low) / scale, 1).max()
        stiffness = STIFFNESS * (np.abs(gradient * scale).max() / reach + np.abs(hessian.diagonal() * scale**2).max())
        gradient = gradient + stiffness * (normal @ anchor.x - limit) * normal
        return self.region.minimise(gradient, hessian + stiffness * np.outer(normal, normal), low, high, anchor, hold)


class Strategy(Protocol):
    """One descent from one start. Its fields are plain data, and all of its state."""

    parent: Point
    value: float  # at the parent; infinite until one is known
    converged: bool  # the descent is over
    tested: bool  # and no step nearby improves its parent; else it was only given up

    def propose(self, context: Context, pending: Sequence[Candidate]) -> Candidate | None:
        """The next point; None once converged, or if a pending value is needed first."""

    def observe(self, context: Context, candidate: Candidate, value: float) -> None:
        """Take a value, which is already in the archive; NaN is a failure."""
