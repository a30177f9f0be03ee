"""A Gaussian process for the rise of f over the parent, as a function of the step in scaled inputs."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ...problem import Array
from ...problem.linalg import eigh, identity
from ...projection import Quadratic
from .. import constants as c
from .prior import DEGREES, KERNELS, NOISE, Prior
from .terms import KINDS, Terms
from .warp import Warp

_DEGREES = np.array(DEGREES)
_FACTORS = np.array([[np.ones(len(DEGREES))], [_DEGREES - 1]])


class Process:
    """Fitted to `rises` at `steps` from a parent whose value is `level`. It updates `prior`.

    It is a `steps.Surrogate`, whose predictions are in warped units. With noise, whose standard deviation is at most
    `most_noise`, the parent's own value is uncertain like any other.

    `errors` are the standard errors that were stated for the parent's value and then for the others, or zero. They
    weigh the values against each other, and the noise is taken to be at least half of what they say.
    """

    def __init__(
        self,
        terms: Terms,
        prior: Prior,
        steps: Array,
        rises: Array,
        level: float,
        most_noise: float,
        errors: Array | None = None,
    ) -> None:
        self._terms, self._prior, self._steps, self._rises = terms, prior, steps, rises
        self._least_noise, self._shares = noise_shares(np.zeros(len(steps) + 1) if errors is None else errors)
        self._most_noise = max(most_noise, 2 * self._least_noise)
        self._noisy = self._most_noise > 0
        self._shapes = np.array([identity(terms.d) / terms.d, prior.shape])
        self._rows = terms.values(steps)
        lengths = np.sort(np.abs(steps).max(axis=1)) if len(steps) else np.ones(1)
        self._reach = float(np.sqrt(min(terms.radius, 1) * lengths[: terms.d + 1][-1]))
        self._variances, self._weights = prior.variances(self._reach)
        self._size = float(np.abs(rises).max(initial=0))  # the unit of the values within
        self.flat = self._size == 0
        self._size = self._size or 1.0
        self._heights = np.abs(rises) / self._size
        self._amplitude, self._alpha, self._floor = 1.0, np.zeros(len(steps)), 0.0
        self.warp = Warp()
        self.noise = 0.0  # its standard deviation
        self.bias = 0.0  # how far below the truth the parent's value seems to be
        if self.flat:
            self._whiten = self._factor(*self._parts())
        else:
            self._fit(rises, level, float(lengths[-1]))
        self._beta = self._variances * (self._alpha @ self._rows)
        self._at_parent = self._expand(np.zeros(terms.d), self._beta, self._steps, self._alpha)
        prior.follow(self._at_parent.hessian)

    @property
    def log_likelihood(self) -> float:
        """Of the values as they were given, up to a constant that depends only on their number."""
        spread = len(self._rises) * np.log(self._deviation(1) + 1e-300)
        return float(np.log(self._whiten.diagonal()).sum() - spread + self.warp.log_slopes(self._rises).sum())

    def assume(self, steps: Array) -> None:
        """Count the values at `steps`, which are under way, as known to be what is expected."""
        self._steps = np.concatenate([self._steps, steps])
        self._rows = np.concatenate([self._rows, self._terms.values(steps)])
        self._alpha, self._heights = (np.pad(part, (0, len(steps))) for part in (self._alpha, self._heights))
        self._shares = np.pad(self._shares, (0, len(steps)), constant_values=1)
        self._whiten = self._factor(*self._parts())

    def joint(self, steps: Array) -> tuple[Array, Array]:
        """The posterior mean and covariance at the rows of `steps`."""
        rows, every = self._terms.values(steps), np.concatenate([self._steps, steps])
        prior = (rows * self._variances) @ np.concatenate([self._rows, rows]).T
        prior += np.tensordot(self._weights[: len(KERNELS)], _powers(steps @ self._shapes @ every.T), 1)
        cross, own = np.split(prior, [len(self._steps)], axis=1)
        known = cross @ self._whiten.T
        return self._size * (cross @ self._alpha), self._deviation(1) ** 2 * (own - known @ known.T)

    def predict(self, s: Array) -> tuple[float, float]:
        _, cross, own = self._covariances(s)
        known = self._whiten @ cross
        return float(self._size * (cross @ self._alpha)), self._deviation(own - known @ known)

    def predict_all(self, steps: Array) -> tuple[Array, Array]:
        """As `predict`, for each row of `steps`."""
        rows, shaped, weights = self._terms.values(steps), steps @ self._shapes, self._weights[: len(KERNELS)]
        weighted = rows * self._variances
        cross = weighted @ self._rows.T + np.tensordot(weights, _powers(shaped @ self._steps.T), 1)
        own = (rows * weighted).sum(axis=1) + weights @ _powers((shaped * steps).sum(axis=2))
        unknown = np.maximum(own - ((cross @ self._whiten.T) ** 2).sum(axis=1), 0)
        return self._size * (cross @ self._alpha), self._deviation(1) * np.sqrt(unknown)

    def expand(self, s: Array, optimism: float = 0.0) -> Quadratic:
        if not optimism:
            return self._expand(s, self._beta, self._steps, self._alpha) if s.any() else self._at_parent
        row, cross, own = self._covariances(s)
        weights = self._whiten @ cross @ self._whiten
        shift = optimism * (self._amplitude / max(own - weights @ cross, c.JITTER * own, 1e-300)) ** 0.5
        alpha = self._alpha + shift * weights
        beta = self._variances * (alpha @ self._rows - shift * row)
        return self._expand(s, beta, np.concatenate((self._steps, s[None])), np.concatenate((alpha, [-shift])))

    def gradient_deviation(self) -> tuple[Array, Array]:
        d, slopes = self._terms.d, self._terms.slopes
        weighted = slopes * self._variances[: slopes.size].reshape(-1, d)
        common = slopes * self._variances[-len(KINDS) :, None]
        cross = (self._rows[:, : slopes.size].reshape(-1, len(KINDS), d) * weighted).sum(axis=1)
        known = self._whiten @ (cross + self._rows[:, -len(KINDS) :] @ common)
        unknown = np.diag((slopes * weighted).sum(axis=0)) + slopes.T @ common - known.T @ known
        variances, directions = eigh(unknown)
        return self._deviation(1) * np.sqrt(np.maximum(variances, 0)), directions

    def _fit(self, rises: Array, level: float, span: float) -> None:
        prior, (kernels, scatters) = self._prior, self._parts()
        self._whiten = self._factor(kernels, scatters)
        self.warp = prior.warp = prior.warp.likeliest(rises, level, self._whiten)
        values = self.warp(rises)
        self._size = float(np.abs(values).max())
        self._solve(values)
        for _ in range(2):
            moved = prior.learn(*self._evidence(kernels, scatters), span, self._noisy)
            if moved < c.SETTLED:
                break
            self._variances, self._weights = prior.variances(self._reach)
            self._floor = (np.spacing(level) / self._size) ** 2 / self._amplitude
            self._whiten = self._factor(kernels, scatters)
            self._solve(values)
        if self._noisy:
            # It would take its own misfit for noise. Less noise makes the other parts grow, hence the loop.
            for _ in range(2 * c.TRIES):
                noise = self._deviation(self._weights[-1])
                if noise > self._most_noise:
                    prior.groups[NOISE] -= 2 * np.log(noise / self._most_noise) + 0.5
                elif 0 < noise < self._least_noise / 2:
                    prior.groups[NOISE] += 2 * np.log(self._least_noise / noise) - 0.5
                else:
                    break
                self._variances, self._weights = prior.variances(self._reach)
                self._whiten = self._factor(kernels, scatters)
                self._solve(values)
            noise = self._weights[-1]
            self.noise, self.bias = (
                self._deviation(noise),
                float(self._size * noise * self._shares[0] * self._alpha.sum()),
            )

    def _solve(self, values: Array) -> None:
        """The common amplitude of all parts takes its likeliest value."""
        white = self._whiten @ (values / self._size)
        self._alpha, self._amplitude = white @ self._whiten, float(white @ white) / len(values)

    def _evidence(self, kernels: Array, scatters: Array) -> tuple[Array, Array]:
        """What each part explains, and what it could: see `Prior.learn`."""
        alpha, inverse, rows = self._alpha, self._whiten.T @ self._whiten, self._whiten @ self._rows
        diagonal = inverse.diagonal()
        own, shares = self._shares[0], self._shares[1:]
        noise_used = (shares * alpha) @ alpha + own * alpha.sum() ** 2
        noise_able = (shares * diagonal).sum() + own * inverse.sum()
        used: list[Array] = [(alpha @ self._rows) ** 2, kernels @ alpha @ alpha, scatters @ alpha**2, noise_used[None]]
        coupled = kernels.reshape(len(kernels), -1) @ inverse.ravel()
        able = [np.einsum("ij,ij->j", rows, rows), coupled, scatters @ diagonal, noise_able[None]]
        variances = np.concatenate([self._variances, self._weights])
        explained, possible = (np.maximum(variances * np.concatenate(part), 0) for part in (used, able))
        return explained / self._amplitude, possible

    def _parts(self) -> tuple[Array, Array]:
        """The matrices of the kernels, and the diagonals of the scatters: far and high."""
        products = self._steps @ self._shapes @ self._steps.T
        squares = products[0].diagonal()
        return _powers(products), np.array([squares**3, self._heights**3 * np.sqrt(squares)])

    def _factor(self, kernels: Array, scatters: Array) -> Array:
        """The inverse of the covariance's Cholesky factor."""
        count, weights = len(self._rows), self._weights
        if count == 0:
            return np.zeros((0, 0))
        rows = self._rows * np.sqrt(self._variances)
        noise = weights[-1] * self._noisy * self._shares + self._floor
        covariance = rows @ rows.T + (weights[: len(KERNELS)] @ kernels.reshape(len(KERNELS), -1)).reshape(count, -1)
        covariance += noise[0]  # the parent's error is in every rise
        diagonal = covariance.reshape(-1)[:: count + 1]
        diagonal += weights[len(KERNELS) : -1] @ scatters + (noise[1:] + 1e-300)
        units = diagonal**-0.5
        covariance *= units * units[:, None]
        for attempt in range(8):
            diagonal += c.JITTER * 100**attempt
            factor, failed = dpotrf(covariance.T, lower=True)
            if not failed:
                break
        return dtrtri(factor, lower=True, overwrite_c=True)[0] * units

    def _covariances(self, s: Array) -> tuple[Array, Array, float]:
        """The terms at s, its covariance with the data, and its own variance."""
        row, shaped = self._terms.values(s[None])[0], self._shapes @ s
        weighted = row * self._variances
        coupled = self._weights[: len(KERNELS)] @ _powers(shaped @ np.concatenate([self._steps, s[None]]).T)
        return row, self._rows @ weighted + coupled[:-1], float(row @ weighted + coupled[-1])

    def _expand(self, s: Array, beta: Array, steps: Array, alpha: Array) -> Quadratic:
        gradient, hessian = self._terms.expand(s, beta)
        shaped = steps @ self._shapes
        products = shaped @ s
        # Sums over the degrees p of weight p (s . t)**(p - 2), without and with a factor p - 1, by Horner's rule.
        weights = self._weights[: len(KERNELS)].reshape(2, -1) * _DEGREES
        both = (weights * _FACTORS)[..., None]
        slopes, bends = alpha * (both[:, :, 0] + products * (both[:, :, 1] + products * both[:, :, 2]))
        shaped = shaped.reshape(-1, len(s))
        gradient += (slopes * products).ravel() @ shaped
        hessian += (shaped.T * bends.ravel()) @ shaped
        return Quadratic(self._size * gradient, self._size * hessian)

    def _deviation(self, variance: float) -> float:
        return self._size * float(self._amplitude * max(variance, 0)) ** 0.5


def noise_shares(errors: Array) -> tuple[float, Array]:
    """The typical standard error, and each variance as a multiple of its square. One that is not stated is typical."""
    if not errors.any():
        return 0.0, np.ones(len(errors))
    typical = float(np.median(errors[errors > 0]))
    return typical, np.where(errors > 0, np.clip(errors / typical, c.PROBE, 1 / c.PROBE), 1) ** 2


def _powers(products: Array) -> Array:
    """The kernels, in the order of KERNELS, from the products under the two shapes."""
    powers = np.empty((2, len(DEGREES), *products.shape[1:]))
    np.multiply(products, products, out=powers[:, 0])
    for i in range(1, len(DEGREES)):
        np.multiply(powers[:, i - 1], products, out=powers[:, i])
    return powers.reshape(len(KERNELS), *products.shape[1:])
