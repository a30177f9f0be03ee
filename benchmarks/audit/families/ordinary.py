"""Problems without a planted trap: nonconvex constraints, signomials and narrow valleys."""

import numpy as np
import pyomo.environ as pyo

from . import parts
from .parts import add_nonconvex, add_planes, bowl, direction, dot, posynomial, rotated, squares


def obstacles(draft):
    """A convex cost under nonconvex inequalities."""
    rng, n = draft.rng, draft.count(2, 10)
    z = draft.inputs(n)
    add_nonconvex(draft, z, rng.uniform(-1, 1, n), draft.count(1, n + 1))
    return bowl(rng, rng.uniform(-2.3, 2.3, n))(z)


def manifold(draft):
    """A cost with ripples, on curved equalities."""
    rng, n = draft.rng, draft.count(3, 10)
    z = draft.inputs(n)
    add_nonconvex(draft, z, rng.uniform(-1, 1, n), draft.count(0, 2), draft.count(1, n // 2))
    ripples = sum(pyo.sin(2 * dot(direction(rng, n), z)) for _ in range(2))
    return bowl(rng, rng.uniform(-2, 2, n))(z) + rng.uniform(0, 0.6) * ripples


def indefinite(draft):
    """A quadratic with curvature of both signs, which ends on many constraints."""
    rng, n = draft.rng, draft.count(2, 8)
    z = draft.inputs(n, bounds="both")
    add_nonconvex(draft, z, rng.uniform(-1, 1, n), draft.count(1, n))
    return dot(rng.uniform(-0.5, 1, n), [t**2 for t in rotated(rng, z)]) + dot(direction(rng, n), z)


def geometric(draft):
    """A posynomial under signomial inequalities, and at times a monomial equality."""
    n = draft.count(2, 8)
    return posynomial(draft.rng, n)(_signomial_region(draft, n, draft.pick("both", "both", "lower")))


def signomial(draft):
    """A cost with terms of both signs, under the same constraints."""
    n = draft.count(2, 8)
    z = _signomial_region(draft, n, "both")
    return posynomial(draft.rng, n)(z) + 0.2 * parts.signomial(draft.rng, n, [-1, -1])(z)


def _signomial_region(draft, n, bounds):
    rng = draft.rng
    z, anchor = draft.inputs(n, 0.1, draft.pick(5.0, 10.0), bounds=bounds), rng.uniform(0.5, 3, n)
    for _ in range(draft.count(1, n)):
        body = parts.signomial(rng, n, [1, -1, draft.pick(1, -1)])
        draft.at_most(body(z), body(anchor) + rng.uniform(0.02, 0.3))
    if n > 2 and rng.random() < 0.3:
        monomial = parts.signomial(rng, n, [1])
        draft.equal(monomial(z), monomial(anchor))
    return z


def straight_valley(draft):
    """A rotated quadratic with a condition number of 1e3 to 1e7."""
    rng, n = draft.rng, draft.count(2, 7)
    z, centre = draft.inputs(n), rng.uniform(-1.5, 1.5, n)
    add_planes(draft, z, [rng.uniform(-1, 1, n)])
    return dot(0.1 * np.logspace(0, rng.uniform(3, 7), n), [t**2 for t in rotated(rng, z - centre)])


def curved_valley(draft):
    """A gentle slope along the floor of a valley that winds."""
    rng, n = draft.rng, draft.count(2, 5)
    z = draft.inputs(n)
    add_planes(draft, z, [rng.uniform(-1, 1, n)], most=1)
    bend = draft.pick(pyo.sin, lambda t: 0.4 * t**2 - 0.5)
    walls = squares(z[i + 1] - bend(rng.uniform(0.7, 1.4) * z[i]) for i in range(n - 1))
    return 10 ** rng.uniform(1.5, 4) * walls + 0.5 * (z[0] - rng.uniform(-1.3, 1.3)) ** 2


def collinear_fit(draft):
    """A least-squares fit by decays of similar rates, which the data can hardly tell apart."""
    rng, n = draft.rng, draft.count(2, 5)
    z, truth = draft.inputs(n), rng.uniform(-1, 1, n)
    if n > 2 and rng.random() < 0.5:
        draft.equal(sum(z), truth.sum())
    basis = np.exp(-np.outer(np.linspace(0, 3, 12), 0.3 * rng.uniform(1.5, 2.5) ** np.arange(n)))
    data = basis @ truth + 0.01 * rng.standard_normal(len(basis))
    return 10 * squares(dot(row, z) - float(value) for row, value in zip(basis, data, strict=True))
