"""g03 of Liang et al. (2006): the largest product on the unit sphere."""

import pyomo.environ as pyo

optimum = -1.0

model = pyo.ConcreteModel("g03")
model.x = x = pyo.Var(pyo.RangeSet(10), bounds=(0, 1))

n = len(x)
model.f = pyo.Objective(expr=-(n ** (n / 2)) * pyo.prod(x[i] for i in x))

model.h1 = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 1)
