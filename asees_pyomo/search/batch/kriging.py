"""A stationary Gaussian process over the whole region, and functions drawn from its posterior.

The surrogate of a descent is a local polynomial. A batch must also judge places that are far from every value.
See Rasmussen and Williams, Gaussian Processes for Machine Learning (2006), sections 4.2 and 5.4.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ...problem import Array
from .. import constants as c
from ..surrogate.process import noise_shares

_SMOOTHNESS = 5  # twice the order of the Matérn kernel


class Kriging:
    """For each column of `values` at the rows of `steps`. The columns are standardised, and share one kernel.

    That is a constant plus a Matérn 5/2, with a length for each input. The hyperparameters are the mode of their
    posterior. `errors` are stated standard errors, or zero, as in `Process`.
    """

    def __init__(self, steps: Array, values: Array, errors: Array, noisy: bool) -> None:
        spans = np.ptp(values, axis=0)  # taken out first, since the squares of tiny values vanish
        self.steps, self.levels = steps, values.mean(axis=0)
        self.sizes = spans * (values / np.where(spans > 0, spans, np.inf)).std(axis=0)
        self._values = (values - self.levels) / np.where(self.sizes > 0, self.sizes, 1)
        stated, self._shares = noise_shares(errors)
        ranges, d = np.ptp(steps, axis=0), steps.shape[1]
        self._units = np.where(ranges > c.LEAST_STEP * max(ranges.max(), 1e-3), ranges, 1) * d**0.5

        # Normal priors on the logs of each input's relative length, the common length, the amplitude and the noise.
        least = np.clip(stated / (self.sizes[0] or 1.0), c.LEAST_NOISE, 1 / c.FAINT)
        noise = (least, c.NOISE_PRIOR[1]) if stated else c.NOISE_PRIOR if noisy else c.ROUGHNESS_PRIOR
        medians, self._spreads = np.array([*d * [(1, c.LENGTH_SPREAD)], c.LENGTH_PRIOR, c.AMPLITUDE_PRIOR, noise]).T
        self._modes = np.log(medians)
        bounds = self._modes[:, None] + np.multiply.outer(self._spreads, [-5, 5])
        bounds[-1, 0] = np.log(least)
        found = minimize(self._cost, self._modes, jac=True, method="L-BFGS-B", bounds=bounds, tol=c.NEGLIGIBLE / 10)
        self.log_posterior = -self._cost(found.x)[0]

    @property
    def noises(self) -> Array:
        """The standard deviation of each column's noise."""
        return self._noise * self.sizes

    def mean(self) -> "Paths":
        d, columns = self.steps.shape[1], len(self.sizes)
        alpha = self.whiten.T @ (self.whiten @ self._values)
        return Paths(self, self.levels, alpha * self.sizes, np.zeros((0, d)), np.zeros(0), np.zeros((0, columns)))

    def draws(self, count: int, rng: np.random.Generator) -> "Paths":
        """So many draws of the posterior's error, each with all the columns.

        Each is a draw from the prior by random Fourier features, less its own regression on the data (Wilson and
        others, Efficiently sampling functions from Gaussian process posteriors, 2020).
        """
        shape, sizes = (c.FEATURES, self.steps.shape[1]), np.tile(self.sizes, count)
        waves = rng.standard_normal(shape) * np.sqrt(_SMOOTHNESS / rng.chisquare(_SMOOTHNESS, (c.FEATURES, 1)))
        waves, phases = waves / self.lengths, rng.uniform(0, 2 * np.pi, c.FEATURES)
        weights = rng.standard_normal((c.FEATURES, len(sizes))) * self.amplitude * (2 / c.FEATURES) ** 0.5
        levels = rng.standard_normal(len(sizes))
        noise = self._noise * np.sqrt(self._shares)[:, None] * rng.standard_normal((len(self.steps), len(sizes)))
        seen = levels + np.cos(self.steps @ waves.T + phases) @ weights + noise
        alpha = -self.whiten.T @ (self.whiten @ seen)
        return Paths(self, levels * sizes, alpha * sizes, waves, phases, weights * sizes)

    def kernel(self, steps: Array) -> tuple[Array, Array, Array]:
        """Between `steps` and the data, and its first two derivatives in minus half of the squared distance."""
        r = _SMOOTHNESS**0.5 * cdist(steps / self.lengths, self.steps / self.lengths)
        decay = self.amplitude**2 * np.exp(-r)
        return 1 + (1 + r + r * r / 3) * decay, 5 / 3 * (1 + r) * decay, 25 / 3 * decay

    def _cost(self, logs: Array) -> tuple[float, Array]:
        """Minus the log posterior of these hyperparameters, which it takes on, and its gradient."""
        self.lengths, (self.amplitude, self._noise) = self._units * np.exp(logs[:-3] + logs[-3]), np.exp(logs[-2:])
        (kernel, slopes, _), variances = self.kernel(self.steps), self._noise**2 * self._shares
        jitter = len(kernel) * c.JITTER * kernel[0, 0]
        factor = cholesky(kernel + np.diag(variances + jitter), lower=True, check_finite=False)
        self.whiten = solve_triangular(factor, np.eye(len(kernel)), lower=True, check_finite=False)
        alpha, columns = cho_solve((factor, True), self._values), max(int((self.sizes > 0).sum()), 1)
        cost = (alpha * self._values).sum() / (2 * columns) + np.log(factor.diagonal()).sum()

        excess = self.whiten.T @ self.whiten - alpha @ alpha.T / columns
        pulls, scaled = excess * slopes, self.steps / self.lengths
        by_length = pulls.sum(axis=1) @ scaled**2 - (scaled * (pulls @ scaled)).sum(axis=0)
        gradient = np.r_[by_length, by_length.sum(), (excess * (kernel - 1)).sum(), excess.diagonal() @ variances]
        scores = (logs - self._modes) / self._spreads
        return float(cost + scores @ scores / 2), gradient + scores / self._spreads


