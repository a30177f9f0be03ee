"""Starts at, or leading to, a stationary point that is no minimum."""

import math
from itertools import combinations

import numpy as np
import pyomo.environ as pyo

from .parts import bystanders, direction, dot, rotated, squares


def double_well(draft):
    """The centre of symmetry, where f curves down in one or two directions and up in the rest.

    Where the wells are close to the centre, long steps see only a bowl.
    """
    rng, n = draft.rng, draft.count(2, 8)
    axes = rotated(rng, draft.inputs(n, start=draft.trap(0)))
    wells = draft.count(1, 2)
    down = 10 ** rng.uniform(-0.5, 0.5) * squares(t**2 - 10 ** rng.uniform(-1.7, 0) for t in axes[:wells])
    return down + dot(rng.uniform(0.5, 3, n - wells), [t**2 for t in axes[wells:]])


def volume(draft):
    """A product of two or three inputs, all 0 at the start: no input gains anything alone."""
    rng, n = draft.rng, draft.count(2, 3)
    z = draft.inputs(n, 0.0, 4.0, start=draft.trap(0), bounds=draft.pick("both", "lower"))
    draft.at_most(draft.pick(dot(rng.uniform(0.7, 1.4, n), z), squares(z)), rng.uniform(3, 5))
    # A penalty on the next power leaves only small products worth having.
    return draft.pick(0, rng.uniform(0.5, 3)) * sum(t ** (n + 1) for t in z) / n - math.prod(z) + bystanders(draft)


def factorisation(draft):
    """A matrix fitted by an outer product, from factors of 0."""
    rng, rows, columns = draft.rng, draft.count(1, 3), draft.count(1, 3)
    u, v = draft.inputs(rows, start=draft.trap(0)), draft.inputs(columns, start=draft.trap(0))
    matrix = 1.5 * np.outer(direction(rng, rows), direction(rng, columns)) + rng.normal(0, 0.1, (rows, columns))
    misfit = squares(u[i] * v[j] - float(matrix[i, j]) for i, j in np.ndindex(rows, columns))
    return misfit + 0.05 * (squares(u) + squares(v))


def boundary_maximum(draft):
    """A KKT point on a sphere, where f is greatest along the sphere."""
    rng, n = draft.rng, draft.count(2, 6)
    radius, pole = rng.uniform(0.8, 1.5), draft.pick(np.eye(n)[0], direction(rng, n))
    z = draft.inputs(n, start=draft.trap(radius * pole))
    draft.pick(draft.equal, draft.at_most)(radius**2, squares(z))
    return squares(z + rng.uniform(0.1, 0.7) * radius * pole) + bystanders(draft, 2)


def repulsion(draft):
    """Particles in a well that start on top of each other. The gradient never parts them."""
    rng, n = draft.rng, draft.count(2, 5)
    z = draft.inputs(n, start=draft.trap(rng.uniform(-1, 1)))
    if rng.random() < 0.5:
        draft.equal(sum(z), rng.uniform(-1, 1))
    return rng.uniform(0.1, 0.5) * squares(z) + sum(pyo.exp(-((x - y) ** 2)) for x, y in combinations(z, 2))


def inflection(draft):
    """A point where f is cubic along one direction, so it has neither slope nor curvature there."""
    rng, n = draft.rng, draft.count(2, 5)
    first, *rest = rotated(rng, draft.inputs(n, start=draft.trap(0)))
    return first**3 + 10 ** rng.uniform(-0.2, 0.8) * first**4 + squares(rest)
