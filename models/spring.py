"""The lightest tension spring that meets limits on deflection, shear stress, surge frequency and size."""

import pyomo.environ as pyo

optimum = 0.01266523279

model = pyo.ConcreteModel("spring")
model.wire = d = pyo.Var(bounds=(0.05, 2), doc="wire diameter")
model.coil = D = pyo.Var(bounds=(0.25, 1.3), doc="mean coil diameter")
model.turns = N = pyo.Var(bounds=(2, 15), doc="number of active coils")

model.weight = pyo.Objective(expr=(N + 2) * D * d**2)

model.deflection = pyo.Constraint(expr=D**3 * N / (71785 * d**4) >= 1)
model.shear = pyo.Constraint(expr=(4 * D**2 - d * D) / (12566 * d**3 * (D - d)) + 1 / (5108 * d**2) <= 1)
model.surge = pyo.Constraint(expr=140.45 * d / (D**2 * N) >= 1)
model.diameter = pyo.Constraint(expr=D + d <= 1.5)
