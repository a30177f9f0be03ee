"""A budget on the cost itself: f is flat along the tight constraint, and falls inwards from it."""

import numpy as np
import pyomo.environ as pyo

from .parts import add_planes, bowl, bystanders, direction, dot, posynomial, squares

# Increasing functions of a quantity that is never negative.
MONOTONE = (
    lambda t: t,
    lambda t: t,
    lambda t: pyo.log(1 + t),
    lambda t: pyo.sqrt(0.5 + t),
    lambda t: t + 0.1 * t**2,
)


def convex_budget(draft, n=None):
    rng, n = draft.rng, n or draft.count(2, 8)
    centre = rng.uniform(-0.7, 0.7, n)
    side = rng.choice([-1, 1], n)
    z = draft.inputs(n, start=draft.trap(1.9 * side))
    within = centre + rng.uniform(0.3, 0.7) * (1.9 * side - centre)
    add_planes(draft, z, [within], most=1)
    cost = bowl(rng, centre)
    return _budget(draft, cost(z) / n, cost(within) / n)


def posynomial_budget(draft):
    rng, n = draft.rng, draft.count(3, 7)
    z = draft.inputs(n, 0.1, 10.0, start=draft.trap(rng.uniform(5, 9)), bounds="both")
    within, cost = rng.uniform(1, draft.pick(2, 3.5), n), posynomial(rng, n)
    draft.at_most(rng.uniform(0.4, 0.9) * float(np.prod(within[:3])), z[0] * z[1] * z[2])
    return _budget(draft, cost(z), cost(within))


def thin_budget(draft):
    """A budget that leaves a thin, curved part of the box, so that nearly every step is projected back onto it."""
    rng, n = draft.rng, draft.count(4, 8)
    z = draft.inputs(n, 0.1, 10.0, start=draft.trap(rng.uniform(4, 9)), bounds="both")
    within, powers = rng.uniform(0.7, 1.5, n), rng.choice([0.5, 1, 1.5, 2], (n, 2)).tolist()

    def cost(z):
        ratios = (z[i] ** up * z[i - 2] / z[i - 1] ** down for i, (up, down) in enumerate(powers))
        return (sum(ratios) + 3 / (z[0] * z[-1])) / n

    draft.at_most(0.9 * float(np.prod(within[1:4])), z[1] * z[2] * z[3])
    return _budget(draft, cost(z), rng.uniform(1, 1.3) * cost(within))


def linear_budget(draft):
    """Prices under a demand that is curved."""
    rng, n = draft.rng, draft.count(2, 8)
    z = draft.inputs(n, 0.1, 4.0, start=draft.trap(3.8), bounds=draft.pick("both", "lower"))
    within, prices = rng.uniform(1.5, 3, n), rng.uniform(0.5, 2, n) / n
    draft.at_most(rng.uniform(0.5, 0.8) * np.sqrt(within).sum(), sum(map(pyo.sqrt, z)))
    return _budget(draft, dot(prices, z), dot(prices, within))


def partial_budget(draft):
    """The budget covers one part of the cost, so f is flat along it in those inputs only."""
    rng, n = draft.rng, draft.count(2, 5)
    centre, radius = rng.uniform(-0.4, 0.4, n), rng.uniform(0.5, 1.2)
    z = draft.inputs(n, start=draft.trap(centre + 1.3 * radius * direction(rng, n)))
    return _budget(draft, squares(z - centre), radius**2) + bystanders(draft)


def _budget(draft, spent, limit):
    """Keeps `spent` within `limit`, and returns the cost. Each is seen through a monotone function of its own."""
    measure = draft.pick(*MONOTONE)
    body = measure(spent)
    if draft.rng.random() < 0.25:
        (total,) = draft.states(1, start=measure(limit))
        draft.equal(total, body)
        body = total
    draft.at_most(body, measure(limit))
    return draft.pick(*MONOTONE)(spent)
