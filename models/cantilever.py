"""The lightest cantilever of five hollow square sections, under a limit on the deflection of its tip."""

import pyomo.environ as pyo

optimum = 1.3399563606

compliance = {1: 61, 2: 37, 3: 19, 4: 7, 5: 1}

model = pyo.ConcreteModel("cantilever")
model.side = x = pyo.Var(pyo.RangeSet(5), bounds=(0.01, 100))

model.weight = pyo.Objective(expr=0.0624 * sum(x[i] for i in x))

model.deflection = pyo.Constraint(expr=sum(compliance[i] / x[i] ** 3 for i in x) <= 1)
