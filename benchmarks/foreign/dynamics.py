"""Optimal control and estimation in the style of pyomo.dae's examples."""

import math

import pyomo.environ as pyo
from pyomo import dae


def _timed(end=1, times=()):
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, end), initialize=times)
    return m


def _collocated(m, elements, points, control=None):
    """The control is constant over each element."""
    collocation = pyo.TransformationFactory("dae.collocation")
    collocation.apply_to(m, nfe=elements, ncp=points)
    if control is not None:
        collocation.reduce_collocation_points(m, var=control, ncp=1, contset=m.t)
    return m


def quickest_car():
    m = _timed()
    m.duration, m.a = pyo.Var(bounds=(0.1, None), initialize=1), pyo.Var(m.t, bounds=(-3, 1), initialize=0)
    m.x, m.v = pyo.Var(m.t, bounds=(0, 150)), pyo.Var(m.t, bounds=(0, None))
    m.dx, m.dv = dae.DerivativeVar(m.x), dae.DerivativeVar(m.v)
    m.moving = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.duration * m.v[t])
    m.pushing = pyo.Constraint(m.t, rule=lambda m, t: m.dv[t] == m.duration * (m.a[t] - 0.001 * m.v[t] ** 2))
    m.ends = pyo.ConstraintList(rule=[m.x[0] == 0, m.v[0] == 0, m.x[1] == 100, m.v[1] == 0])
    m.time = pyo.Objective(expr=m.duration)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=15)
    return m


def catalyst_blend():
    m = _timed()
    m.share = pyo.Var(m.t, bounds=(0, 1), initialize=0.5)
    m.a, m.b = pyo.Var(m.t, initialize=1), pyo.Var(m.t, initialize=0)
    m.da, m.db = dae.DerivativeVar(m.a), dae.DerivativeVar(m.b)
    m.first = pyo.Constraint(m.t, rule=lambda m, t: m.da[t] == m.share[t] * (8 * m.b[t] - 1.5 * m.a[t]))
    m.second = pyo.Constraint(m.t, rule=lambda m, t: m.db[t] == -m.da[t] - (1 - m.share[t]) * m.b[t])
    m.a[0].fix(1)
    m.b[0].fix(0)
    m.made = pyo.Objective(expr=1 - m.a[1] - m.b[1], sense=pyo.maximize)
    return _collocated(m, 8, 2, m.share)


def batch_temperature():
    m = _timed()
    m.T = pyo.Var(m.t, bounds=(298, 398), initialize=340)
    m.a, m.b = pyo.Var(m.t, bounds=(0, 1)), pyo.Var(m.t, bounds=(0, 1))
    m.da, m.db = dae.DerivativeVar(m.a), dae.DerivativeVar(m.b)
    m.first = pyo.Constraint(m.t, rule=lambda m, t: m.da[t] == -4e3 * pyo.exp(-2500 / m.T[t]) * m.a[t] ** 2)
    m.second = pyo.Constraint(m.t, rule=lambda m, t: m.db[t] == -m.da[t] - 6e5 * pyo.exp(-5000 / m.T[t]) * m.b[t])
    m.a[0].fix(1)
    m.b[0].fix(0)
    m.made = pyo.Objective(expr=m.b[1], sense=pyo.maximize)
    return _collocated(m, 8, 3, m.T)


def path_constraint():
    m = _timed()
    m.u, m.x, m.v, m.cost = pyo.Var(m.t, initialize=0), pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t)
    m.dx, m.dv, m.dcost = dae.DerivativeVar(m.x), dae.DerivativeVar(m.v), dae.DerivativeVar(m.cost)
    m.moving = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.v[t])
    m.pushing = pyo.Constraint(m.t, rule=lambda m, t: m.dv[t] == m.u[t] - m.v[t])
    m.paying = pyo.Constraint(m.t, rule=lambda m, t: m.dcost[t] == m.x[t] ** 2 + m.v[t] ** 2 + 0.005 * m.u[t] ** 2)
    m.path = pyo.Constraint(m.t, rule=lambda m, t: m.v[t] <= 8 * (t - 0.5) ** 2 - 0.5)
    m.begin = pyo.ConstraintList(rule=[m.x[0] == 0, m.v[0] == -1, m.cost[0] == 0])
    m.total = pyo.Objective(expr=m.cost[1])
    return _collocated(m, 7, 3, m.u)


