"""Two-point boundary-value problems by finite differences, with the placeholder starts that modellers give them."""

import math

import pyomo.environ as pyo


def _second(u, i, h):
    return (u[i + 1] - 2 * u[i] + u[i - 1]) / h**2


def bratu_ignition(n=41):
    m, h = pyo.ConcreteModel(), 1 / (n - 1)
    m.source, m.u = pyo.Var(bounds=(0, 3.4), initialize=1), pyo.Var(range(n), initialize=0)
    m.ends = pyo.Constraint([0, n - 1], rule=lambda m, i: m.u[i] == 0)
    m.heat = pyo.Constraint(range(1, n - 1), rule=lambda m, i: _second(m.u, i, h) + m.source * pyo.exp(m.u[i]) == 0)
    m.miss = pyo.Objective(expr=(m.u[n // 2] - 0.5) ** 2 + 0.01 * m.source)
    return m


def catalyst_pellet(n=30):
    m, h = pyo.ConcreteModel(), 1 / (n - 1)
    m.thiele, m.c = pyo.Var(bounds=(0.1, 20), initialize=1), pyo.Var(range(n), bounds=(0, None), initialize=1)
    m.centre, m.surface = pyo.Constraint(expr=m.c[1] == m.c[0]), pyo.Constraint(expr=m.c[n - 1] == 1)

    @m.Constraint(range(1, n - 1))
    def diffusion(m, i):
        return _second(m.c, i, h) + (m.c[i + 1] - m.c[i - 1]) / (i * h * h) == m.thiele**2 * m.c[i] ** 2

    m.worth = pyo.Objective(expr=(1 - m.c[n - 2]) / h - 0.1 * m.thiele**2, sense=pyo.maximize)
    return m


def dispersed_tubular_reactor(n=25):
    m, h = pyo.ConcreteModel(), 1 / (n - 1)
    m.wall, m.feed = pyo.Var(bounds=(0.9, 1.1), initialize=1), pyo.Var(bounds=(0.9, 1.05), initialize=1)
    m.c, m.T = pyo.Var(range(n), bounds=(0, None), initialize=1), pyo.Var(range(n), bounds=(0.5, None), initialize=1)
    m.rows = pyo.ConstraintList()
    for u, inlet in (m.c, 1), (m.T, m.feed):
        m.rows.add((u[1] - u[0]) / h == 5 * (u[0] - inlet))
        m.rows.add(u[n - 1] == u[n - 2])
    for i in range(1, n - 1):
        rate = 0.8 * m.c[i] * pyo.exp(15 - 15 / m.T[i])
        m.rows.add(_second(m.c, i, h) / 5 - (m.c[i] - m.c[i - 1]) / h == rate)
        m.rows.add(_second(m.T, i, h) / 5 - (m.T[i] - m.T[i - 1]) / h + 0.1 * rate == 3 * (m.T[i] - m.wall))
    m.cool = pyo.Constraint(range(n), rule=lambda m, i: m.T[i] <= 1.08)
    m.left = pyo.Objective(expr=m.c[n - 1] + (m.wall - 1) ** 2)
    return m


def radiating_fin(n=30):
    m = pyo.ConcreteModel()
    m.length, m.thickness = pyo.Var(bounds=(0.02, 0.5), initialize=0.1), pyo.Var(bounds=(1e-4, 0.01), initialize=2e-3)
    m.T, m.heat, h = pyo.Var(range(n), initialize=400), pyo.Var(), m.length / (n - 1)
    m.root, m.tip = pyo.Constraint(expr=m.T[0] == 600), pyo.Constraint(expr=m.T[n - 1] == m.T[n - 2])

    @m.Constraint(range(1, n - 1))
    def balance(m, i):
        return 200 * m.thickness * _second(m.T, i, h) == 1e-7 * (m.T[i] ** 4 - 300**4) + 20 * (m.T[i] - 300)

    m.flux = pyo.Constraint(expr=m.heat == 200 * m.thickness * (m.T[0] - m.T[1]) / h)
    m.metal = pyo.Constraint(expr=m.length * m.thickness <= 2e-4)
    m.cooling = pyo.Objective(expr=m.heat, sense=pyo.maximize)
    return m


def hanging_chain(n=16):
    m, h = pyo.ConcreteModel(), 1 / n
    m.y = pyo.Var(range(n + 1), initialize=lambda m, i: 1 + i * h - math.sin(math.pi * i * h))
    m.y[0].fix(1)
    m.y[n].fix(2)
    links = [pyo.sqrt(h**2 + (m.y[i + 1] - m.y[i]) ** 2) for i in range(n)]
    m.length = pyo.Constraint(expr=sum(links) == 2.5)
    m.energy = pyo.Objective(expr=sum(link * (m.y[i] + m.y[i + 1]) / 2 for i, link in enumerate(links)))
    return m


def loaded_beam(n=30):
    m, h = pyo.ConcreteModel(), 4 / (n - 1)
    m.depth = pyo.Var(range(3), bounds=(0.05, 0.6), initialize=0.3)
    m.moment, m.sag = pyo.Var(range(n)), pyo.Var(range(n))
    m.rows = pyo.ConstraintList()
    for i in range(n):
        if i in (0, n - 1):
            m.rows.add(m.moment[i] == 0)
            m.rows.add(m.sag[i] == 0)
        else:
            m.rows.add(_second(m.moment, i, h) == -2e4)
            m.rows.add(2e11 * 0.05 * m.depth[3 * i // n] ** 3 / 12 * _second(m.sag, i, h) == -m.moment[i])
            m.rows.add(m.sag[i] <= 0.005)
    m.steel = pyo.Objective(expr=sum(m.depth.values()))
    return m


def heated_plate(n=9):
    m, inner = pyo.ConcreteModel(), range(1, n - 1)
    m.power, m.T = pyo.Var([0, 1], [0, 1], bounds=(0, None)), pyo.Var(range(n), range(n), initialize=1)

    @m.Constraint(range(n), range(n))
    def balance(m, i, j):
        if i not in inner or j not in inner:
            return m.T[i, j] == 293
        around = m.T[i + 1, j] + m.T[i - 1, j] + m.T[i, j + 1] + m.T[i, j - 1]
        return around - 4 * m.T[i, j] + m.power[2 * i // n, 2 * j // n] == 2e-10 * (m.T[i, j] ** 4 - 293**4)

    m.miss = pyo.Objective(expr=sum((m.T[i, j] - 340 - 2 * i) ** 2 for i in (2, 4, 6) for j in (2, 4, 6)))
    return m
