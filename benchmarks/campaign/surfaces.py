"""Random response surfaces over mixtures, each a function of rows of shares. Higher is better.

Choose nothing about the search by its results on the set `reporting`.
"""

from itertools import combinations

import numpy as np


def _recipe(rng, n):
    return rng.dirichlet(np.full(n, 2.0))


def _distance(rng, n, centre):
    """A squared distance under a random metric. It is about 1 between two recipes."""
    axes = np.linalg.qr(rng.standard_normal((n, n)))[0] * 3 ** rng.uniform(-0.5, 0.5, n) * n**0.5
    return lambda x: (((x - centre) @ axes) ** 2).sum(axis=-1)


def scheffe(rng, n):
    """Scheffé's special cubic, in which most pairs help each other."""
    pairs, triples = (np.array(list(combinations(range(n), k))) for k in (2, 3))
    pure, two, three = rng.normal(0, 1, n), rng.normal(4, 4, len(pairs)), rng.normal(0, 15, len(triples))
    return lambda x: x @ pure + x[..., pairs].prod(axis=-1) @ two + x[..., triples].prod(axis=-1) @ three


def peak(rng, n):
    """One Gaussian peak."""
    distance = _distance(rng, n, _recipe(rng, n))
    return lambda x: np.exp(-distance(x))


def twin_peaks(rng, n):
    """Two narrower peaks, of unequal height."""
    first, second = (_distance(rng, n, rng.dirichlet(np.ones(n))) for _ in range(2))
    return lambda x: np.exp(-1.5 * first(x)) + 0.75 * np.exp(-1.5 * second(x))


def medium(rng, n):
    """Growth in a medium whose nutrients saturate and then inhibit, by Haldane's law."""
    half, toxic, trace = rng.uniform(0.05, 0.5, n) / n, rng.uniform(1, 6, n) / n, rng.uniform(0.05, 0.5, n) / n
    return lambda x: ((x + trace) / (half + x + trace + x**2 / toxic)).prod(axis=-1)


def hills(rng, n):
    """A smooth random field."""
    waves, phases = rng.normal(0, 1.3 * n**0.5, (n, 60)), rng.uniform(0, 2 * np.pi, 60)
    return lambda x: np.cos(x @ waves + phases).sum(axis=-1)


def ridge(rng, n):
    """A Lorentzian on a slope."""
    distance, slope = _distance(rng, n, _recipe(rng, n)), rng.normal(0, 0.2, n)
    return lambda x: 1 / (1 + 2.5 * distance(x)) + x @ slope


def desirability(rng, n):
    """The product of scores for properties that blend linearly."""
    properties, centre = rng.normal(0, 2 * n**0.5, (n, n + 1)), _recipe(rng, n)
    return lambda x: (1 / (1 + np.exp(-1 - (x - centre) @ properties))).prod(axis=-1) ** 0.5


def diminishing(rng, n):
    """Each ingredient has diminishing returns, and some pairs clash."""
    gains, clashes = rng.uniform(0, 1, n) ** 2, rng.exponential(3, (n, n)) * (rng.random((n, n)) < 0.3)
    return lambda x: np.log(x + 0.08) @ gains - ((x @ clashes) * x).sum(axis=-1)


SETS = {"reporting": (scheffe, peak, twin_peaks, medium), "tuning": (hills, ridge, desirability, diminishing)}
