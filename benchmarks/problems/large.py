"""Models that are large in some other way than those of models/: in their constraints, or in their units."""

from functools import cache

import numpy as np
import pyomo.environ as pyo

SIZES = np.array([1e-9, 1e-3, 1.0, 1e7])
# What a model of mixed units says of the sizes of its variables.
HINTS = ("bounds", "values", "scaling_factor", "nothing")


def polytope(m):
    """Five variables under m planes that touch the unit ball."""
    normals = np.random.default_rng(0).standard_normal((m, 5))
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    model = pyo.ConcreteModel("polytope")
    model.x = x = pyo.Var(range(5), bounds=(-2, 2))
    model.plane = pyo.Constraint(range(m), rule=lambda _, i: sum(float(normals[i, j]) * x[j] for j in x) <= 1)
    model.f = pyo.Objective(expr=sum(pyo.cosh(x[j] - 0.4 * j) for j in x))
    return model


def mixed_units(hint):
    """Four inputs of very different sizes, and two states that follow from balances with terms of 1e9."""
    m = pyo.ConcreteModel("mixed_units")
    m.x = pyo.Var(range(4), domain=pyo.NonNegativeReals)
    m.duty, m.trace = pyo.Var(), pyo.Var(domain=pyo.NonNegativeReals)
    a, b, c, d = (m.x[i] / float(size) for i, size in enumerate(SIZES))
    m.energy = pyo.Constraint(expr=m.duty == 1e9 * a * d + 2e9 * c)
    m.impurity = pyo.Constraint(expr=1e9 * m.trace == a + b**2)
    m.budget = pyo.Constraint(expr=sum(1e9 / float(size) * m.x[i] for i, size in enumerate(SIZES)) == 4e9)
    m.cooling = pyo.Constraint(expr=m.duty <= 3e9)
    m.purity = pyo.Constraint(expr=m.trace <= 2e-9)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for var, size in zip([*m.x.values(), m.duty, m.trace], [*map(float, SIZES), 1e9, 1e-9], strict=True):
        if hint == "bounds":
            var.bounds = (0, 5 * size)
        elif hint == "values":
            var.value = 0.5 * size
        elif hint == "scaling_factor":
            m.scaling_factor[var] = 1 / size
    return m


def mixed_units_objective(x):
    return float(np.cosh(x / SIZES - [1.6, 1.2, 1.5, 0.9]).sum())


@cache
def mixed_units_optimum():
    """By SciPy, on the same problem in units of one."""
    from scipy.optimize import minimize

    constraints = [
        {"type": "eq", "fun": lambda u: u.sum() - 4},
        {"type": "ineq", "fun": lambda u: [3 - u[0] * u[3] - 2 * u[2], 2 - u[0] - u[1] ** 2]},
    ]
    options = {"method": "SLSQP", "bounds": [(0, 5)] * 4, "constraints": constraints, "tol": 1e-13}
    return minimize(lambda u: mixed_units_objective(u * SIZES), np.ones(4), **options).fun
