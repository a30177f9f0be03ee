"""An evolution strategy that learns its metric. It takes over where neither model nor planes describe f, as at a jump.

One parent soon sticks on a sharp ridge, so this is a CMA-ES with a population, rank-mu updates and projected offspring.
"""

from dataclasses import dataclass, field

import numpy as np

from ...problem import Array
from ...projection import Point
from ..context import PROJECTION_ATTEMPTS, Candidate, Context, ProjectionFailure

FIRST_SIGMA, LEAST_SIGMA = 3e-2, 1e-10  # in scaled inputs
# The population is this many times the usual one, which keeps the steps long enough to see along a ridge.
CROWD = 1.5
# A search that has found nothing better ends at this many times the tolerance.
IN_VAIN = 1e4


@dataclass
class RidgeES:
    parent: Point  # the best so far
    value: float
    opening: float  # the value at which it took over
    mean: Array
    covariance: Array
    path: Array  # of the mean, for the covariance
    stride: Array  # the same in the metric's own units, for sigma
    sigma: float = FIRST_SIGMA
    xs: list[Array] = field(default_factory=list)  # this generation
    values: list[float] = field(default_factory=list)
    spread: float = np.inf  # of the last generation's values

    @classmethod
    def at(cls, parent: Point, value: float) -> "RidgeES":
        n = len(parent.x)
        return cls(parent, value, value, parent.x, np.eye(n), np.zeros(n), np.zeros(n))

    def propose(self, context: Context, tolerance: float) -> Candidate | None:
        """None once a generation's values are within `tolerance`."""
        variances, directions = np.linalg.eigh(self.covariance)
        lengths = self.sigma * np.sqrt(np.maximum(variances, 0))
        if (
            self.spread <= tolerance * (1 if self.value < self.opening - tolerance else IN_VAIN)
            or lengths[-1] < LEAST_SIGMA
        ):
            return None
        for _ in range(PROJECTION_ATTEMPTS):
            step = directions @ (lengths * context.rng.standard_normal(len(lengths)))
            if point := context.project(self.mean + step * context.region.scale, self.parent, hold=False):
                return Candidate(point, "suspended", float(lengths[-1]))
        raise ProjectionFailure

    def observe(self, context: Context, candidate: Candidate, value: float) -> None:
        if value < self.value:
            self.parent, self.value = candidate.point, value
        self.xs.append(candidate.point.x)
        self.values.append(np.inf if np.isnan(value) else value)
        n = max(context.region.face(self.parent, hold=False).dimension, 1)
        if len(self.xs) >= CROWD * (4 + 3 * np.log(n)):
            self._recombine(context.region.scale, n)
            self.xs, self.values = [], []

    def _recombine(self, scale: Array, n: int) -> None:
        """The updates and learning rates of Hansen's CMA-ES, in n free directions."""
        order = np.argsort(self.values, kind="stable")[: len(self.xs) // 2]
        weights = np.log((len(order) + 0.5) / np.arange(1, len(order) + 1))
        weights /= weights.sum()
        mu = 1 / (weights @ weights)
        c_sigma, c_path = (mu + 2) / (n + mu + 5), (4 + mu / n) / (n + 4 + 2 * mu / n)
        c_one = 2 / ((n + 1.3) ** 2 + mu)
        c_mu = min(1 - c_one, 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))

        variances, directions = np.linalg.eigh(self.covariance)
        whiten = directions / np.sqrt(np.maximum(variances, 1e-14 * variances[-1])) @ directions.T
        steps = (np.array(self.xs)[order] - self.mean) / (scale * self.sigma)
        # A projection can make a step that is very long in the metric.
        steps /= np.maximum(np.linalg.norm(steps @ whiten, axis=1, keepdims=True) / (n**0.5 + 2), 1)
        step = weights @ steps
        self.mean = self.mean + self.sigma * step * scale
        self.path = (1 - c_path) * self.path + np.sqrt(c_path * (2 - c_path) * mu) * step
        self.stride = (1 - c_sigma) * self.stride + np.sqrt(c_sigma * (2 - c_sigma) * mu) * whiten @ step
        learnt = c_one * np.outer(self.path, self.path) + c_mu * (steps.T * weights) @ steps
        self.covariance = (1 - c_one - c_mu) * self.covariance + learnt
        self.sigma *= float(np.exp(min(c_sigma / (2 + 2 * c_sigma) * (self.stride @ self.stride / n - 1), 1)))
        self.spread = max(self.values) - min(self.values) if min(self.values) < np.inf else np.inf
