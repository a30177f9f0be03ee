"""g13 of Liang et al. (2006): an exponential on a surface that three nonlinear equalities define."""

import pyomo.environ as pyo

optimum = 0.05394984777027195

bounds = {1: (-2.3, 2.3), 2: (-2.3, 2.3), 3: (-3.2, 3.2), 4: (-3.2, 3.2), 5: (-3.2, 3.2)}

model = pyo.ConcreteModel("g13")
model.x = x = pyo.Var(pyo.RangeSet(5), bounds=bounds)

model.f = pyo.Objective(expr=pyo.exp(pyo.prod(x[i] for i in x)))

model.h1 = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 10)
model.h2 = pyo.Constraint(expr=x[2] * x[3] == 5 * x[4] * x[5])
model.h3 = pyo.Constraint(expr=x[1] ** 3 + x[2] ** 3 == -1)
