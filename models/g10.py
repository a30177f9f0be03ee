"""g10 of Liang et al. (2006): a heat exchanger design, with badly scaled bilinear constraints."""

import pyomo.environ as pyo

optimum = 7049.248020528665

bounds = {
    1: (100, 10000),
    2: (1000, 10000),
    3: (1000, 10000),
    4: (10, 1000),
    5: (10, 1000),
    6: (10, 1000),
    7: (10, 1000),
    8: (10, 1000),
}

model = pyo.ConcreteModel("g10")
model.x = x = pyo.Var(pyo.RangeSet(8), bounds=bounds)

model.f = pyo.Objective(expr=x[1] + x[2] + x[3])

model.g1 = pyo.Constraint(expr=0.0025 * (x[4] + x[6]) <= 1)
model.g2 = pyo.Constraint(expr=0.0025 * (x[5] + x[7] - x[4]) <= 1)
model.g3 = pyo.Constraint(expr=0.01 * (x[8] - x[5]) <= 1)
model.g4 = pyo.Constraint(expr=100 * x[1] - x[1] * x[6] + 833.33252 * x[4] <= 83333.333)
model.g5 = pyo.Constraint(expr=x[2] * x[4] - x[2] * x[7] - 1250 * x[4] + 1250 * x[5] <= 0)
model.g6 = pyo.Constraint(expr=x[3] * x[5] - x[3] * x[8] - 2500 * x[5] + 1250000 <= 0)
