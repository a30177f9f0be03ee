"""The temperature programme and length of a batch that lose the least. f integrates the kinetics.

Feed A turns into product B, which decays into waste. Heat speeds up both reactions, and the decay more so.
The constants are illustrative.
"""

from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from scipy.integrate import solve_ivp

optimum = 0.4916116054  # for `asees bench`; SLSQP reaches it from several starts

STAGES = 5  # of equal length; in each, the temperature is linear in time
AMBIENT = 300  # K
HOURLY_COST = 0.1  # of running the plant, as a share of the value of a batch of feed

model = pyo.ConcreteModel("reactor")
model.temperature = T = pyo.Var(range(STAGES + 1), bounds=(AMBIENT, 400), initialize=320)  # K
model.hours = hours = pyo.Var(bounds=(0.5, 4), initialize=1)

stage = hours / STAGES
model.heating = pyo.Constraint(range(STAGES), rule=lambda _, i: T[i + 1] - T[i] <= 30 * stage)  # K an hour
model.cooling = pyo.Constraint(range(STAGES), rule=lambda _, i: T[i] - T[i + 1] <= 60 * stage)
model.steam = pyo.Constraint(expr=stage * sum((T[i] + T[i + 1]) / 2 - AMBIENT for i in range(STAGES)) <= 30)  # K hours
model.discharge = pyo.Constraint(expr=T[STAGES] <= 320)


def rates(time, amounts, times, temperatures):
    a, b = amounts
    kelvin = np.interp(time, times, temperatures)
    forming = 4e3 * np.exp(-2500 / kelvin) * a**2
    decaying = 6.2e5 * np.exp(-5000 / kelvin) * b
    return -forming, forming - decaying


def objective(x):
    """The loss on a batch: the share of the feed that does not end up as product, and the cost of the time."""
    temperatures, times = x[:-1], np.linspace(0, x[-1], STAGES + 1)
    amounts = [1, 0]
    for span in pairwise(times):  # stage by stage, since the temperature has a kink between them
        amounts = solve_ivp(rates, span, amounts, "DOP853", args=(times, temperatures), rtol=1e-9, atol=1e-12).y[:, -1]
    return 1 - amounts[1] + HOURLY_COST * x[-1]
