"""Steady plants and networks in the style of textbooks: recycles, defined costs, and starts that are placeholders."""

import math

import pyomo.environ as pyo


def reactor_separator_recycle():
    m, parts = pyo.ConcreteModel(), ["A", "B", "C"]
    m.volume, m.T = pyo.Var(bounds=(1, 100), initialize=10), pyo.Var(bounds=(320, 400), initialize=350)
    m.purge = pyo.Var(bounds=(0.01, 0.9), initialize=0.2)
    m.out, m.back = (pyo.Var(parts, bounds=(0, None), initialize=10) for _ in range(2))
    m.profit, total = pyo.Var(), sum(m.out.values())
    first = 2e7 * pyo.exp(-5000 / m.T) * m.volume * m.out["A"] / total
    second = 3e8 * pyo.exp(-6500 / m.T) * m.volume * m.out["B"] / total
    made, kept = {"A": 100 - first, "B": first - second, "C": second}, {"A": 0.98, "B": 0.05, "C": 0.5}
    m.reactor = pyo.Constraint(parts, rule=lambda m, c: m.out[c] == m.back[c] + made[c])
    m.recycle = pyo.Constraint(parts, rule=lambda m, c: m.back[c] == (1 - m.purge) * kept[c] * m.out[c])
    m.books = pyo.Constraint(expr=m.profit == 950 * m.out["B"] - 40 * total - 300 * m.volume - 4e4)
    m.goal = pyo.Objective(expr=m.profit, sense=pyo.maximize)
    return m


def ammonia_loop():
    m, gases = pyo.ConcreteModel(), {"N2": (24.8, -1), "H2": (74.4, -3), "NH3": (0, 2), "Ar": (0.8, 0)}
    m.purge, m.pressure = pyo.Var(bounds=(0.005, 0.5), initialize=0.1), pyo.Var(bounds=(100, 300), initialize=200)
    m.extent, m.out = pyo.Var(initialize=1), pyo.Var(list(gases), bounds=(1e-3, None), initialize=1)
    total = sum(m.out.values())

    @m.Constraint(list(gases))
    def loop(m, gas):
        fresh, change = gases[gas]
        return m.out[gas] == fresh + change * m.extent + (1 - m.purge) * (0.1 if gas == "NH3" else 1) * m.out[gas]

    m.equilibrium = pyo.Constraint(
        expr=(m.out["NH3"] * total) ** 2 == 3e-5 * m.pressure**2 * m.out["N2"] * m.out["H2"] ** 3
    )
    m.goal = pyo.Objective(expr=9 * m.out["NH3"] - 0.05 * total - 0.2 * m.pressure, sense=pyo.maximize)
    return m


def binary_column(trays=14):
    m, feed = pyo.ConcreteModel(), trays // 2
    m.reflux, m.top = pyo.Var(bounds=(0.5, 10), initialize=2), pyo.Var(bounds=(0.1, 0.9), initialize=0.5)
    m.x, m.y = (pyo.Var(range(trays + 1), bounds=(0, 1), initialize=0.5) for _ in range(2))
    down, up = m.reflux * m.top, (m.reflux + 1) * m.top
    m.volatility = pyo.Constraint(range(trays + 1), rule=lambda m, i: m.y[i] * (1 + 1.2 * m.x[i]) == 2.2 * m.x[i])

    @m.Constraint(range(trays + 1))
    def balance(m, i):
        if i == 0:
            return m.x[0] == m.y[1]
        entering = (down + int(i > feed)) * m.x[i - 1] + 0.45 * (i == feed)
        if i == trays:
            return entering == up * m.y[i] + (1 - m.top) * m.x[i]
        return entering + up * m.y[i + 1] == (down + int(i >= feed)) * m.x[i] + up * m.y[i]

    m.purity = pyo.Constraint(expr=m.x[0] >= 0.97)
    m.goal = pyo.Objective(expr=10 * m.top - up, sense=pyo.maximize)
    return m


def exchanger_train():
    m, hot, rates = pyo.ConcreteModel(), [420, 500, 610], [150, 90, 50]
    m.area, m.T = pyo.Var(range(3), bounds=(1, None), initialize=1), pyo.Var(range(4), bounds=(300, 600))
    m.T[0].fix(300)
    m.T[3].fix(540)
    m.duty = pyo.Constraint(
        range(3), rule=lambda m, i: 5e4 * (m.T[i + 1] - m.T[i]) == rates[i] * m.area[i] * (hot[i] - m.T[i + 1])
    )
    m.cost = pyo.Objective(expr=sum(m.area.values()))
    return m


