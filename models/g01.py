"""g01 of Liang et al. (2006): a concave quadratic over a polytope, least at a degenerate vertex."""

import pyomo.environ as pyo

optimum = -15.0

bounds = {i: (0, 100 if i in (10, 11, 12) else 1) for i in range(1, 14)}

model = pyo.ConcreteModel("g01")
model.x = x = pyo.Var(pyo.RangeSet(13), bounds=bounds)

model.f = pyo.Objective(expr=5 * sum(x[i] - x[i] ** 2 for i in range(1, 5)) - sum(x[i] for i in range(5, 14)))

model.g1 = pyo.Constraint(expr=2 * x[1] + 2 * x[2] + x[10] + x[11] <= 10)
model.g2 = pyo.Constraint(expr=2 * x[1] + 2 * x[3] + x[10] + x[12] <= 10)
model.g3 = pyo.Constraint(expr=2 * x[2] + 2 * x[3] + x[11] + x[12] <= 10)
model.g4 = pyo.Constraint(expr=x[10] <= 8 * x[1])
model.g5 = pyo.Constraint(expr=x[11] <= 8 * x[2])
model.g6 = pyo.Constraint(expr=x[12] <= 8 * x[3])
model.g7 = pyo.Constraint(expr=x[10] <= 2 * x[4] + x[5])
model.g8 = pyo.Constraint(expr=x[11] <= 2 * x[6] + x[7])
model.g9 = pyo.Constraint(expr=x[12] <= 2 * x[8] + x[9])
