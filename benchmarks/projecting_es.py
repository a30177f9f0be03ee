"""The baseline of the paper's Fig. 2: a (1+1)-ES that projects, but holds no active set."""

import numpy as np

from asees_pyomo.projection import Region


def projecting_es(case, start, sigma, target, budget, seed):
    """(x, f, sigma) for each evaluation. The 1/5th rule adapts sigma in every iteration."""
    region, rng, n = Region(case.problem), np.random.default_rng(seed), len(start)
    parent = region.project(start)
    value = case.true(parent.x)
    history = [(parent.x, value, sigma)]
    for _ in range(budget - 1):
        if value < target:
            break
        child = region.project(parent.x + sigma * rng.standard_normal(n), parent)
        if child is None:
            raise RuntimeError("A projection failed, which would put the baseline at a disadvantage.")
        history.append((child.x, case.true(child.x), sigma))
        if history[-1][1] < value:
            parent, value, sigma = child, history[-1][1], sigma * 2 ** (1 / n)
        else:
            sigma *= 2 ** (-1 / (4 * n))
    return history