def consecutive_rates_fit():
    times = [i / 5 for i in range(1, 6)]
    m = _timed(times=times)
    m.k, m.a, m.b = pyo.Var([1, 2]), pyo.Var(m.t), pyo.Var(m.t)
    m.da, m.db = dae.DerivativeVar(m.a), dae.DerivativeVar(m.b)
    m.first = pyo.Constraint(m.t, rule=lambda m, t: m.da[t] == -m.k[1] * m.a[t])
    m.second = pyo.Constraint(m.t, rule=lambda m, t: m.db[t] == m.k[1] * m.a[t] - m.k[2] * m.b[t])
    m.begin = pyo.ConstraintList(rule=[m.a[0] == 1, m.b[0] == 0])
    seen = {t: (math.exp(-5 * t), 1.25 * (math.exp(-t) - math.exp(-5 * t)) + 0.01 * math.sin(20 * t)) for t in times}
    m.error = pyo.Objective(expr=sum((m.a[t] - a) ** 2 + (m.b[t] - b) ** 2 for t, (a, b) in seen.items()))
    return _collocated(m, 10, 3)


def epidemic_fit():
    seen = {5: 48, 10: 210, 15: 760, 20: 1800, 25: 2280, 30: 1800}
    m = _timed(30, list(seen))
    m.contact, m.recovery = pyo.Var(bounds=(0.05, 2), initialize=0.3), pyo.Var(bounds=(0.02, 1), initialize=0.1)
    m.well, m.ill = pyo.Var(m.t, bounds=(0, None), initialize=1e4), pyo.Var(m.t, bounds=(0, None), initialize=10)
    m.dwell, m.dill = dae.DerivativeVar(m.well), dae.DerivativeVar(m.ill)
    m.infection = pyo.Constraint(m.t, rule=lambda m, t: m.dwell[t] == -m.contact * m.well[t] * m.ill[t] / 1e4)
    m.illness = pyo.Constraint(m.t, rule=lambda m, t: m.dill[t] == -m.dwell[t] - m.recovery * m.ill[t])
    m.well[0].fix()
    m.ill[0].fix()
    m.error = pyo.Objective(expr=sum((m.ill[t] - count) ** 2 for t, count in seen.items()))
    return _collocated(m, 12, 3)


def fed_batch_fermenter():
    m = _timed(20)
    m.feed = pyo.Var(m.t, bounds=(0, 0.2), initialize=0.05)
    m.cells, m.sugar, m.volume = (pyo.Var(m.t, bounds=(0, None), initialize=1) for _ in range(3))
    m.dcells, m.dsugar, m.dvolume = (dae.DerivativeVar(state) for state in (m.cells, m.sugar, m.volume))
    m.growth = pyo.Expression(
        m.t, rule=lambda m, t: 0.4 * m.cells[t] * m.sugar[t] / (0.5 + m.sugar[t] * (1 + m.sugar[t] / 4))
    )
    m.dilution = pyo.Expression(m.t, rule=lambda m, t: m.feed[t] / m.volume[t])
    m.growing = pyo.Constraint(m.t, rule=lambda m, t: m.dcells[t] == m.growth[t] - m.dilution[t] * m.cells[t])
    m.eating = pyo.Constraint(m.t, rule=lambda m, t: m.dsugar[t] == m.dilution[t] * (40 - m.sugar[t]) - 2 * m.growth[t])
    m.filling = pyo.Constraint(m.t, rule=lambda m, t: m.dvolume[t] == m.feed[t])
    for state, value in (m.cells, 0.2), (m.sugar, 1), (m.volume, 1):
        state[0].fix(value)
    m.harvest = pyo.Objective(expr=m.cells[20] * m.volume[20], sense=pyo.maximize)
    return _collocated(m, 6, 2, m.feed)
