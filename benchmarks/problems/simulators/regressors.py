"""Recipes chosen on a regressor of scikit-learn, which is fitted to seeded, simulated trials."""

import numpy as np
import pyomo.environ as pyo

from .simulator import Simulator


class Concrete(Simulator):
    """A mix's price, less the worth of the strength that boosted trees predict. The trees are piecewise constant."""

    # Local searches miss this point. SciPy's differential evolution found it, with 400 members and up to 1,200 rounds.
    best_point = (200.644, 165.6, 0.0, 140.343, 807.905, 1117.766)
    optimum = -45.58201
    # Least and most kg/m3, density in kg/m3, and price of a kg.
    PARTS = (
        ("cement", 150, 500, 3150, 0.12),
        ("slag", 0, 250, 2900, 0.07),
        ("ash", 0, 180, 2300, 0.04),
        ("water", 130, 230, 1000, 0.002),
        ("sand", 600, 950, 2650, 0.015),
        ("gravel", 800, 1150, 2700, 0.018),
    )

    def model(self):
        m, bounds = pyo.ConcreteModel(), {name: (low, high) for name, low, high, *_ in self.PARTS}
        m.kg = kg = pyo.Var(list(bounds), bounds=bounds)
        binder = kg["cement"] + kg["slag"] + kg["ash"]
        m.volume = pyo.Constraint(expr=sum(kg[name] / density for name, _, _, density, _ in self.PARTS) == 0.98)
        m.workable = pyo.Constraint(expr=kg["water"] >= 0.38 * binder)
        m.sets_in_time = pyo.Constraint(expr=kg["cement"] >= 0.5 * binder)
        return m

    def prepare(self):
        from sklearn.ensemble import GradientBoostingRegressor

        rng = np.random.default_rng(5)
        low, high, _, prices = np.array([part[1:] for part in self.PARTS]).T
        trials = rng.uniform(low, high, (600, len(low)))
        cement, slag, ash, water, sand, gravel = trials.T
        strength = 120 / 7 ** (water / (cement + 0.8 * slag + 0.4 * ash))  # MPa, by Abrams' law
        strength *= 1 - 12 * (sand / (sand + gravel) - 0.42) ** 2
        trees = GradientBoostingRegressor(random_state=0).fit(trials, strength + rng.normal(0, 1.5, len(trials)))
        return lambda x: prices @ x - 2 * trees.predict([x])[0]


class Tablet(Simulator):
    """Five excipients and three settings of a press. Minus the quality that support vectors predict."""

    optimum = -6.783018

    def model(self):
        m = pyo.ConcreteModel()
        shares = {"lactose": (5, 60), "cellulose": (5, 60), "starch": (0, 20), "binder": (1, 8), "lubricant": (0.2, 2)}
        m.share = pyo.Var(list(shares), bounds=shares)  # % by mass
        m.force = pyo.Var(bounds=(5, 30))  # kN
        m.speed = pyo.Var(bounds=(20, 90))  # turns a minute
        m.moisture = pyo.Var(bounds=(1, 5))  # %
        m.whole = pyo.Constraint(expr=sum(m.share.values()) == 80)
        m.motor = pyo.Constraint(expr=m.force * m.speed <= 1200)
        m.no_sticking = pyo.Constraint(expr=m.moisture <= 1.5 + 2 * m.share["lubricant"])
        return m

    def prepare(self):
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler
        from sklearn.svm import SVR

        rng = np.random.default_rng(6)
        trials = rng.uniform(*self.box, (400, self.problem.n))
        lactose, cellulose, starch, binder, lubricant, force, speed, moisture = trials.T
        hardness = np.sqrt(force) * (0.4 * lactose + cellulose + 5 * binder) / (3 + lubricant)
        minutes = hardness * (1 + lubricant) / (4 + starch)
        quality = 5 * np.exp(-(((hardness - 70) / 35) ** 2)) - 0.1 * minutes - 0.4 * (moisture - 3) ** 2 + speed / 40
        regressor = make_pipeline(StandardScaler(), SVR(C=10)).fit(trials, quality + rng.normal(0, 0.3, len(trials)))
        return lambda x: -regressor.predict([x])[0]
