"""g05 of Liang et al. (2006): a cubic cost on a curve that three trigonometric equalities define."""

import pyomo.environ as pyo

optimum = 5126.498109595272

bounds = {1: (0, 1200), 2: (0, 1200), 3: (-0.55, 0.55), 4: (-0.55, 0.55)}

model = pyo.ConcreteModel("g05")
model.x = x = pyo.Var(pyo.RangeSet(4), bounds=bounds)

model.f = pyo.Objective(expr=3 * x[1] + 1e-6 * x[1] ** 3 + 2 * x[2] + 2e-6 / 3 * x[2] ** 3)

model.g1 = pyo.Constraint(expr=x[3] - x[4] <= 0.55)
model.g2 = pyo.Constraint(expr=x[4] - x[3] <= 0.55)
model.h1 = pyo.Constraint(expr=1000 * (pyo.sin(-x[3] - 0.25) + pyo.sin(-x[4] - 0.25)) + 894.8 == x[1])
model.h2 = pyo.Constraint(expr=1000 * (pyo.sin(x[3] - 0.25) + pyo.sin(x[3] - x[4] - 0.25)) + 894.8 == x[2])
model.h3 = pyo.Constraint(expr=1000 * (pyo.sin(x[4] - 0.25) + pyo.sin(x[4] - x[3] - 0.25)) + 1294.8 == 0)
