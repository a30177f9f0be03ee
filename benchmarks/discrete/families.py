"""Generated problems, one family for each way of writing a discrete decision."""

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from .case import Case
from .shapes import dot


class Family(Case):
    """A subclass gives `draw(rng)`, which draws its data and returns the inputs' ranges, and `constrain(model)`."""

    def __init__(self, n, shape, seed=0):
        super().__init__(f"{type(self).__name__.lower()}-{n}" + (f"-{seed}" if seed else ""))
        self.n, self.integers = n, 0  # the first inputs are the integers
        self.weights = self.rng("weights").uniform(0.5, 2, n).round(2)
        self.low, self.high = (np.broadcast_to(side, n).tolist() for side in self.draw(self.rng("data")))
        self.shape = shape(self.rng("shape"), len(self.scaled(self.low)))

    def scaled(self, x):
        return [(2 * each - low - high) / (high - low) for each, low, high in zip(x, self.low, self.high, strict=True)]

    def true(self, x, lift=float):
        return self.shape(self.scaled(x), lift)

    def build(self):
        m = pyo.ConcreteModel(self.name)
        m.x = pyo.Var(
            range(self.n),
            bounds=lambda _, i: (self.low[i], self.high[i]),
            domain=lambda _, i: pyo.Integers if i < self.integers else pyo.Reals,
        )
        m.rules, m.hidden = pyo.ConstraintList(), pyo.Block()
        self.constrain(m, list(m.x.values()))
        return m


class Lattice(Family):
    """Integers with 5 to 30 values each, under two planes and in a ball."""

    def draw(self, rng):
        self.integers, self.normals = self.n, rng.standard_normal((2, self.n))
        low = rng.integers(-5, 6, self.n)
        return low, low + rng.integers(4, 30, self.n)

    def constrain(self, m, x):
        z = self.scaled(x)
        for normal in self.normals:
            m.rules.add(dot(normal / np.linalg.norm(normal), z) <= 0.1)
        m.rules.add(dot(self.weights, [each**2 for each in z]) <= 0.3 * self.weights.sum())


class Mixed(Lattice):
    """The same, where half of the inputs are continuous."""

    def draw(self, rng):
        ranges, self.integers = super().draw(rng), self.n // 2
        return ranges


class Balance(Mixed):
    """Integers and continuous inputs, tied by a bilinear equality."""

    def constrain(self, m, x):
        z = self.scaled(x)
        m.rules.add(dot(self.normals[0], z) <= 0.2)
        m.rules.add(dot(self.normals[1], z) + z[0] * z[-1] + 0.5 * z[-2] ** 2 == 0.1)


class Allocation(Family):
    """A whole number of units is shared out. The model gives the shares no upper bounds."""

    def draw(self, rng):
        self.integers = self.n
        return 0, 12

    @property
    def box(self):
        return np.array(self.low), np.array(self.high)

    def constrain(self, m, x):
        m.x.setub(None)
        m.rules.add(sum(x) == 5 * self.n)
        m.rules.add(dot(self.weights, x) <= 4.9 * self.weights.sum())


