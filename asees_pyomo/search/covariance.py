"""The phase "covariance", the last resort: CMA-ES (Hansen, 2016) with projected offspring.

It needs only the order of the values, so it works where neither a model nor planes describe f, as at a jump.
"""

from dataclasses import dataclass, field

import numpy as np

from ..problem import Array
from . import constants as c
from .context import Context, ProjectionFailure
from .evaluation import Candidate, Evaluation
from .phase import Event, Track


@dataclass
class CovarianceES:
    opening: Evaluation  # the parent when it took over
    mean: Array
    covariance: Array
    p_c: Array  # the evolution paths
    p_sigma: Array
    sigma: float
    xs: list[Array] = field(default_factory=list)  # this generation
    values: list[float] = field(default_factory=list)
    spread: float = np.inf  # of the last generation's values

    @classmethod
    def starting_at(cls, track: Track) -> "CovarianceES":
        n = len(track.scale)
        return cls(track.parent, track.parent.x, np.eye(n), np.zeros(n), np.zeros(n), c.ROUGH_STEP)

    def propose(self, track: Track, context: Context) -> Candidate | Event:
        variances, directions = np.linalg.eigh(self.covariance)
        lengths = self.sigma * np.sqrt(np.maximum(variances, 0))
        # A search that has found nothing better ends early.
        tolerance = track.tolerance(context, c.CERTIFIED)
        tolerance = tolerance if track.parent.beats(self.opening, tolerance) else track.tolerance(context, c.SHORT)
        if self.spread <= tolerance or lengths[-1] < c.LEAST_STEP:
            return Event.STALLED
        for _ in range(c.PROJECTION_ATTEMPTS):
            y = self.mean + track.scale * (directions @ (lengths * context.rng.standard_normal(len(lengths))))
            if point := context.region.project(y, track.parent.point, metric=track.scale):
                return Candidate(point, "suspended", float(lengths[-1]))
        raise ProjectionFailure

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        track.select(evaluation)
        self.xs.append(evaluation.x)
        self.values.append(np.inf if evaluation.failed else evaluation.value)
        n = max(context.region.face(track.parent.point, hold=False).dimension, 1)
        # Half as many again as the usual population keep the steps long enough to see along a ridge.
        if 2 * len(self.xs) >= 3 * (4 + 3 * np.log(n)):
            self._recombine(track.scale, n)
            self.xs, self.values = [], []

    def _recombine(self, scale: Array, n: int) -> None:
        """The updates and learning rates of Hansen's tutorial, in n free directions."""
        order = np.argsort(self.values, kind="stable")[: len(self.xs) // 2]
        weights = np.log((len(order) + 0.5) / np.arange(1, len(order) + 1))
        weights /= weights.sum()
        mu = 1 / (weights @ weights)
        c_sigma, c_c = (mu + 2) / (n + mu + 5), (4 + mu / n) / (n + 4 + 2 * mu / n)
        c_1 = 2 / ((n + 1.3) ** 2 + mu)
        c_mu = min(1 - c_1, 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))

        variances, directions = np.linalg.eigh(self.covariance)
        whiten = directions / np.sqrt(np.maximum(variances, c.ROUNDING * variances[-1])) @ directions.T
        steps = (np.array(self.xs)[order] - self.mean) / (scale * self.sigma)
        # A projection can make a step that is very long in the metric.
        steps /= np.maximum(np.linalg.norm(steps @ whiten, axis=1, keepdims=True) / (n**0.5 + 2), 1)
        step = weights @ steps
        self.mean = self.mean + self.sigma * step * scale
        self.p_c = (1 - c_c) * self.p_c + np.sqrt(c_c * (2 - c_c) * mu) * step
        self.p_sigma = (1 - c_sigma) * self.p_sigma + np.sqrt(c_sigma * (2 - c_sigma) * mu) * whiten @ step
        learnt = c_1 * np.outer(self.p_c, self.p_c) + c_mu * (steps.T * weights) @ steps
        self.covariance = (1 - c_1 - c_mu) * self.covariance + learnt
        self.sigma *= float(np.exp(min(c_sigma / (2 + 2 * c_sigma) * (self.p_sigma @ self.p_sigma / n - 1), 1)))
        self.spread = max(self.values) - min(self.values) if min(self.values) < np.inf else np.inf
