"""Risks estimated from a fixed sample, which scipy.stats draws. Their many small kinks are those of a CVaR."""

from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from .simulator import Simulator


def cvar(losses, tail):
    """The mean of the worst share `tail` of the losses."""
    count = round(tail * len(losses))
    return np.partition(losses, -count)[-count:].mean()


class Portfolio(Simulator):
    """Twenty holdings in four sectors, with heavy-tailed monthly returns. The CVaR of a year's loss, in %."""

    optimum = 9.143169
    SECTOR = np.arange(20) % 4
    YIELD = np.linspace(3, 11, 20)  # % a year

    def model(self):
        m = pyo.ConcreteModel()
        m.weight = pyo.Var(range(20), bounds=(0, 20))  # %
        m.invested = pyo.Constraint(expr=sum(m.weight.values()) == 100)
        m.income = pyo.Constraint(expr=sum(float(self.YIELD[i]) * w for i, w in m.weight.items()) >= 750)
        m.sectors = pyo.Constraint(
            range(4), rule=lambda m, s: sum(w for i, w in m.weight.items() if self.SECTOR[i] == s) <= 35
        )
        return m

    def prepare(self):
        from scipy import stats

        rng = np.random.default_rng(3)
        correlation = 0.15 + 0.3 * (self.SECTOR[:, None] == self.SECTOR) + 0.55 * np.eye(20)
        volatility = (0.015 + 0.004 * self.YIELD) * rng.uniform(0.8, 1.2, 20)
        shocks = stats.multivariate_t(shape=correlation, df=5).rvs((2000, 12), random_state=rng)
        returns = np.maximum(self.YIELD / 1200 + volatility * shocks, -0.9)
        return lambda x: cvar(100 * (1 - np.prod(1 + returns @ (x / 100), axis=1)), 0.1)


class WindBids(Simulator):
    """A wind farm's bids for twelve periods of a day. The mean and the CVaR of minus the revenue, in thousands."""

    optimum = -30.62742
    PERIODS = 12

    def model(self):
        m = pyo.ConcreteModel()
        m.bid = pyo.Var(range(self.PERIODS), bounds=(0, 100))  # MW
        m.contract = pyo.Constraint(expr=sum(m.bid[i] for i in range(4, 9)) >= 190)
        m.ramps = pyo.ConstraintList()
        for before, after in pairwise(m.bid.values()):
            m.ramps.add((-12, after - before, 12))
        return m

    def prepare(self):
        from scipy import stats

        rng, periods = np.random.default_rng(4), np.arange(self.PERIODS)
        correlation = 0.8 ** np.abs(periods[:, None] - periods)
        normal = rng.standard_normal((3000, self.PERIODS)) @ np.linalg.cholesky(correlation).T
        speed = stats.weibull_min(4, scale=9.5 + 1.8 * np.cos(periods / 2)).ppf(stats.norm.cdf(normal))
        power = 100 * np.clip((speed**3 - 27) / (12**3 - 27), 0, 1)
        price = 55 + 25 * np.sin(periods / 3.5) ** 2
        penalty = price * (1 + stats.lognorm(0.6, scale=0.4).rvs(power.shape, random_state=rng))

        def risk(bids):
            surplus = power - bids
            losses = -2e-3 * (price @ bids + np.sum(surplus * np.where(surplus > 0, 0.45 * price, penalty), axis=1))
            return 0.7 * losses.mean() + 0.3 * cvar(losses, 0.1)

        return risk
