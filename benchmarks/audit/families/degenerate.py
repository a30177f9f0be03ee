"""Constraints whose linearisation misleads, at the start or at the minimum."""

from itertools import combinations

import numpy as np

from .parts import bowl, bystanders, direction, dot, rotation, squares


def complementarity(draft):
    """Pairs with x * y == 0, from the corner where both are 0. That corner is the minimum for some pairs."""
    rng, pairs = draft.rng, draft.count(1, 3)
    bounds = draft.pick("both", "both", "lower", "none")
    z = draft.inputs(2 * pairs, 0.0, 3.0, start=draft.trap(0), bounds=bounds)
    relate = draft.equal if bounds == "none" else draft.pick(draft.equal, draft.equal, draft.at_most)
    for x, y in z.reshape(pairs, 2):
        relate(x * y)
    wanted = rng.uniform(0.5, 2, 2 * pairs) * rng.choice([1, 1, -1], 2 * pairs)
    return dot(rng.uniform(0.3, 1.5, 2 * pairs), (z - wanted) ** 2) + bystanders(draft, 2)


def one_additive(draft):
    """A mixture of a base and at most one of several additives, from the pure base."""
    rng, additives = draft.rng, draft.count(2, 4)
    z = draft.inputs(additives + 1, 0.0, 1.0, start=draft.trap([1] + [0] * additives), bounds="both")
    draft.equal(sum(z), 1)
    for x, y in combinations(z[1:], 2):
        draft.equal(x * y)
    return bowl(rng, rng.uniform(0.3, 0.6, additives + 1))(z) + bystanders(draft, 2)


def squared_slacks(draft):
    """Inequalities written as g == s**2, all tight at the start, and in most problems with one normal."""
    rng, n, rows = draft.rng, draft.count(2, 6), draft.count(2, 3)
    start, inwards = rng.uniform(-0.5, 0.5, n), rotation(rng, n)[0]
    z = draft.inputs(n, start=start)
    slacks = draft.states(rows, start=0) if rng.random() < 0.7 else draft.inputs(rows, start=0, bounds="none")
    spread = draft.pick(0, 0, 0.5)
    for slack in slacks:
        normal = inwards + spread * direction(rng, n)
        draft.equal(dot(normal, z - start) + rng.uniform(-0.3, 0.5) * squares(z - start), slack**2)
    return bowl(rng, start + draft.pick(1, 1, -0.5) * inwards + 0.4 * direction(rng, n))(z)


def horn(draft):
    """The thin region between two surfaces that touch, from the point of contact."""
    rng, n = draft.rng, draft.count(2, 5)
    tip, axes = rng.uniform(-0.5, 0.5, n), rotation(rng, n)
    z = draft.inputs(n, start=draft.trap(tip))
    across, *along = (dot(axis, z - tip) for axis in axes)
    upper = rng.uniform(0.3, 1)
    draft.at_most(across, upper * squares(along))
    draft.at_most(draft.pick(-1, 0, 0.5) * upper * squares(along), across)
    return bowl(rng, tip + rng.uniform(0.7, 1.4) * direction(rng, n))(z)


def cone(draft):
    """A cone written with squares, from its apex, where the constraint has no gradient."""
    rng, n = draft.rng, draft.count(2, 4)
    z = draft.inputs(n, start=draft.trap(0))
    (height,) = draft.inputs(1, 0.0, 3.0, start=draft.trap(0), bounds=draft.pick("both", "lower"))
    draft.pick(draft.at_most, draft.equal)(squares(z), rng.uniform(0.5, 2) * height**2)
    return bowl(rng, 1.5 * direction(rng, n))(z) + (height - rng.uniform(0, 0.8)) ** 2


def dependent_rows(draft):
    """Rows that are repeated, implied by others, or an equality written as two inequalities."""
    rng, n = draft.rng, draft.count(3, 8)
    anchor = rng.uniform(-0.7, 0.7, n)
    z = draft.inputs(n, start=draft.trap(anchor))
    first, second = (dot(direction(rng, n), z - anchor) for _ in range(2))
    curved = second + rng.uniform(-0.2, 0.3) * squares(z - anchor)
    relate = draft.pick(draft.equal, draft.at_most)
    for body in (first, curved, draft.pick(first, curved), draft.pick(first + curved, -first)):
        relate(body)
    return bowl(rng, rng.uniform(-1.8, 1.8, n))(z)


def crowded_vertex(draft):
    """Twice as many planes as inputs meet at the start, and leave a narrow cone."""
    rng, n = draft.rng, draft.count(2, 6)
    vertex, inwards = rng.uniform(-0.5, 0.5, n), direction(rng, n)
    z = draft.inputs(n, start=draft.trap(vertex))
    for _ in range(2 * n):
        sideways = direction(rng, n)
        normal = sideways - (sideways @ inwards + rng.uniform(0.05, 0.4)) * inwards
        draft.at_most(dot(normal, z - vertex))
    return bowl(rng, vertex + 0.5 * inwards + np.sqrt(2) * direction(rng, n))(z)
