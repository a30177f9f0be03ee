"""Differential equations fitted to measurements, with rate constants whose bounds span decades.

The measurements are simulated, with seeded errors.
"""

import numpy as np
import pyomo.environ as pyo

from .simulator import Simulator


class CatalystFit(Simulator):
    """Three isomers that turn into each other, over a catalyst that decays. The squared error of their shares."""

    optimum = 0.002443702

    def model(self):
        m = pyo.ConcreteModel()
        m.k = pyo.Var(["AB", "BA", "BC", "CB", "CA", "AC"], bounds=(1e-3, 10))  # 1/min
        m.decay = pyo.Var(bounds=(1e-4, 1))  # 1/min
        k = m.k
        m.detailed_balance = pyo.Constraint(
            expr=sum(pyo.log(k[step]) - pyo.log(k[step[::-1]]) for step in ("AB", "BC", "CA")) == 0
        )
        m.b_is_favoured = pyo.Constraint(expr=k["AB"] >= k["BA"])
        return m

    def prepare(self):
        from scipy.integrate import odeint

        minutes = [0, 0.1, 0.25, 0.5, 1, 2, 4, 8, 15, 30, 60]

        def shares(x):
            ab, ba, bc, cb, ca, ac, decay = x
            rates = np.array([[-ab - ac, ba, ca], [ab, -ba - bc, cb], [ac, bc, -ca - cb]])
            return odeint(lambda y, t: rates @ y / (1 + decay * t), [1, 0, 0], minutes)

        measured = shares([1.8, 0.45, 0.12, 0.04, 0.005, 0.06, 0.08])
        measured += np.random.default_rng(1).normal(0, 0.01, measured.shape)
        return lambda x: np.sum((shares(x) - measured) ** 2)


class DrugFit(Simulator):
    """An oral dose, two compartments, and an elimination that saturates. The squared error of the log levels."""

    optimum = 0.04183876

    def model(self):
        m = pyo.ConcreteModel()
        m.absorption = pyo.Var(bounds=(0.05, 10))  # 1/h
        m.to_tissue = pyo.Var(bounds=(0.005, 5))  # 1/h
        m.from_tissue = pyo.Var(bounds=(0.005, 5))  # 1/h
        m.v_max = pyo.Var(bounds=(1, 300))  # mg/h
        m.k_m = pyo.Var(bounds=(0.1, 100))  # mg/L
        m.volume = pyo.Var(bounds=(3, 100))  # L
        m.absorbed_faster_than_cleared = pyo.Constraint(expr=m.absorption * m.k_m * m.volume >= m.v_max)
        m.clearance_below_liver_flow = pyo.Constraint(expr=m.v_max <= 90 * m.k_m)
        m.steady_state_volume = pyo.Constraint(expr=m.volume * (1 + m.to_tissue / m.from_tissue) <= 150)
        return m

    def prepare(self):
        from scipy.integrate import solve_ivp

        hours = [0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 18, 24, 36]

        def log_levels(x):
            absorption, to_tissue, from_tissue, v_max, k_m, volume = map(float, x)

            def rates(t, y):
                gut, blood, tissue = y.tolist()
                exchange = to_tissue * blood - from_tissue * tissue
                cleared = v_max * blood / (k_m * volume + abs(blood))
                return -absorption * gut, absorption * gut - exchange - cleared, exchange

            blood = solve_ivp(rates, (0, hours[-1]), [500, 0, 0], method="LSODA", t_eval=hours).y[1]
            return np.log(np.maximum(blood / volume, 0) + 0.05)  # the assay's blank is 0.05 mg/L

        measured = log_levels([1.3, 0.4, 0.15, 35, 4, 22]) + np.random.default_rng(2).normal(0, 0.06, len(hours))
        return lambda x: np.sum((log_levels(x) - measured) ** 2)
