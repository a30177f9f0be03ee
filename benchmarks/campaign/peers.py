"""Campaigns without asees. Each returns the recipe that it recommends, which is one of those that it ran."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from .laboratory import PLATES, WELLS

# The Bayesian optimiser's candidates for a plate, and its draws from the posterior.
UNIFORM, SHORTLIST, DRAWS = 3000, 400, 500


def random_plates(lab):
    """Uniform recipes, of which the one with the best assay is recommended."""
    xs = lab.draw(PLATES * WELLS, lab.rng("random"))
    return xs[lab.assay(xs).argmin()]


def bayesian(lab, with_priors=False):
    """A first plate by k-means, then the batch's noisy expected improvement under scikit-learn's Gaussian process."""
    rng = lab.rng("bayesian")
    pool = lab.draw(500, rng)
    xs = pool[cdist(kmeans2(pool, WELLS, minit="++", rng=rng)[0], pool).argmin(axis=1)]
    values = lab.assay(xs)
    for _ in range(PLATES - 1):
        plate = _plate(lab, _fit(xs, values, with_priors), xs, rng)
        xs, values = np.concatenate([xs, plate]), np.concatenate([values, lab.assay(plate)])
    return xs[_fit(xs, values, with_priors).predict(xs).argmin()]


def _fit(xs, values, with_priors):
    """Matérn 5/2 with a length for each input, and the noise. The priors are log-normal about the first guesses."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    n = xs.shape[1]
    signal = kernels.ConstantKernel(1.8, (0.1, 100)) * kernels.Matern(np.full(n, 1.3 / n**0.5), (0.1, 5), nu=2.5)
    kernel, spreads = signal + kernels.WhiteKernel(0.01, (1e-4, 0.5)), np.r_[2, np.full(n, 0.6), 2]

    def most_probable(cost, first, bounds):
        def penalised(theta):
            (value, gradient), scores = cost(theta), (theta - first) / spreads
            return value + scores @ scores / 2, gradient + scores / spreads

        found = minimize(penalised, first, jac=True, method="L-BFGS-B", bounds=bounds)
        return found.x, found.fun

    options = {"optimizer": most_probable} if with_priors else {"n_restarts_optimizer": 1, "random_state": 0}
    with warnings.catch_warnings(action="ignore"):  # of hyperparameters at their bounds
        process = GaussianProcessRegressor(kernel, normalize_y=True, **options).fit(xs, values)
    process.kernel_ = process.kernel_.k1  # predictions are of the response, without the noise
    return process


def _plate(lab, process, xs, rng):
    """Greedily, from uniform recipes and from the paths of local searches on lower confidence bounds."""

    def bound(points, optimism):
        mean, deviation = process.predict(points, return_std=True)
        return mean - optimism * deviation

    uniform = lab.draw(UNIFORM, rng)
    ranked, best = uniform[np.argsort(bound(uniform, 2))], xs[np.argsort(process.predict(xs))]
    pool = [ranked[: SHORTLIST // 4]]
    for optimism, x in zip((0, 0.5, 1, 2, 0, 1, 2, 3), (*best[:4], *ranked[:4]), strict=True):
        for _ in range(30):
            near = np.concatenate([x[None], lab.neighbours(x)])
            if (lowest := bound(near, optimism).argmin()) == 0:
                break
            x = near[lowest]
            pool.append(x[None])
        pool += [x[None], rng.permutation(near)[: SHORTLIST // 16]]
    pool = np.unique(np.concatenate(pool), axis=0)

    mean, covariance = process.predict(np.concatenate([xs, pool]), return_cov=True)
    draws = rng.multivariate_normal(mean, covariance, DRAWS, check_valid="ignore", method="eigh")
    least, draws, chosen = draws[:, : len(xs)].min(axis=1), draws[:, len(xs) :], []
    for _ in range(WELLS):
        gains = np.maximum(least[:, None] - draws, 0).mean(axis=0)
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
        least = np.minimum(least, draws[:, chosen[-1]])
    return pool[chosen]
