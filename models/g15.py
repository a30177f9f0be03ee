"""g15 of Liang et al. (2006): a concave quadratic on the circle where a plane cuts a sphere."""

import pyomo.environ as pyo

optimum = 961.7151721300521

model = pyo.ConcreteModel("g15")
model.x = x = pyo.Var(pyo.RangeSet(3), bounds=(0, 10))

model.f = pyo.Objective(expr=1000 - x[1] ** 2 - 2 * x[2] ** 2 - x[3] ** 2 - x[1] * x[2] - x[1] * x[3])

model.h1 = pyo.Constraint(expr=x[1] ** 2 + x[2] ** 2 + x[3] ** 2 == 25)
model.h2 = pyo.Constraint(expr=8 * x[1] + 14 * x[2] + 7 * x[3] == 56)
