"""g02 of Liang et al. (2006): Keane's bump, which has a great many local minima.

The lower bound is just above 0, where the objective is undefined.
"""

import pyomo.environ as pyo

optimum = -0.8036191041255873

model = pyo.ConcreteModel("g02")
model.x = x = pyo.Var(pyo.RangeSet(20), bounds=(1e-16, 10))

bump = sum(pyo.cos(x[i]) ** 4 for i in x) - 2 * pyo.prod(pyo.cos(x[i]) ** 2 for i in x)
model.f = pyo.Objective(expr=-abs(bump) / pyo.sqrt(sum(i * x[i] ** 2 for i in x)))

model.g1 = pyo.Constraint(expr=pyo.prod(x[i] for i in x) >= 0.75)
model.g2 = pyo.Constraint(expr=sum(x[i] for i in x) <= 7.5 * len(x))
