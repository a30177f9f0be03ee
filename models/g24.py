"""g24 of Liang et al. (2006): a linear objective on two regions that touch at one point."""

import pyomo.environ as pyo

optimum = -5.508013271595192

bounds = {1: (0, 3), 2: (0, 4)}

model = pyo.ConcreteModel("g24")
model.x = x = pyo.Var(pyo.RangeSet(2), bounds=bounds)

model.f = pyo.Objective(expr=-x[1] - x[2])

model.g1 = pyo.Constraint(expr=x[2] <= 2 * x[1] ** 4 - 8 * x[1] ** 3 + 8 * x[1] ** 2 + 2)
model.g2 = pyo.Constraint(expr=x[2] <= 4 * x[1] ** 4 - 32 * x[1] ** 3 + 88 * x[1] ** 2 - 96 * x[1] + 36)
