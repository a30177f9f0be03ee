"""g04 of Liang et al. (2006): Himmelblau's quadratic problem, with three ranged constraints."""

import pyomo.environ as pyo

optimum = -30665.538671783317

bounds = {1: (78, 102), 2: (33, 45), 3: (27, 45), 4: (27, 45), 5: (27, 45)}

model = pyo.ConcreteModel("g04")
model.x = x = pyo.Var(pyo.RangeSet(5), bounds=bounds)

model.f = pyo.Objective(expr=5.3578547 * x[3] ** 2 + 0.8356891 * x[1] * x[5] + 37.293239 * x[1] - 40792.141)

u = 85.334407 + 0.0056858 * x[2] * x[5] + 0.0006262 * x[1] * x[4] - 0.0022053 * x[3] * x[5]
v = 80.51249 + 0.0071317 * x[2] * x[5] + 0.0029955 * x[1] * x[2] + 0.0021813 * x[3] ** 2
w = 9.300961 + 0.0047026 * x[3] * x[5] + 0.0012547 * x[1] * x[3] + 0.0019085 * x[3] * x[4]
model.g1 = pyo.Constraint(expr=(0, u, 92))
model.g2 = pyo.Constraint(expr=(90, v, 110))
model.g3 = pyo.Constraint(expr=(20, w, 25))
