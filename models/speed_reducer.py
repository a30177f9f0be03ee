"""Golinski's lightest gearbox, with the number of teeth taken as continuous."""

import pyomo.environ as pyo

optimum = 2994.4710661

model = pyo.ConcreteModel("speed_reducer")
model.face = b = pyo.Var(bounds=(2.6, 3.6))
model.module = m = pyo.Var(bounds=(0.7, 0.8))
model.teeth = z = pyo.Var(bounds=(17, 28))
model.shafts = pyo.RangeSet(2)
model.length = L = pyo.Var(model.shafts, bounds=(7.3, 8.3))
model.diameter = d = pyo.Var(model.shafts, bounds={1: (2.9, 3.9), 2: (5.0, 5.5)})

model.weight = pyo.Objective(
    expr=0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
    + sum(7.4777 * d[i] ** 3 + (0.7854 * L[i] - 1.508 * b) * d[i] ** 2 for i in model.shafts)
)

torque, strength, hub = {1: 16.9e6, 2: 157.5e6}, {1: 110, 2: 85}, {1: 1.5, 2: 1.1}

model.tooth_bending = pyo.Constraint(expr=b * m**2 * z >= 27)
model.tooth_contact = pyo.Constraint(expr=b * m**2 * z**2 >= 397.5)
model.size = pyo.Constraint(expr=m * z <= 40)
model.proportion = pyo.Constraint(expr=(5, b / m, 12))


@model.Constraint(model.shafts)
def deflection(_, i):
    return 1.93 * L[i] ** 3 / (m * z * d[i] ** 4) <= 1


@model.Constraint(model.shafts)
def stress(_, i):
    return pyo.sqrt((745 * L[i] / (m * z)) ** 2 + torque[i]) / d[i] ** 3 <= strength[i]


@model.Constraint(model.shafts)
def clearance(_, i):
    return hub[i] * d[i] + 1.9 <= L[i]
