"""The cheapest bar, welded to a wall, that carries a load at its free end. Units are inches and pounds."""

import pyomo.environ as pyo

optimum = 1.7248523086

P, L, E, G = 6000, 14, 30e6, 12e6  # load, overhang, Young's modulus, shear modulus

model = pyo.ConcreteModel("welded_beam")
model.weld = h = pyo.Var(bounds=(0.125, 2))
model.seam = s = pyo.Var(bounds=(0.1, 10))
model.height = t = pyo.Var(bounds=(0.1, 10))
model.width = b = pyo.Var(bounds=(0.1, 2))

model.cost = pyo.Objective(expr=1.10471 * h**2 * s + 0.04811 * t * b * (L + s))

radius = pyo.sqrt(s**2 + (h + t) ** 2) / 2
inertia = 2 * 2**0.5 * h * s * (s**2 / 12 + (h + t) ** 2 / 4)
direct = P / (2**0.5 * h * s)
torsion = P * (L + s / 2) * radius / inertia
critical_load = 4.013 * E * t * b**3 / (6 * L**2) * (1 - t / (2 * L) * (E / (4 * G)) ** 0.5)

model.shear = pyo.Constraint(expr=pyo.sqrt(direct**2 + direct * torsion * s / radius + torsion**2) <= 13600)
model.bending = pyo.Constraint(expr=6 * P * L / (b * t**2) <= 30000)
model.deflection = pyo.Constraint(expr=4 * P * L**3 / (E * t**3 * b) <= 0.25)
model.buckling = pyo.Constraint(expr=critical_load >= P)
model.fit = pyo.Constraint(expr=h <= b)
model.material = pyo.Constraint(expr=0.10471 * h**2 + 0.04811 * t * b * (L + s) <= 5)
