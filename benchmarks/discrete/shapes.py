"""Random objectives of z in [-1, 1]. Each is written once, for numbers and for Pyomo's variables.

`lift` is applied to each inner term. A global solver is far quicker when it makes a variable of it.
"""

from itertools import pairwise

import numpy as np
import pyomo.environ as pyo


def dot(weights, terms):
    return sum(float(weight) * term for weight, term in zip(weights, terms, strict=True))


def _axes(rng, n):
    """Coordinates about a random centre. Each couples an input to two others."""
    centre, axes = rng.uniform(-1.1, 1.1, n), np.eye(n)
    for i in range(n):
        axes[i, rng.choice(np.delete(np.arange(n), i), 2, replace=False)] = rng.uniform(-0.7, 0.7, 2)
    rows = [(row[row != 0], np.flatnonzero(row), float(row @ centre)) for row in axes]
    return lambda z, lift: [lift(dot(weights, [z[i] for i in used]) - shift) for weights, used, shift in rows]


def bowl(rng, n):
    """Convex, with quartic walls and curvatures that differ by up to 30."""
    axes, weights = _axes(rng, n), 30 ** rng.uniform(-0.5, 0.5, n)
    return lambda z, lift: 1 + dot(weights, [u**2 + 0.5 * u**4 for u in axes(z, lift)])


def ramps(rng, n):
    """Convex, steep on one side and nearly linear on the other."""
    axes, weights = _axes(rng, n), rng.uniform(0.5, 3, n)
    rates = (rng.uniform(0.8, 2, n) * rng.choice([-1, 1], n)).tolist()
    return lambda z, lift: (
        1 + dot(weights, [pyo.exp(k * u) - k * u - 1 for k, u in zip(rates, axes(z, lift), strict=True)])
    )


def valley(rng, n):
    """A chain of curved valleys, which is not convex."""
    centre, bends = rng.uniform(-0.9, 0.9, n).tolist(), rng.uniform(-1, 1, n - 1).tolist()

    def f(z, lift):
        d = [lift(each - middle) for each, middle in zip(z, centre, strict=True)]
        floors = [lift(b - bend * a**2 - 0.5 * a) for bend, (a, b) in zip(bends, pairwise(d), strict=True)]
        return 1 + sum(each**2 for each in d) + 8 * sum(each**2 for each in floors)

    return f


def wells(rng, n):
    """Levels off far from its centre, as a yield does."""
    axes, weights = _axes(rng, n), rng.uniform(1, 4, n)
    return lambda z, lift: 1 + dot(weights, [pyo.log(1 + 3 * u**2) for u in axes(z, lift)])
