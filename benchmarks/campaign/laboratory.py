"""A simulated laboratory: its mixtures, its balance and its noisy assay."""

import zlib
from functools import cached_property
from itertools import permutations

import numpy as np
import pyomo.environ as pyo

PLATES, WELLS = 5, 12
PARTS = 100  # the resolution is one of so many
MOST = 0.7  # of any ingredient
NOISE = 0.02  # its standard deviation, as a share of the range of the response


class Laboratory:
    """Shares sum to one, and the price is limited. `loss` is 0 at the best recipe of the grid and 1 at the worst."""

    def __init__(self, surface, seed):
        self.name, self.seed, self.n = surface.__name__, seed, 5 + seed % 4
        rng = self.rng("surface")
        self.response, self.prices = surface(rng, self.n), rng.integers(1, 10, self.n)
        self.funds = 1.1 * self.prices.mean() + 1e-4
        self._noise = self.rng("noise")

    def rng(self, purpose):
        return np.random.default_rng(zlib.crc32(repr((self.name, self.seed, purpose)).encode()))

    def model(self):
        m = pyo.ConcreteModel()
        m.share = pyo.Var(range(self.n), bounds=(0, MOST))
        m.total = pyo.Constraint(expr=sum(m.share.values()) == 1)
        m.price = pyo.Constraint(expr=sum(int(self.prices[i]) * m.share[i] for i in m.share) <= self.funds)
        return m

    def allows(self, x):
        parts = PARTS * x
        is_on_grid = (np.abs(parts - parts.round()) < 1e-9).all(axis=-1) & (parts.round().sum(axis=-1) == PARTS)
        return is_on_grid & ((x >= 0) & (x <= MOST + 1e-12)).all(axis=-1) & (x @ self.prices <= self.funds)

    def draw(self, count, rng):
        """Uniformly from the feasible points of the grid."""
        found = np.zeros((0, self.n))
        while len(found) < count:
            x = rng.multinomial(PARTS, rng.dirichlet(np.ones(self.n), 2 * count)) / PARTS
            found = np.concatenate([found, x[self.allows(x)]])
        return found[:count]

    def neighbours(self, x):
        """The feasible recipes that move some parts from one ingredient to another."""
        moves = np.array([a - b for a, b in permutations(np.eye(self.n), 2)])
        near = np.concatenate([np.round(PARTS * x + parts * moves) / PARTS for parts in (1, 3, 10)])
        return near[self.allows(near)]

    def loss(self, x):
        worst, best = self._extremes
        return (best - self.response(x)) / (best - worst)

    def assay(self, plate):
        return self.loss(plate) + NOISE * self._noise.standard_normal(len(plate))

    @cached_property
    def _extremes(self):
        sample = self.draw(5000, self.rng("extremes"))
        order = np.argsort(self.response(sample))
        starts = [some[self.response(some).argmax()] for some in np.split(sample, 40)]
        worst = min(self.response(self._climb(x, -1)) for x in sample[order[:3]])
        return worst, max(self.response(self._climb(x, 1)) for x in starts)

    def _climb(self, x, sign):
        """Two moves at once can follow the limit on the price."""
        while True:
            height, near = sign * self.response(x) + 1e-12, self.neighbours(x)
            if (heights := sign * self.response(near)).max() <= height:
                near = np.concatenate([self.neighbours(each) for each in near[np.argsort(-heights)[:5]]])
            if (heights := sign * self.response(near)).max() <= height:
                return x
            x = near[heights.argmax()]
