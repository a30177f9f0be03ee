"""Formulas that several families use. They take arrays of numbers or of Pyomo expressions."""

import math

import numpy as np
import pyomo.environ as pyo


def dot(weights, terms):
    return sum(float(weight) * term for weight, term in zip(weights, terms, strict=True))


def squares(terms):
    return sum(term**2 for term in terms)


def direction(rng, n):
    vector = rng.standard_normal(n)
    return vector / np.linalg.norm(vector)


def rotation(rng, n):
    """In a third of the draws it only permutes the axes, since exact zeros in a gradient are a trap of their own."""
    if rng.random() < 1 / 3:
        return rng.permutation(np.eye(n))
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def rotated(rng, z):
    return [dot(row, z) for row in rotation(rng, len(z))]


def bowl(rng, centre):
    """A convex, well-conditioned function with its minimum of 0 at `centre`. Each input is coupled to the next."""
    n = len(centre)
    weights, coupling = rng.uniform(0.3, 1.5, n), rng.uniform(-0.5, 0.5, n - 1)
    shapes = (
        lambda t: t**2,
        lambda t: t**2 + 0.2 * t**4,
        lambda t: 2 * (pyo.sqrt(1 + t**2) - 1),
        lambda t: 4 * (pyo.exp(0.6 * t) - 0.6 * t - 1),
    )
    shape = shapes[rng.integers(len(shapes))]

    def function(z):
        d = z - centre
        return dot(weights, map(shape, [*(d[:-1] + coupling * d[1:]), d[-1]]))

    return function


def bystanders(draft, most=3):
    """The cost of a few more inputs that have no part in the trap."""
    n = draft.pick(0, draft.count(1, most))
    return bowl(draft.rng, draft.rng.uniform(-1.5, 1.5, n))(draft.inputs(n)) if n else 0.0


def signomial(rng, n, signs):
    """A sum of monomials in up to three of n positive inputs, with these signs."""
    terms = []
    for sign in signs:
        chosen = rng.choice(n, min(n, rng.integers(1, 4)), replace=False)
        powers = rng.choice([-2, -1, -0.5, 0.5, 0.7, 1, 1.5, 2], len(chosen)).tolist()
        terms.append((float(sign * rng.uniform(0.3, 1.5)), list(zip(chosen, powers, strict=True))))
    return lambda z: sum(factor * math.prod(z[i] ** power for i, power in powers) for factor, powers in terms)


def posynomial(rng, n):
    """A positive function that rises towards both 0 and infinity in every input."""
    coupling, up, down = signomial(rng, n, np.ones(n)), rng.uniform(0.1, 1, n), rng.uniform(0.1, 1, n)
    return lambda z: (coupling(z) + dot(up, z) + dot(down, 1 / z)) / n


def add_planes(draft, z, feasible, most=2):
    """Up to `most` linear inequalities, which all the points in `feasible` meet with room to spare."""
    for _ in range(draft.count(0, most)):
        normal = direction(draft.rng, len(z))
        draft.at_most(dot(normal, z), max(dot(normal, point) for point in feasible) + draft.rng.uniform(0.1, 0.8))


def add_nonconvex(draft, z, anchor, inequalities, equalities=0):
    """Constraints on a few inputs each, which `anchor` meets. Some are written through a state."""
    rng = draft.rng
    for row in range(inequalities + equalities):
        d = (z - anchor)[rng.choice(len(z), min(len(z), rng.integers(2, 5)), replace=False)]
        plane = dot(direction(rng, len(d)), d)
        bent = plane + dot(rng.uniform(-0.3, 0.3, 3), [d[0] * d[1], d[0] ** 2, pyo.sin(2 * d[1])])
        if row >= inequalities:
            draft.equal(bent)
            continue
        radius = rng.uniform(0.5, 1.2)
        outside_ball = radius**2 - squares(d - radius * direction(rng, len(d)))
        body = draft.pick(bent, outside_ball, d[0] * d[1] + 0.3 * plane)
        if rng.random() < 0.2:
            (state,) = draft.states(1, start=0)
            draft.equal(state + 0.1 * state**3, body)
            body = state
        draft.at_most(body, rng.uniform(0.05, 0.5))