@dataclass
class Paths:
    """Functions of the step, one for each column of the arrays. It is `composite.Outputs`."""

    kriging: Kriging
    levels: Array
    alpha: Array  # the coefficients of the kernels at the data
    waves: Array
    phases: Array
    weights: Array  # those of the waves

    def values(self, steps: Array) -> Array:
        """A row for each row of `steps`."""
        waving = np.cos(steps @ self.waves.T + self.phases) @ self.weights
        return self.levels + self.kriging.kernel(steps)[0] @ self.alpha + waving

    def tangent(self, s: Array) -> tuple[Array, Array]:
        kriging, angles = self.kriging, self.waves @ s + self.phases
        (kernel,), (slopes,), _ = kriging.kernel(s[None])
        jacobian = (self.alpha.T * slopes) @ ((kriging.steps - s) / kriging.lengths**2)
        values = self.levels + kernel @ self.alpha + np.cos(angles) @ self.weights
        return values, jacobian - (self.weights.T * np.sin(angles)) @ self.waves

    def curvature(self, s: Array, weights: Array) -> Array:
        kriging, alpha = self.kriging, self.alpha @ weights
        (_, (slopes,), (bends,)), towards = kriging.kernel(s[None]), (kriging.steps - s) / kriging.lengths**2
        hessian = (towards.T * (alpha * bends)) @ towards - np.diag(alpha @ slopes / kriging.lengths**2)
        return hessian - (self.waves.T * (self.weights @ weights * np.cos(self.waves @ s + self.phases))) @ self.waves

    def plus(self, draws: "Paths", which: int, factor: float) -> "Paths":
        """This mean, with a multiple of one of the `draws`."""
        own = slice(which * len(self.levels), (which + 1) * len(self.levels))
        levels, alpha = self.levels + factor * draws.levels[own], self.alpha + factor * draws.alpha[:, own]
        return replace(draws, levels=levels, alpha=alpha, weights=factor * draws.weights[:, own])
