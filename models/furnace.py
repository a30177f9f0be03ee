"""Cure a batch in a furnace at the least cost of power, without overheating it: a pyomo.dae control problem.

The cost reads only the ten power settings. Temperature and cure follow from the discretised dynamics.
Power is cheap early on, so the best plan holds the temperature at its limit for several stages.
"""

import pyomo.environ as pyo
from pyomo import dae

STAGES = 10
TARIFF = [1.0, 1.0, 1.1, 1.2, 1.4, 1.8, 2.6, 3.6, 4.6, 5.0]


def build(size):
    """The problem with about `size` variables, a multiple of 40."""
    steps = size // 4
    m = pyo.ConcreteModel("furnace")
    m.t = dae.ContinuousSet(initialize=[STAGES * i / steps for i in range(steps + 1)])
    stage = {t: (i - 1) * STAGES // steps for i, t in enumerate(m.t)}

    m.power = pyo.Var(range(STAGES), bounds=(0, 400))
    m.temperature = pyo.Var(m.t, initialize=300)
    m.uncured = pyo.Var(m.t, initialize=1)
    m.heating = dae.DerivativeVar(m.temperature)
    m.curing = dae.DerivativeVar(m.uncured)
    m.temperature[0].fix(300)
    m.uncured[0].fix(1)

    @m.Constraint(m.t)
    def heat_balance(m, t):
        losses = 0.5 * (m.temperature[t] - 300) + 1e-9 * (m.temperature[t] ** 4 - 300**4)
        return m.heating[t] == m.power[stage[t]] - losses if t else pyo.Constraint.Skip

    @m.Constraint(m.t)
    def kinetics(m, t):
        rate = 0.5 * pyo.exp(1500 * (1 / 500 - 1 / m.temperature[t]))
        return m.curing[t] == -rate * m.uncured[t] if t else pyo.Constraint.Skip

    m.not_too_hot = pyo.Constraint(m.t, rule=lambda m, t: m.temperature[t] <= 500)
    m.cured = pyo.Constraint(expr=m.uncured[STAGES] <= 0.025)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=steps, scheme="BACKWARD")

    energy = sum(price * 100 * (pyo.exp(m.power[i] / 400) - 1) for i, price in enumerate(TARIFF))
    wear = sum(pyo.sqrt(1 + ((m.power[i + 1] - m.power[i]) / 50) ** 2) for i in range(STAGES - 1))
    m.cost = pyo.Objective(expr=energy + 5 * wear)
    return m


model = build(200)
