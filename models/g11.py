"""g11 of Liang et al. (2006): the point of a parabola that is nearest to (0, 1)."""

import pyomo.environ as pyo

optimum = 0.75

model = pyo.ConcreteModel("g11")
model.x = x = pyo.Var(pyo.RangeSet(2), bounds=(-1, 1))

model.f = pyo.Objective(expr=x[1] ** 2 + (x[2] - 1) ** 2)

model.h1 = pyo.Constraint(expr=x[2] == x[1] ** 2)
