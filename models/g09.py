"""g09 of Liang et al. (2006): a polynomial of degree six, with five free directions at the optimum."""

import pyomo.environ as pyo

optimum = 680.6300573744021

model = pyo.ConcreteModel("g09")
model.x = x = pyo.Var(pyo.RangeSet(7), bounds=(-10, 10))

model.f = pyo.Objective(
    expr=(x[1] - 10) ** 2
    + 5 * (x[2] - 12) ** 2
    + x[3] ** 4
    + 3 * (x[4] - 11) ** 2
    + 10 * x[5] ** 6
    + 7 * x[6] ** 2
    + x[7] ** 4
    - 4 * x[6] * x[7]
    - 10 * x[6]
    - 8 * x[7]
)

model.g1 = pyo.Constraint(expr=2 * x[1] ** 2 + 3 * x[2] ** 4 + x[3] + 4 * x[4] ** 2 + 5 * x[5] <= 127)
model.g2 = pyo.Constraint(expr=7 * x[1] + 3 * x[2] + 10 * x[3] ** 2 + x[4] - x[5] <= 282)
model.g3 = pyo.Constraint(expr=23 * x[1] + x[2] ** 2 + 6 * x[6] ** 2 - 8 * x[7] <= 196)
model.g4 = pyo.Constraint(expr=4 * x[1] ** 2 + x[2] ** 2 - 3 * x[1] * x[2] + 2 * x[3] ** 2 + 5 * x[6] - 11 * x[7] <= 0)