class Knapsack(Family):
    """Binaries under a limit on weight, of which some pairs exclude each other."""

    def draw(self, rng):
        self.integers, self.pairs = self.n, rng.permutation(self.n)[: self.n // 4 * 2].reshape(-1, 2)
        return 0, 1

    def constrain(self, m, x):
        m.rules.add(dot(self.weights, x) <= 0.4 * self.weights.sum())
        for i, j in self.pairs:
            m.rules.add(x[i] + x[j] <= 1)


class Committee(Knapsack):
    """The same, where exactly a third are chosen."""

    def constrain(self, m, x):
        super().constrain(m, x)
        m.rules.add(sum(x) == self.n // 3)


class Sparse(Family):
    """At most half of the inputs are not zero, by hidden binaries."""

    least = 0

    def draw(self, rng):
        self.most = self.n // 2
        return 0, 1

    @property
    def doses(self):
        return dict.fromkeys(range(self.n), self.least)

    def constrain(self, m, x):
        m.rules.add(dot(self.weights, x) <= 0.3 * self.weights.sum())
        self.switch(m.hidden, x)

    def switch(self, block, x):
        block.used, block.rules = pyo.Var(range(self.n), domain=pyo.Binary), pyo.ConstraintList()
        block.rules.add(sum(block.used.values()) <= self.most)
        for amount, used, high in zip(x, block.used.values(), self.high, strict=True):
            block.rules.add(amount <= high * used)
            if self.least:
                block.rules.add(amount >= self.least * used)

    def hidden_rules(self, x):
        return [np.sort(x)[: -self.most].sum(), np.minimum(x, self.least - x).max()]


class Recipe(Sparse):
    """Shares that sum to one. Each is zero or at least 8%, and few are used."""

    least = 0.08

    def draw(self, rng):
        self.most = self.n // 3 + 2
        return 0, round(2.5 / self.n + 0.1, 2)

    def constrain(self, m, x):
        m.rules.add(sum(x) == 1)
        m.rules.add(dot(self.weights, x) <= self.weights.mean())
        self.switch(m.hidden, x)


class Options(Family):
    """Choices among four options each. An option has a price and a cost, and moves the best continuous settings."""

    def draw(self, rng):
        self.integers = 4 * ((self.n - 3) // 4 - self.n // 16)
        self.choices = [range(i, i + 4) for i in range(0, self.integers, 4)]
        self.costs = rng.uniform(0, 1, self.integers)
        self.shifts = rng.uniform(-0.5, 0.5, (self.n - self.integers, self.integers))
        return 0, 1

    def scaled(self, x):
        picks, settings = x[: self.integers], x[self.integers :]
        return [2 * each - 1 + dot(shift, picks) for each, shift in zip(settings, self.shifts, strict=True)]

    def true(self, x, lift=float):
        return super().true(x, lift) + dot(self.costs, x[: self.integers])

    def constrain(self, m, x):
        for choice in self.choices:
            m.rules.add(sum(x[i] for i in choice) == 1)
        m.rules.add(dot(self.weights, x) <= 1.2 * len(self.choices) + 0.4 * self.weights[self.integers :].sum())


class Modes(Family):
    """Each pair of inputs lies in one of three discs, by a Disjunction. No two neighbours are in the first."""

    RADIUS = 0.4

    def draw(self, rng):
        angles = rng.uniform(0, 2 * np.pi, (self.n // 2, 1)) + np.arange(3) * 2 * np.pi / 3
        self.centres = 0.65 * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        return 0, rng.integers(2, 20, self.n)

    def outside(self, x, unit, mode):
        a, b = self.scaled(x)[2 * unit : 2 * unit + 2]
        p, q = self.centres[unit, mode].tolist()
        return (a - p) ** 2 + (b - q) ** 2 - self.RADIUS**2

    def constrain(self, m, x):
        block, units = m.hidden, range(len(self.centres))
        block.mode = Disjunct(units, range(3))
        for (unit, mode), disjunct in block.mode.items():
            disjunct.inside = pyo.Constraint(expr=self.outside(x, unit, mode) <= 0)
        block.one = Disjunction(units, rule=lambda _, unit: list(block.mode[unit, :]))
        first = [block.mode[unit, 0].indicator_var for unit in units]
        block.apart = pyo.LogicalConstraint(units[1:], rule=lambda _, unit: first[unit - 1].implies(~first[unit]))

    def hidden_rules(self, x):
        outside = np.array([[self.outside(x, unit, mode) for mode in range(3)] for unit in range(len(self.centres))])
        others = outside[:, 1:].min(axis=1)
        return [*outside.min(axis=1), *np.minimum(others[:-1], others[1:])]


class Network(Modes):
    """The same, with a balance over all the inputs."""

    def constrain(self, m, x):
        super().constrain(m, x)
        m.rules.add(dot(self.weights, self.scaled(x)) == 0)


class Tariff(Family):
    """A budget for inputs whose prices fall with the amount, each a Piecewise that f does not see."""

    KNOTS, FORMS = (0, 2, 5, 7, 10), ("SOS2", "INC", "CC", "DCC", "MC")

    def draw(self, rng):
        prices = -np.sort(-rng.uniform(0.2, 2, (self.n, 4)))
        self.bills = np.column_stack([np.zeros(self.n), np.cumsum(prices * np.diff(self.KNOTS), axis=1)])
        self.funds = 0.45 * self.bills[:, -1].sum()
        return 0, 10

    def link(self, block, i, y, x, values):
        form = self.FORMS[i % len(self.FORMS)]
        curve = pyo.Piecewise(y, x, pw_pts=list(self.KNOTS), f_rule=values.tolist(), pw_constr_type="EQ", pw_repn=form)
        block.add_component(f"curve_{i}", curve)

    def constrain(self, m, x):
        block = m.hidden
        block.bill = pyo.Var(range(self.n), bounds=(0, 20))
        for i in range(self.n):
            self.link(block, i, block.bill[i], x[i], self.bills[i])
        block.budget = pyo.Constraint(expr=sum(block.bill.values()) <= self.funds)

    def hidden_rules(self, x):
        return [sum(np.interp(each, self.KNOTS, bill) for each, bill in zip(x, self.bills, strict=True)) - self.funds]


class Curves(Tariff):
    """Each input of the second half is a Piecewise of one of the first, and together they meet a demand."""

    def draw(self, rng):
        self.curves = np.sort(rng.uniform(0, 10, (self.n // 2, 5)))[:, [0, 2, 1, 4, 3]]
        return 0, 10

    def constrain(self, m, x):
        half = len(self.curves)
        for i, curve in enumerate(self.curves):
            self.link(m.hidden, i, x[half + i], x[i], curve)
        m.rules.add(sum(x[half:]) == self.curves.mean(axis=1).sum())

    def hidden_rules(self, x):
        pairs = zip(*x.reshape(2, -1), self.curves, strict=True)
        return [abs(y - np.interp(each, self.KNOTS, curve)) for each, y, curve in pairs]


class Bands(Family):
    """Each input lies in one of 50 bands with gaps between. Each band has a hidden binary, and a price."""

    BANDS, WIDTH = 50, 0.6

    def draw(self, rng):
        self.prices = np.sort(rng.uniform(0, 1, (self.n, self.BANDS))).round(3)
        self.funds = 0.42 * self.n + 0.0005
        return 0, self.BANDS - 1 + self.WIDTH

    def constrain(self, m, x):
        block, bands = m.hidden, range(self.BANDS)
        block.within, block.rules = pyo.Var(range(self.n), bands, domain=pyo.Binary), pyo.ConstraintList()
        for i in range(self.n):
            block.rules.add(sum(block.within[i, :]) == 1)
            block.rules.add((0, x[i] - dot(bands, block.within[i, :]), self.WIDTH))
        block.rules.add(dot(self.prices.ravel(), block.within.values()) <= self.funds)

    def hidden_rules(self, x):
        band = np.round(x - self.WIDTH / 2).astype(int)
        beyond = np.abs(x - band - self.WIDTH / 2) - self.WIDTH / 2
        return [*beyond, self.prices[range(self.n), band].sum() - self.funds]
