"""g08 of Liang et al. (2006): four local minima, the least of them in the interior.

The lower bound is just above 0, where the objective is undefined.
"""

from math import pi

import pyomo.environ as pyo

optimum = -0.09582504141803586

model = pyo.ConcreteModel("g08")
model.x = x = pyo.Var(pyo.RangeSet(2), bounds=(1e-5, 10))

model.f = pyo.Objective(expr=-(pyo.sin(2 * pi * x[1]) ** 3) * pyo.sin(2 * pi * x[2]) / (x[1] ** 3 * (x[1] + x[2])))

model.g1 = pyo.Constraint(expr=x[1] ** 2 + 1 <= x[2])
model.g2 = pyo.Constraint(expr=(x[2] - 4) ** 2 + 1 <= x[1])
