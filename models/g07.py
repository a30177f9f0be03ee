"""g07 of Liang et al. (2006): a convex quadratic, with six of its eight constraints tight at the optimum."""

import pyomo.environ as pyo

optimum = 24.30620906818

model = pyo.ConcreteModel("g07")
model.x = x = pyo.Var(pyo.RangeSet(10), bounds=(-10, 10))

model.f = pyo.Objective(
    expr=x[1] ** 2
    + x[2] ** 2
    + x[1] * x[2]
    - 14 * x[1]
    - 16 * x[2]
    + (x[3] - 10) ** 2
    + 4 * (x[4] - 5) ** 2
    + (x[5] - 3) ** 2
    + 2 * (x[6] - 1) ** 2
    + 5 * x[7] ** 2
    + 7 * (x[8] - 11) ** 2
    + 2 * (x[9] - 10) ** 2
    + (x[10] - 7) ** 2
    + 45
)

model.g1 = pyo.Constraint(expr=4 * x[1] + 5 * x[2] - 3 * x[7] + 9 * x[8] <= 105)
model.g2 = pyo.Constraint(expr=10 * x[1] - 8 * x[2] - 17 * x[7] + 2 * x[8] <= 0)
model.g3 = pyo.Constraint(expr=-8 * x[1] + 2 * x[2] + 5 * x[9] - 2 * x[10] <= 12)
model.g4 = pyo.Constraint(expr=3 * (x[1] - 2) ** 2 + 4 * (x[2] - 3) ** 2 + 2 * x[3] ** 2 - 7 * x[4] <= 120)
model.g5 = pyo.Constraint(expr=5 * x[1] ** 2 + 8 * x[2] + (x[3] - 6) ** 2 - 2 * x[4] <= 40)
model.g6 = pyo.Constraint(expr=x[1] ** 2 + 2 * (x[2] - 2) ** 2 - 2 * x[1] * x[2] + 14 * x[5] - 6 * x[6] <= 0)
model.g7 = pyo.Constraint(expr=0.5 * (x[1] - 8) ** 2 + 2 * (x[2] - 4) ** 2 + 3 * x[5] ** 2 - x[6] <= 30)
model.g8 = pyo.Constraint(expr=-3 * x[1] + 6 * x[2] + 12 * (x[9] - 8) ** 2 - 7 * x[10] <= 0)
