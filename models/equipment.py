"""The equipment that cools a process stream at the least yearly cost, and how to run it. f simulates a year.

The kind of exchanger is a choice among unordered options: binaries that sum to one, which f reads. The pipe is a size
from a catalogue: f reads its bore, and never the binaries that pick it. The constants are illustrative.
"""

from math import pi

import numpy as np
import pyomo.environ as pyo
from scipy.integrate import solve_ivp

optimum = 20.64588205  # for `asees bench`; the best of SLSQP on every choice of equipment

# For one unit: area in m2, clean conductance in kW/(m2 K), fouling in m2 K/kW a year, friction, floor in m2, price.
KINDS = {
    "plate": (14, 3.2, 0.9, 0.50, 1.5, 3.4),
    "shell": (30, 1.1, 0.3, 0.12, 4.0, 3.9),
    "spiral": (18, 1.9, 0.1, 0.30, 2.5, 4.6),
}
AREA, CONDUCTANCE, FOULING, FRICTION, FLOOR, PRICE = np.array(list(KINDS.values())).T
BORES = (0.05, 0.065, 0.08, 0.1, 0.125)  # m
STREAM, HOT, WANTED = 25, 90, 30  # kW/K, and degrees Celsius
WATER = 4.18  # kJ/(kg K)

model = pyo.ConcreteModel("equipment")
model.kind = kind = pyo.Var(list(KINDS), domain=pyo.Binary)
model.units = units = pyo.Var(bounds=(1, 6), domain=pyo.Integers)  # in series
model.bore = bore = pyo.Var(bounds=(min(BORES), max(BORES)))
model.flow = flow = pyo.Var(bounds=(2, 25))  # kg/s of water
model.supply = supply = pyo.Var(bounds=(6, 24))  # degrees; below 24, a chiller runs
model.pipe = pipe = pyo.Var(BORES, domain=pyo.Binary)
variables = [kind, units, bore, flow, supply]

model.one_kind = pyo.Constraint(expr=sum(kind.values()) == 1)
model.one_pipe = pyo.Constraint(expr=sum(pipe.values()) == 1)
model.catalogue = pyo.Constraint(expr=bore == sum(size * pipe[size] for size in BORES))
model.velocity = pyo.Constraint(expr=(1.2, flow / (1000 * pi / 4 * bore**2), 2.5))  # m/s, against silt and erosion
model.floor = pyo.Constraint(expr=units * sum(need * kind[name] for name, need in zip(KINDS, FLOOR, strict=True)) <= 10)
model.chiller = pyo.Constraint(expr=WATER * flow * (24 - supply) <= 300)  # kW


def objective(x):
    """In thousands a year: the equipment, the pump's and the chiller's power, and product that leaves too warm."""
    chosen, (units, bore, flow, supply) = np.argmax(x[:3]), x[3:]
    least, most = sorted([STREAM, WATER * flow])

    def rates(time, state):
        deposit = state[0]
        resistance = (flow / 10) ** -0.6 / CONDUCTANCE[chosen] + deposit
        transfer = units * AREA[chosen] / resistance / least
        lead = -np.expm1(-transfer * (1 - least / most)) / (1 - least / most) if least < most else transfer
        outlet = HOT - least / STREAM * (HOT - supply) * lead / (1 + lead * least / most)  # in counterflow
        return FOULING[chosen] - 0.02 * flow**2 * deposit, 3 * np.logaddexp(0, outlet - WANTED)

    spoilt = solve_ivp(rates, (0, 1), [0, 0], "DOP853", rtol=1e-9, atol=1e-12).y[1, -1]
    pressure = flow**2 * (units * FRICTION[chosen] + 4e-6 / bore**5)  # kPa
    power = pressure * flow / 700 + WATER * flow * (24 - supply) / 70  # kW
    return units * PRICE[chosen] + 80 * bore + 0.9 * power + spoilt
