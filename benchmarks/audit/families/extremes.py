"""Huge values of f, and inputs that nothing keeps from growing."""

import sys

import numpy as np
import pyomo.environ as pyo

from .parts import add_nonconvex, add_planes, bowl, bystanders, direction, dot, rotated, squares

MARKS = (1e200, sys.float_info.max, sys.float_info.max, 1e300, 1e30)


def marked_sides(draft):
    """f returns a huge mark beyond planes that pass close to the start or to the minimum, and exclude neither."""
    rng, n = draft.rng, draft.count(2, 7)
    start, centre = rng.uniform(-1.5, 1.5, (2, n))
    z = draft.inputs(n, start=start)
    add_planes(draft, z, [start, centre], most=1)
    draft.mark = draft.pick(*MARKS)
    for _ in range(draft.count(1, 3)):
        normal = draft.pick(direction(rng, n), draft.pick(-1, 1) * np.eye(n)[rng.integers(n)])
        draft.edges.append(dot(normal, z) - max(normal @ start, normal @ centre) - rng.uniform(0.05, 0.3))
    return dot(np.logspace(0, rng.uniform(0, 2), n), [t**2 for t in rotated(rng, z - centre)])


def marked_valley(draft):
    """A curved valley, with marks just below its floor and just beyond its minimum."""
    rng, n = draft.rng, draft.count(2, 4)
    z = draft.inputs(n, start=[rng.uniform(-1, 0), *rng.uniform(0, 0.5, n - 1)])
    end = rng.uniform(0.7, 1.05)
    draft.mark = draft.pick(*MARKS)
    draft.edges += [-rng.uniform(0.05, 0.3) - z[1], z[0] - end - rng.uniform(0.05, 0.2)]
    return rng.uniform(10, 100) * squares(z[1:] - z[:-1] ** 2) + (z[0] - end) ** 2


def marked_outside(draft):
    """f works only inside a ball, which holds the start and the minimum."""
    rng, n = draft.rng, draft.count(2, 6)
    middle, radius = rng.uniform(-0.5, 0.5, n), rng.uniform(0.7, 1.4)
    start, centre = (middle + rng.uniform(0.6, 0.93) * radius * direction(rng, n) for _ in range(2))
    z = draft.inputs(n, start=start)
    draft.mark = draft.pick(*MARKS)
    draft.edges.append(squares(z - middle) - radius**2)
    return bowl(rng, centre)(z)


def steep_walls(draft):
    """Exponential walls, which reach up to about 1e200 within the bounds."""
    rng, n = draft.rng, draft.count(2, 5)
    z, centre = draft.inputs(n, bounds="both"), rng.uniform(-1, 1, n)
    add_planes(draft, z, [centre])
    rates = (rng.choice([-1, 1], n) * 10 ** rng.uniform(1, 2.2, n)).tolist()
    walls = sum(pyo.exp(rate * d) / abs(rate) for rate, d in zip(rates, z - centre, strict=True))
    return walls + bowl(rng, centre + 0.5 * direction(rng, n))(z)


def exponential_bowl(draft):
    """The exponential of a quadratic, which spans tens to hundreds of decades."""
    rng, n = draft.rng, draft.count(2, 5)
    z, centre = draft.inputs(n, bounds="both"), rng.uniform(-1, 1, n)
    add_planes(draft, z, [centre])
    weights = rng.uniform(0.5, 1.5, n)
    greatest = weights @ (2 + np.abs(centre)) ** 2
    return pyo.exp(dot(rng.uniform(60, 650) / greatest * weights, (z - centre) ** 2))


def ignored_inputs(draft):
    """Inputs without bounds that f ignores. Some appear in a constraint that they can always satisfy."""
    rng, n = draft.rng, draft.count(2, 6)
    z = draft.inputs(n)
    add_nonconvex(draft, z, rng.uniform(-1, 1, n), draft.count(0, 2))
    for idle in draft.inputs(draft.count(1, 3), bounds=draft.pick("none", "none", "lower")):
        if rng.random() < 0.4:
            draft.at_most(dot(direction(rng, n), z), idle)
    return bowl(rng, rng.uniform(-1.8, 1.8, n))(z)


def ignored_direction(draft):
    """f depends on the differences of its inputs, so all may drift together."""
    rng, n = draft.rng, draft.count(2, 7)
    differences = np.diff(draft.inputs(n, bounds="none"))
    add_planes(draft, differences, [np.zeros(n - 1)])
    return bowl(rng, rng.uniform(-1.5, 1.5, n - 1))(differences)


def asymptote(draft):
    """f falls towards a limit as some inputs grow without bound."""
    tails = (lambda t: pyo.exp(-t), lambda t: 1 / t, lambda t: 1 / (1 + t**2), lambda t: 1 - pyo.tanh(t))
    rng, n = draft.rng, draft.count(1, 4)
    tail = sum(draft.pick(*tails)(t) for t in draft.inputs(draft.count(1, 2), 0.2, 3.0, bounds="lower"))
    rest = bowl(rng, rng.uniform(-1.5, 1.5, n))(draft.inputs(n))
    return draft.pick(rest + tail, (1 + rest) * (1 + tail))


def separable_classes(draft):
    """A smoothed hinge loss on data that a plane separates: it falls to 0 along a ray."""
    rng, n = draft.rng, draft.count(2, 4)
    z, normal = draft.inputs(n, bounds="none"), direction(rng, n)
    samples = rng.standard_normal((3 * n, n))
    samples = samples * np.sign(samples @ normal)[:, None] + 0.3 * normal
    margins = [dot(sample, z) for sample in samples]
    return sum(pyo.sqrt(1 + m**2) - m for m in margins) / len(margins) + bystanders(draft, 2)
