"""g06 of Liang et al. (2006): a cubic on a thin crescent, least at one of its tips."""

import pyomo.environ as pyo

optimum = -6961.813875580135

bounds = {1: (13, 100), 2: (0, 100)}

model = pyo.ConcreteModel("g06")
model.x = x = pyo.Var(pyo.RangeSet(2), bounds=bounds)

model.f = pyo.Objective(expr=(x[1] - 10) ** 3 + (x[2] - 20) ** 3)

model.g1 = pyo.Constraint(expr=(x[1] - 5) ** 2 + (x[2] - 5) ** 2 >= 100)
model.g2 = pyo.Constraint(expr=(x[1] - 6) ** 2 + (x[2] - 5) ** 2 <= 82.81)
