"""g14 of Liang et al. (2006): chemical equilibrium, the least free energy under three mass balances.

The lower bound is just above 0, where the logarithm is undefined. It is slack at the optimum.
"""

import pyomo.environ as pyo

optimum = -47.761090859365865

model = pyo.ConcreteModel("g14")
model.x = x = pyo.Var(pyo.RangeSet(10), bounds=(1e-6, 10))

c = [-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179]
total = sum(x[i] for i in x)
model.f = pyo.Objective(expr=sum(x[i] * (c[i - 1] + pyo.log(x[i] / total)) for i in x))

model.h1 = pyo.Constraint(expr=x[1] + 2 * x[2] + 2 * x[3] + x[6] + x[10] == 2)
model.h2 = pyo.Constraint(expr=x[4] + 2 * x[5] + x[6] + x[7] == 1)
model.h3 = pyo.Constraint(expr=x[3] + x[7] + x[8] + 2 * x[9] + x[10] == 1)
