"""The least volume of a symmetric three-bar truss, under a limit on the stress in each bar.

The lower bound is just above 0, where the stresses are undefined.
"""

import pyomo.environ as pyo

optimum = 263.89584338

length, load, allowed, root2 = 100, 2, 2, 2**0.5

model = pyo.ConcreteModel("three_bar_truss")
model.outer = a = pyo.Var(bounds=(1e-3, 1), doc="cross-section of the two outer bars")
model.middle = b = pyo.Var(bounds=(1e-3, 1), doc="cross-section of the middle bar")

model.volume = pyo.Objective(expr=length * (2 * root2 * a + b))

model.left = pyo.Constraint(expr=load * (root2 * a + b) / (root2 * a**2 + 2 * a * b) <= allowed)
model.centre = pyo.Constraint(expr=load / (a + root2 * b) <= allowed)
model.right = pyo.Constraint(expr=load * b / (root2 * a**2 + 2 * a * b) <= allowed)
