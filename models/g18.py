"""g18 of Liang et al. (2006): the largest hexagon of unit diameter."""

import pyomo.environ as pyo

optimum = -0.8660254037843844

bounds = dict.fromkeys(range(1, 9), (-10, 10)) | {9: (0, 20)}

model = pyo.ConcreteModel("g18")
model.x = x = pyo.Var(pyo.RangeSet(9), bounds=bounds)

model.f = pyo.Objective(expr=-0.5 * (x[1] * x[4] - x[2] * x[3] + x[3] * x[9] - x[5] * x[9] + x[5] * x[8] - x[6] * x[7]))

model.g1 = pyo.Constraint(expr=x[3] ** 2 + x[4] ** 2 <= 1)
model.g2 = pyo.Constraint(expr=x[9] ** 2 <= 1)
model.g3 = pyo.Constraint(expr=x[5] ** 2 + x[6] ** 2 <= 1)
model.g4 = pyo.Constraint(expr=x[1] ** 2 + (x[2] - x[9]) ** 2 <= 1)
model.g5 = pyo.Constraint(expr=(x[1] - x[5]) ** 2 + (x[2] - x[6]) ** 2 <= 1)
model.g6 = pyo.Constraint(expr=(x[1] - x[7]) ** 2 + (x[2] - x[8]) ** 2 <= 1)
model.g7 = pyo.Constraint(expr=(x[3] - x[5]) ** 2 + (x[4] - x[6]) ** 2 <= 1)
model.g8 = pyo.Constraint(expr=(x[3] - x[7]) ** 2 + (x[4] - x[8]) ** 2 <= 1)
model.g9 = pyo.Constraint(expr=x[7] ** 2 + (x[8] - x[9]) ** 2 <= 1)
model.g10 = pyo.Constraint(expr=x[2] * x[3] <= x[1] * x[4])
model.g11 = pyo.Constraint(expr=x[3] * x[9] >= 0)
model.g12 = pyo.Constraint(expr=x[5] * x[9] <= 0)
model.g13 = pyo.Constraint(expr=x[6] * x[7] <= x[5] * x[8])
