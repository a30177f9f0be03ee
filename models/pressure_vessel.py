"""The cheapest cylindrical vessel with hemispherical heads, with continuous thicknesses in inches."""

from math import pi

import pyomo.environ as pyo

optimum = 5885.3327736

model = pyo.ConcreteModel("pressure_vessel")
model.shell = s = pyo.Var(bounds=(0.0625, 6.1875))
model.head = h = pyo.Var(bounds=(0.0625, 6.1875))
model.radius = R = pyo.Var(bounds=(10, 200))
model.length = L = pyo.Var(bounds=(10, 200))

model.cost = pyo.Objective(expr=0.6224 * s * R * L + 1.7781 * h * R**2 + 3.1661 * s**2 * L + 19.84 * s**2 * R)

model.shell_stress = pyo.Constraint(expr=s >= 0.0193 * R)
model.head_stress = pyo.Constraint(expr=h >= 0.00954 * R)
model.volume = pyo.Constraint(expr=pi * R**2 * L + 4 / 3 * pi * R**3 >= 1296000)
