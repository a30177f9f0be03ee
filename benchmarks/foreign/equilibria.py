"""Degenerate constraints: complementarity as pyomo.mpec writes it for Ipopt, and the cones of pyomo.kernel."""

import math

import pyomo.environ as pyo
import pyomo.kernel as pmo
from pyomo.mpec import Complementarity, complements


def _for_ipopt(m):
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m)
    return m


def leader_and_followers():
    m, costs = pyo.ConcreteModel(), [12, 20, 45]
    m.lead, m.follow = pyo.Var(bounds=(0, 100), initialize=10), pyo.Var(range(3), initialize=5)
    price = 100 - m.lead - sum(m.follow.values())
    m.best = Complementarity(
        range(3), rule=lambda m, i: complements(m.follow[i] >= 0, costs[i] + 2 * m.follow[i] - price >= 0)
    )
    m.profit = pyo.Objective(expr=(price - 10) * m.lead - 0.1 * m.lead**2, sense=pyo.maximize)
    return _for_ipopt(m)


def road_toll():
    m, free_times = pyo.ConcreteModel(), [10, 14, 25]
    m.toll, m.cars, m.least = pyo.Var(bounds=(0, 30), initialize=1), pyo.Var(range(3), initialize=3), pyo.Var()
    m.everyone = pyo.Constraint(expr=sum(m.cars.values()) == 10)

    @m.Complementarity(range(3))
    def choice(m, i):
        return complements(m.cars[i] >= 0, free_times[i] + 0.2 * m.cars[i] ** 2 + int(i == 0) * m.toll - m.least >= 0)

    m.revenue = pyo.Objective(expr=m.toll * m.cars[0], sense=pyo.maximize)
    return _for_ipopt(m)


def membrane_on_obstacle(n=10):
    m, inner = pyo.ConcreteModel(), range(1, n)
    m.weight, m.u = pyo.Var(bounds=(0, 20), initialize=1), pyo.Var(range(n + 1), initialize=0)
    m.u[0].fix()
    m.u[n].fix()

    @m.Complementarity(inner)
    def contact(m, i):
        return complements(m.u[i] + 0.3 + 0.02 * i >= 0, (2 * m.u[i] - m.u[i - 1] - m.u[i + 1]) * n**2 + m.weight >= 0)

    m.miss = pyo.Objective(expr=sum((m.u[i] + 0.35) ** 2 for i in inner) + 1e-3 * m.weight)
    return _for_ipopt(m)


def bilevel_by_optimality_conditions():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None), initialize=1), pyo.Var(bounds=(0, None), initialize=1)
    m.price, slacks = pyo.Var(range(3), bounds=(0, None)), [2 * m.x - m.y - 1, 5 - m.x + m.y, 8 - m.x - m.y]
    m.stationary = pyo.Constraint(expr=2 * (m.y - 2) - m.x + m.price[0] - m.price[1] + m.price[2] == 0)
    m.allowed = pyo.Constraint(range(3), rule=lambda m, i: slacks[i] >= 0)
    m.either = pyo.Constraint(range(3), rule=lambda m, i: m.price[i] * slacks[i] == 0)
    m.goal = pyo.Objective(expr=(m.x - 3) ** 2 + (m.y - 3) ** 2)
    return m


def overflowing_tank(n=6):
    m, hours = pyo.ConcreteModel(), range(n)
    m.draw, m.spill = pyo.Var(hours, bounds=(0, 2), initialize=1), pyo.Var(hours, initialize=0)
    m.level = pyo.Var(range(n + 1), bounds=(0, None), initialize=3)
    m.level[0].fix()
    m.balance = pyo.Constraint(
        hours, rule=lambda m, t: m.level[t + 1] == m.level[t] + 2 + 2 * math.sin(t) - m.draw[t] - m.spill[t]
    )
    m.brim = Complementarity(hours, rule=lambda m, t: complements(m.spill[t] >= 0, m.level[t + 1] <= 5))
    m.cost = pyo.Objective(expr=sum((m.draw[t] - 1) ** 2 + 0.5 * m.spill[t] for t in hours))
    return _for_ipopt(m)


def portfolio_cone():
    m, gains, risks = pmo.block(), [0.04, 0.07, 0.1, 0.13], [0.03, 0.1, 0.18, 0.3]
    m.share = pmo.variable_list(pmo.variable(lb=0, value=0.25) for _ in gains)
    m.whole = pmo.constraint(sum(m.share) == 1)
    m.risk = pmo.conic.quadratic.as_domain(0.08, [risk * share for risk, share in zip(risks, m.share, strict=True)])
    m.gain = pmo.objective(sum(gain * share for gain, share in zip(gains, m.share, strict=True)), sense=pmo.maximize)
    return m


def depot_cones():
    m, towns = pmo.block(), [(0, 0), (8, 1), (3, 7), (9, 9)]
    m.x, m.y = pmo.variable(value=4), pmo.variable(value=4)
    m.distance = pmo.variable_list(pmo.variable(lb=0, value=10) for _ in towns)
    m.cones = pmo.block_list(
        pmo.conic.quadratic.as_domain(distance, [m.x - x, m.y - y])
        for distance, (x, y) in zip(m.distance, towns, strict=True)
    )
    for cone in m.cones:
        cone.r.value = 10
    m.total = pmo.objective(sum(m.distance))
    return m


def entropy_cones():
    m = pmo.block()
    m.p = pmo.variable_list(pmo.variable(lb=1e-6, value=0.25) for _ in range(4))
    m.t = pmo.variable_list(pmo.variable(value=0) for _ in range(4))
    m.one = pmo.variable(lb=0, value=1, fixed=True)
    m.cones = pmo.constraint_list(pmo.conic.primal_exponential(m.one, p, t) for p, t in zip(m.p, m.t, strict=True))
    m.whole, m.mean = pmo.constraint(sum(m.p) == 1), pmo.constraint(sum(i * p for i, p in enumerate(m.p)) == 2)
    m.entropy = pmo.objective(sum(m.t), sense=pmo.maximize)
    return m
