"""The sphere of Arnold (2016), Fig. 2: half of the coordinates must be at least 1."""

import pyomo.environ as pyo


def build(n):
    """The problem in n variables. Its n // 2 constraints are all tight at the optimum, which is n // 2."""
    model = pyo.ConcreteModel("sphere")
    model.x = x = pyo.Var(pyo.RangeSet(n), initialize=9)
    model.f = pyo.Objective(expr=sum(x[i] ** 2 for i in x))
    model.g = pyo.Constraint(pyo.RangeSet(n // 2), rule=lambda _, i: x[i] >= 1)
    return model


optimum = 5.0

model = build(10)
