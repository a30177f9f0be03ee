"""g23 of Liang et al. (2006): Haverly's pooling problem, a linear cost under bilinear balances."""

import pyomo.environ as pyo

optimum = -400.0

bounds = {
    1: (0, 300),
    2: (0, 300),
    3: (0, 100),
    4: (0, 200),
    5: (0, 100),
    6: (0, 300),
    7: (0, 100),
    8: (0, 200),
    9: (0.01, 0.03),
}

model = pyo.ConcreteModel("g23")
model.x = x = pyo.Var(pyo.RangeSet(9), bounds=bounds)

model.f = pyo.Objective(expr=6 * x[1] + 16 * x[2] + 10 * (x[6] + x[7]) - 9 * x[5] - 15 * x[8])

model.g1 = pyo.Constraint(expr=x[9] * x[3] + 0.02 * x[6] <= 0.025 * x[5])
model.g2 = pyo.Constraint(expr=x[9] * x[4] + 0.02 * x[7] <= 0.015 * x[8])
model.h1 = pyo.Constraint(expr=x[1] + x[2] == x[3] + x[4])
model.h2 = pyo.Constraint(expr=0.03 * x[1] + 0.01 * x[2] == x[9] * (x[3] + x[4]))
model.h3 = pyo.Constraint(expr=x[3] + x[6] == x[5])
model.h4 = pyo.Constraint(expr=x[4] + x[7] == x[8])