def reservoir(n=12):
    m, periods = pyo.ConcreteModel(), range(n)
    m.level, m.release = pyo.Var(periods, initialize=1), pyo.Var(periods, initialize=1)
    m.balance = pyo.Constraint(
        periods, rule=lambda m, t: m.level[(t + 1) % n] == m.level[t] - m.release[t] + 400 + 150 * math.cos(t)
    )
    m.cost = pyo.Objective(expr=sum(0.1 * (m.level[t] - 5e4) ** 2 + (m.release[t] - 380 - 4 * t) ** 2 for t in periods))
    return m


def order_quantities():
    m, demand = pyo.ConcreteModel(), [12000, 800, 45000, 3000]
    m.lot, m.cost = pyo.Var(range(4), bounds=(1e-3, None), initialize=1), pyo.Var()
    m.space = pyo.Constraint(expr=sum(m.lot.values()) <= 4000)
    m.books = pyo.Constraint(expr=m.cost == sum(80 * d / m.lot[i] + 0.6 * m.lot[i] for i, d in enumerate(demand)))
    m.goal = pyo.Objective(expr=m.cost)
    return m


def power_flow():
    m, buses = pyo.ConcreteModel(), range(4)
    lines, loads = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)], [(0, 0), (0.3, 0.1), (1.1, 0.4), (0.9, 0.3)]
    m.volts, m.angle = pyo.Var(buses, bounds=(0.95, 1.05), initialize=1), pyo.Var(buses, initialize=0)
    m.real, m.reactive = pyo.Var([0, 1], bounds=(0, 2)), pyo.Var([0, 1], bounds=(-1, 1))
    m.angle[0].fix()
    m.rows = pyo.ConstraintList()
    for i in buses:
        real, reactive = loads[i]
        for j in (b if a == i else a for a, b in lines if i in (a, b)):
            along = m.volts[i] ** 2 - m.volts[i] * m.volts[j] * pyo.cos(m.angle[i] - m.angle[j])
            across = m.volts[i] * m.volts[j] * pyo.sin(m.angle[i] - m.angle[j])
            real, reactive = real + 3 * along + 12 * across, reactive + 12 * along - 3 * across
        m.rows.add(real == (m.real[i] if i < 2 else 0))
        m.rows.add(reactive == (m.reactive[i] if i < 2 else 0))
    m.fuel = pyo.Objective(expr=900 * m.real[0] ** 2 + 1500 * m.real[0] + 400 * m.real[1] ** 2 + 2500 * m.real[1])
    return m


def water_mains():
    m, pipes = pyo.ConcreteModel(), [(0, 1), (1, 2), (1, 3), (2, 4), (3, 4)]
    m.bore, m.flow = pyo.Var(pipes, bounds=(0.08, 0.6), initialize=0.3), pyo.Var(pipes, initialize=0.05)
    m.head = pyo.Var(range(5), bounds=(30, None), initialize=50)
    m.head[0].fix(60)

    @m.Constraint(range(1, 5))
    def demand(m, node):
        return sum(m.flow[pipe] * ((pipe[1] == node) - (pipe[0] == node)) for pipe in pipes) == 0.02 * node

    @m.Constraint(pipes)
    def friction(m, i, j):
        return m.head[i] - m.head[j] == 1.6 * m.flow[i, j] * abs(m.flow[i, j]) / m.bore[i, j] ** 5

    m.cost = pyo.Objective(expr=sum(1e3 * bore**1.5 for bore in m.bore.values()))
    return m


def steam_reforming_equilibrium():
    m = pyo.ConcreteModel()
    atoms = {"CH4": (1, 4, 0), "H2O": (0, 2, 1), "CO": (1, 0, 1), "CO2": (1, 0, 2), "H2": (0, 2, 0)}
    energy = {"CH4": 2.34, "H2O": -23.16, "CO": -24.09, "CO2": -47.61, "H2": 0}
    m.moles = pyo.Var(list(atoms), bounds=(1e-8, None), initialize=1)
    m.elements = pyo.Constraint(
        range(3), rule=lambda m, e: sum(atoms[s][e] * m.moles[s] for s in atoms) == (2, 14, 3)[e]
    )
    total = sum(m.moles.values())
    m.gibbs = pyo.Objective(expr=sum(m.moles[s] * (energy[s] + pyo.log(m.moles[s] / total)) for s in atoms))
    return m


def redundant_transport():
    """Supply equals demand, so one of the balances follows from the others."""
    m, supply, demand = pyo.ConcreteModel(), [350, 600, 250], [325, 300, 275, 300]
    m.ship = pyo.Var(range(3), range(4), bounds=(0, None))
    m.sent = pyo.Constraint(range(3), rule=lambda m, i: sum(m.ship[i, :]) == supply[i])
    m.received = pyo.Constraint(range(4), rule=lambda m, j: sum(m.ship[:, j]) == demand[j])
    m.cost = pyo.Objective(expr=sum((2 + math.sin(3 * i + j)) * x + 1e-3 * x**2 for (i, j), x in m.ship.items()))
    return m
