"""Seeded problems: each family of objectives, under random constraints, bounds and units."""

from functools import cached_property

import numpy as np
import pyomo.environ as pyo

from ..store import store
from .case import Case, FileCase
from .objectives import FAMILIES, POSITIVE, dot, shifted
from .reference import best_point

DESIGNS = ("spring", "welded_beam", "pressure_vessel", "speed_reducer", "three_bar_truss", "cantilever")
# Sizes, mixes and domains are dealt out to the families at random, so every seed has the same shares.
SIZES = 4 * [2, 3, 4, 5, 6, 8] + 3 * [7, 10] + [9, 12, 14, 16, 20, 25]
# Constraints per variable, rounded up: linear and curved equalities, then linear and curved inequalities.
MIXES = {
    "few": (0, 0, 0.1, 0.1),
    "polytope": (0, 0, 1.5, 0),
    "curved": (0, 0, 0, 0.8),
    "flat": (0.25, 0, 0.4, 0),
    "manifold": (0, 0.25, 0, 0.2),
    "mixed": (0.1, 0.1, 0.5, 0.5),
}
# Whether there are lower and upper bounds, and over how many decades either way the units are spread.
DOMAINS = {
    "box": (True, True, 0),
    "scaled": (True, True, 3),
    "unbounded": (False, False, 0),
    "one-sided": (True, False, 1),
}


class _GeneralGap:
    @property
    def gap(self):
        return 1e-6 * max(1, abs(self.optimum))


class Design(_GeneralGap, FileCase):
    """A classic engineering design."""


class Generated(_GeneralGap, Case):
    """A problem in variables x = unit * (z + origin), where the starts have z in [-2, 2]."""

    def __init__(self, name, seed, family, n, mix, domain):
        self.seed, self.family, self.n, self.mix, self.domain = seed, family, n, mix, domain
        rng, decades = np.random.default_rng([*seed, 0]), DOMAINS[domain][2]
        self._unit = 10 ** rng.uniform(-decades, decades, n)
        self.metric = self._unit
        self._origin = rng.uniform(-2, 4, n) * bool(decades)
        super().__init__(name, self._build, ((self._origin - 2) * self._unit, (self._origin + 2) * self._unit))

    @cached_property
    def optimum(self):
        return store("optima").fetch(self.fingerprint, lambda: self.true(best_point(self)))

    def _build(self):
        rng, n = np.random.default_rng([*self.seed, 1]), self.n
        has_lower, has_upper, decades = DOMAINS[self.domain]
        low = self._box[0].tolist() if has_lower or self.family in POSITIVE else [None] * n
        high = self._box[1].tolist() if has_upper else [None] * n
        model = pyo.ConcreteModel(self.name)
        model.x = pyo.Var(range(n), bounds=lambda _, i: (low[i], high[i]))
        z = shifted([model.x[i] / float(self._unit[i]) for i in range(n)], self._origin)

        # The further the objective pulls from the constraints' centre, the more of them are tight.
        model.f = pyo.Objective(expr=self.family(rng, z, rng.uniform(1, 2.8) * rng.uniform(-1, 1, n)))

        d = shifted(z, rng.uniform(-0.8, 0.8, n))  # d = 0 is feasible
        flat, bent, planes, curves = (int(np.ceil(share * n)) for share in MIXES[self.mix])
        flat = min(flat, n - 1 - bent)
        equalities = [_plane(rng, d) for _ in range(flat)] + [_surface(rng, d) for _ in range(bent)]
        inequalities = [_plane(rng, d) - rng.uniform(0.1, 1) for _ in range(planes)]
        inequalities += [_CURVES[rng.integers(len(_CURVES))](rng, d) for _ in range(curves)]
        model.h, model.g = pyo.ConstraintList(), pyo.ConstraintList()
        for body in equalities:
            model.h.add(10 ** rng.uniform(0, decades) * body == 0)
        for body in inequalities:
            model.g.add(10 ** rng.uniform(0, decades) * body <= 0)
        return model


def _some(rng, d):
    return [d[i] for i in rng.choice(len(d), rng.integers(2, min(len(d), 6) + 1), replace=False)]


def _plane(rng, d):
    normal = rng.standard_normal(len(d))
    return dot(normal / np.linalg.norm(normal), d)


def _surface(rng, d):
    """A plane that is bent, and so is not convex on either side."""
    a, b, *_ = _some(rng, d)
    return _plane(rng, d) + dot(rng.uniform(-0.25, 0.25, 3), [a * b, a**2, pyo.sin(2 * b)])


def _wall(rng, d):
    return _surface(rng, d) - rng.uniform(0.1, 1)


def _ball(rng, d):
    d = _some(rng, d)
    weights, centre = rng.uniform(0.3, 2, len(d)), rng.uniform(-0.7, 0.7, len(d))
    reach = weights @ centre**2 + rng.uniform(0.2, 1) * len(d)
    return dot(weights, [e**2 for e in shifted(d, centre)]) - float(reach)


def _budget(rng, d):
    d = _some(rng, d)
    return sum(pyo.exp(float(rng.uniform(-1, 1)) * di) for di in d) / len(d) - rng.uniform(1.1, 1.6)


_CURVES = (_wall, _ball, _budget)


def general_cases(seed):
    rng, count = np.random.default_rng(seed), len(SIZES)
    sizes = rng.permutation(SIZES).tolist()
    mixes = rng.permutation(np.resize(list(MIXES), count)).tolist()
    cases = []
    for i in range(count):
        family, domain = FAMILIES[i // len(DOMAINS)], list(DOMAINS)[i % len(DOMAINS)]
        name = f"{family.__name__}-{domain}"
        cases.append(Generated(name, (seed, i), family, sizes[i], mixes[i], domain))
    return cases + [Design(name) for name in DESIGNS]
