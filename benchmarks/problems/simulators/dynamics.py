"""Schedules for systems that SciPy integrates by adaptive steps, with the noise of its default tolerance."""

import math
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from .simulator import Simulator


class BatchReactor(Simulator):
    """The temperatures through a batch of A -> B -> C with 2 A -> D, and its length. Minus the profit of a batch."""

    optimum = -568.5528
    KNOTS = 8

    def model(self):
        m = pyo.ConcreteModel()
        m.temperature = pyo.Var(range(self.KNOTS), bounds=(300, 390))  # K, at even intervals
        m.duration = pyo.Var(bounds=(0.5, 6))  # h
        interval = m.duration / (self.KNOTS - 1)
        m.ramps = pyo.ConstraintList()
        for before, after in pairwise(m.temperature.values()):
            m.ramps.add(after - before <= 60 * interval)
            m.ramps.add(before - after <= 25 * interval)
        m.steam = pyo.Constraint(expr=interval * sum(t - 300 for t in m.temperature.values()) <= 130)
        return m

    def prepare(self):
        from scipy.integrate import solve_ivp

        def loss(x):
            temperatures, duration = x[:-1], x[-1]
            knots = np.linspace(0, duration, self.KNOTS)

            def rates(t, y):
                a, b = y.tolist()
                coldness = 1 / np.interp(t, knots, temperatures) - 1 / 345
                wanted = 0.9 * math.exp(-3500 * coldness) * a
                spoilt = 0.12 * math.exp(-6500 * coldness) * b
                paired = 0.25 * math.exp(-4500 * coldness) * a * a
                return -wanted - 2 * paired, wanted - spoilt

            # Longer steps skip over knots, and the least value is then an error as large as the whole gap.
            a, b = solve_ivp(rates, (0, duration), [1.0, 0.0], max_step=0.3).y[:, -1]
            return 25 * duration - 1000 * b - 150 * a

        return loss


class Epidemic(Simulator):
    """How much to cut contacts in each month of an SEIR epidemic. The cost of illness, full wards and the cuts."""

    optimum = 48.98519
    MONTHS = 12

    def model(self):
        m = pyo.ConcreteModel()
        m.cut = pyo.Var(range(self.MONTHS), bounds=(0, 70))  # % of contacts
        m.patience = pyo.Constraint(expr=sum(m.cut.values()) <= 260)
        m.changes = pyo.ConstraintList()
        for before, after in pairwise(m.cut.values()):
            m.changes.add((-20, after - before, 20))
        return m

    def prepare(self):
        from scipy.integrate import solve_ivp

        days = np.linspace(0, 360, self.MONTHS)

        def cost(cuts):
            def rates(t, y):
                susceptible, exposed, infectious, _ = y.tolist()
                infected = 0.24 * (1 - np.interp(t, days, cuts) / 100) * susceptible * infectious
                harm = infectious * (1 + (infectious / 0.04) ** 2)
                return -infected - 0.001 * susceptible, infected - exposed / 5, exposed / 5 - infectious / 9, harm

            harm = solve_ivp(rates, (0, days[-1]), [0.99, 0.006, 0.004, 0], method="LSODA").y[3, -1]
            return 10 * harm + 12 * np.sum((cuts / 100) ** 2)

        return cost
