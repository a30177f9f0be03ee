"""Families of smooth objectives.

Each takes a generator, a list z of Pyomo expressions that mostly range over [-2, 2], and a point a near
which its unconstrained minimum lies. It returns an expression that is bounded below.
"""

import numpy as np
import pyomo.environ as pyo


def dot(coefficients, terms):
    return sum(float(c) * term for c, term in zip(coefficients, terms, strict=True))


def shifted(z, a):
    return [zi - float(ai) for zi, ai in zip(z, a, strict=True)]


def rotated(rng, d):
    return [dot(row, d) for row in np.linalg.qr(rng.standard_normal((len(d), len(d))))[0]]


def spread(rng, n, ratio):
    """n weights from 1 to `ratio`, evenly spaced in their logarithms, in random order."""
    return rng.permutation(np.geomspace(1, ratio, n))


def softmax(rng, z, a):
    """Dense: a smoothed maximum of planes, nearly linear far from its minimum."""
    d = shifted(z, a)
    planes = rng.standard_normal((2 * len(z) + 1, len(z))) * 2 / np.sqrt(len(z))
    total = sum(pyo.exp(dot(row, d) + rng.normal()) for row in planes - planes.mean(axis=0))
    return pyo.log(total) + 0.02 * sum(di**2 for di in d)


def ellipsoid(rng, z, a):
    """Dense: a rotated bowl with a condition number of 1e3 to 1e6, and sides that are not parabolas."""
    weights = 0.1 * spread(rng, len(z), 10 ** rng.uniform(3, 6))
    return dot(weights, [r**2 + pyo.sqrt(1 + r**2) - 1 for r in rotated(rng, shifted(z, a))])


def exponential(rng, z, a):
    """Separable: lopsided walls, over which the values span orders of magnitude."""
    d = [float(rng.choice([-1, 1]) * rng.uniform(0.5, 2)) * di for di in shifted(z, a)]
    return dot(spread(rng, len(z), 30), [pyo.exp(di) - di - 1 for di in d])


def valley(rng, z, a):
    """Sparse: a narrow, winding valley, in which each variable follows the one before."""
    d, steepness = shifted(z, a), rng.uniform(10, 100)
    floor = [float(rng.uniform(0.6, 1.2)) * pyo.sin(float(rng.uniform(0.8, 1.6)) * di) for di in d[:-1]]
    walls = sum((di - bend) ** 2 for di, bend in zip(d[1:], floor, strict=True))
    return steepness * walls + sum(pyo.sqrt(1 + di**2) - 1 for di in d)


def logistic(rng, z, a):
    """Dense: the loss of a logistic regression on correlated features."""
    n = len(z)
    features = rng.standard_normal((4 * n, n)) + rng.standard_normal((4 * n, 1))
    features /= np.sqrt(n)
    labels = np.sign(features @ a + rng.logistic(size=4 * n))
    loss = sum(pyo.log(1 + pyo.exp(dot(-row, z))) for row in labels[:, None] * features)
    return loss + 0.05 * sum(zi**2 for zi in z)


def well(rng, z, a):
    """Dense and not convex: a rotated well that flattens out with distance."""
    q = dot(spread(rng, len(z), 100) / 10, [r**2 for r in rotated(rng, shifted(z, a))])
    return 10 * pyo.log(1 + q) - 25


def ripple(rng, z, a):
    """Sparse and not convex: a quartic bowl with waves between neighbours, on a large constant."""
    d = shifted(z, a)
    waves = [pyo.sin(d[i] + 0.7 * d[i - 1] + float(rng.uniform(0, 2 * np.pi))) for i in range(len(d))]
    return 100 + dot(spread(rng, len(z), 5), [0.5 * di**2 + 0.1 * di**4 for di in d]) + 1.5 * sum(waves)


def entropy(rng, z, a):
    """Separable but for one term: a free energy, whose slope is steep at the lower bounds."""
    p = [(zi + 2) / 2 + 1e-4 for zi in z]
    own = [pi * (pyo.log(pi) - 1 - float(ai) + 0.5) for pi, ai in zip(p, a, strict=True)]
    return dot(spread(rng, len(z), 4), own) + dot(rng.uniform(0, 1, len(z)), p) ** 2 / len(z)


def posynomial(rng, z, a):
    """Sparse: the cost of a geometric program, which soars near the lower bounds."""
    n = len(z)
    p = [(zi + 2.1) / float(max(ai + 2.1, 0.3)) for zi, ai in zip(z, a, strict=True)]
    terms = [pi ** float(rng.uniform(0.5, 2)) + pi ** float(-rng.uniform(0.5, 1.5)) for pi in p]
    for _ in range(n):
        chosen = rng.choice(n, min(n, 3), replace=False)
        terms.append(pyo.prod(p[i] ** float(rng.uniform(-1, 1)) for i in chosen))
    return dot(spread(rng, 2 * n, 20), terms)


FAMILIES = (softmax, ellipsoid, exponential, valley, logistic, well, ripple, entropy, posynomial)
# These are undefined below z = -2, so they always keep their lower bounds.
POSITIVE = (entropy, posynomial)
