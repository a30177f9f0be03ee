"""A Gaussian process for the rise of f over the parent, as a function of the step in scaled inputs."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ...problem import Array
from .prior import DEGREES, KERNELS, NOISE, Prior
from .terms import KINDS, Terms
from .warp import Warp

# The prior learns this many steps for each fit, or until a step is this small.
LEARNING_STEPS, SETTLED = 3, 0.5
# Added to the correlations' diagonal, and raised until they can be factored.
JITTER = 1e-13
# The far scatter grows with this power of the distance, so that far points count for less.
FAR_POWER = 3.0
HIGH_POWER, HIGH_FAR = 1.5, 0.5
DRIFT, DRIFT_MIX = 0.5, 0.5
# A fit has no less noise than this share of |f|.
ROUNDING = 4e-16


class Model:
    """Fitted to `rises` at `steps` from a parent whose value is `level`. It updates `prior` in place.

    Predictions are in warped units. With `noisy`, the parent's own value is in doubt like any other.
    """

    def __init__(self, terms: Terms, prior: Prior, steps: Array, rises: Array, level: float, noisy: bool, radius: float) -> None:
        self._terms, self._prior, self._steps = terms, prior, steps
        self._shapes = np.array([np.diag(prior.relevance()), prior.shape])
        self._rows = terms.values(steps)
        lengths = np.sort(np.abs(steps).max(axis=1))
        if len(lengths):
            prior.stretch(float(lengths[-1]))
        lengths = lengths[: terms.d + 1]
        self._reach = DRIFT * min(radius, 1) ** DRIFT_MIX * (lengths[-1] if len(lengths) else 1) ** (1 - DRIFT_MIX)
        self._highs = (rises / (np.abs(rises).max(initial=0) or 1)) ** 2
        self._weigh()
        self._size = float(np.abs(rises).max(initial=0))  # the unit of the values within
        self._noisy, self._floor = noisy, 0.0
        self.flat = self._size == 0
        self.warp = Warp()
        self.noise = self.luck = self.noise_call = 0.0
        self._amplitude, self._alpha = 1.0, np.zeros(len(steps))
        kernels, scatters = self._parts(steps)
        if self.flat:
            self._size = 1.0
            self._whiten = self._factor(kernels, scatters)
        else:
            self._fit(kernels, scatters, rises, level)
        self._beta = self._variances * (self._alpha @ self._rows)
        self.gradient, self.hessian = self.expand(np.zeros(terms.d))
        prior.follow(self.hessian)

    def assume(self, steps: Array) -> None:
        """Count the values at `steps`, which are under way, as known to be what is expected."""
        self._steps = np.concatenate([self._steps, steps])
        self._rows = np.concatenate([self._rows, self._terms.values(steps)])
        self._alpha = np.r_[self._alpha, np.zeros(len(steps))]
        self._whiten = self._factor(*self._parts(self._steps))

    def predict(self, s: Array) -> tuple[float, float]:
        """The mean and the standard deviation at s."""
        _, cross, own = self._covariances(s)
        known = self._whiten @ cross
        return float(self._size * (cross @ self._alpha)), self._deviation(own - known @ known)

    def expand(self, s: Array) -> tuple[Array, Array]:
        """The gradient and Hessian of the mean at s."""
        gradient, hessian = self._expand(s, self._beta, self._steps, self._alpha)
        return self._size * gradient, self._size * hessian

    def doubt_slope(self, s: Array) -> Array:
        """The gradient of the standard deviation at s."""
        row, cross, own = self._covariances(s)
        weights = self._whiten @ cross @ self._whiten
        beta = self._variances * (row - weights @ self._rows)
        gradient, _ = self._expand(s, beta, np.vstack([self._steps, s]), np.r_[-weights, 1])
        return gradient * self._size * np.sqrt(self._amplitude / max(own - weights @ cross, JITTER * own, 1e-300))

    def gradient_doubt(self) -> Array:
        """The covariance of the gradient at the parent."""
        d = self._terms.d
        slopes = self._terms.derivatives(np.zeros(d))[0]
        weighted = slopes * self._variances[: slopes.size].reshape(-1, d)
        known = self._whiten @ (self._rows[:, : slopes.size].reshape(-1, len(KINDS), d) * weighted).sum(axis=1)
        return (np.diag((slopes * weighted).sum(axis=0)) - known.T @ known) * (self._amplitude * self._size**2)

    def _fit(self, kernels: Array, scatters: Array, rises: Array, level: float) -> None:
        prior, count = self._prior, len(rises)
        for step in range(LEARNING_STEPS + 1):
            self._whiten = whiten = self._factor(kernels, scatters)
            if step == 0:
                self.warp = prior.warp = prior.warp.likeliest(rises, level, whiten)
                values = self.warp(rises)
                self._size = float(np.abs(values).max())
                settled = False
            white = whiten @ (values / self._size)
            self._alpha = alpha = white @ whiten
            self._amplitude = float(white @ white) / count
            if settled or step == LEARNING_STEPS:
                break
            self._floor = (ROUNDING * level / self._size) ** 2 / self._amplitude
            inverse, rows = whiten.T @ whiten, whiten @ self._rows
            diagonal = inverse.diagonal()
            noise_used, noise_able = alpha @ alpha + alpha.sum() ** 2, diagonal.sum() + inverse.sum()
            used = [(white @ rows) ** 2, kernels @ alpha @ alpha, scatters @ alpha**2, [noise_used]]
            able = [(rows * rows).sum(axis=0), kernels.reshape(len(kernels), -1) @ inverse.ravel()]
            able += [scatters @ diagonal, [noise_able]]
            variances = np.concatenate([self._variances, self._weights])
            evidence = (np.maximum(variances * np.concatenate(part), 0) for part in (used, able))
            self.noise_call = noise_used / self._amplitude / noise_able
            settled = prior.learn(next(evidence) / self._amplitude, next(evidence), count, self._noisy) < SETTLED
            self._weigh()
        if self._noisy:
            noise = np.exp(prior.groups[NOISE])
            self.noise, self.luck = self._deviation(noise), float(self._size * noise * alpha.sum())

    def _weigh(self) -> None:
        """The parent was chosen for its value, so small slopes are not to be presumed where none was measured."""
        self._variances, self._weights = self._prior.variances()
        self._variances[: self._terms.d] += self._reach**2 * self._prior.drift(self._variances, self._weights)

    def _parts(self, steps: Array) -> tuple[Array, Array]:
        """The matrices of the kernels, and the diagonals of the far and kink scatters."""
        products = steps @ self._shapes @ steps.T
        squares, highs = products[0].diagonal(), np.r_[self._highs, np.zeros(len(steps) - len(self._highs))]
        return _powers(products), np.array([squares**FAR_POWER, highs**HIGH_POWER * squares**HIGH_FAR, squares])

    def _factor(self, kernels: Array, scatters: Array) -> Array:
        """The inverse of the covariance's Cholesky factor."""
        count, weights = len(self._rows), self._weights
        if count == 0:
            return np.zeros((0, 0))
        rows = self._rows * np.sqrt(self._variances)
        noise = weights[-1] * self._noisy + self._floor
        covariance = rows @ rows.T + (weights[: len(KERNELS)] @ kernels.reshape(len(KERNELS), -1)).reshape(count, -1)
        covariance += noise  # the parent's error is in every rise
        covariance.flat[:: count + 1] += weights[len(KERNELS) : -1] @ scatters + noise + 1e-300
        units = 1 / np.sqrt(covariance.diagonal())
        covariance *= np.outer(units, units)
        for jitter in JITTER * 100.0 ** np.arange(8):
            covariance.flat[:: count + 1] += jitter
            factor, failed = dpotrf(covariance, lower=True)
            if not failed:
                break
        return dtrtri(factor, lower=True, overwrite_c=True)[0] * units

    def _covariances(self, s: Array) -> tuple[Array, Array, float]:
        """The terms at s, its covariance with the data, and its own variance."""
        row, weights, shaped = self._terms.values(s[None])[0], self._weights[: len(KERNELS)], self._shapes @ s
        weighted = row * self._variances
        cross = self._rows @ weighted + weights @ _powers(shaped @ self._steps.T)
        return row, cross, float(row @ weighted + weights @ _powers(shaped @ s))

    def _expand(self, s: Array, beta: Array, steps: Array, alpha: Array) -> tuple[Array, Array]:
        gradient, hessian = self._terms.expand(s, beta)
        for shape, weights in zip(self._shapes, self._weights[: len(KERNELS)].reshape(2, -1), strict=True):
            shaped = steps @ shape
            products = shaped @ s
            powers = products[:, None] ** (_DEGREES - 2) * (alpha[:, None] * (weights * _DEGREES))
            gradient += (powers.sum(axis=1) * products) @ shaped
            hessian += (shaped.T * (powers @ (_DEGREES - 1))) @ shaped
        return gradient, hessian

    def _deviation(self, variance: float) -> float:
        return float(self._size * np.sqrt(self._amplitude * max(variance, 0)))


_DEGREES = np.array(DEGREES)


def _powers(products: Array) -> Array:
    """The kernels, in the order of KERNELS, from the products under the two shapes."""
    powers = np.empty((2, len(DEGREES), *products.shape[1:]))
    powers[:, 0] = products * products
    for i in range(1, len(DEGREES)):
        powers[:, i] = powers[:, i - 1] * products
    return powers.reshape(len(KERNELS), *products.shape[1:])
