"""Every intrinsic function in a constraint, those with kinks and jumps above all."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from asees_pyomo import minimize
from asees_pyomo.problem import Problem
from asees_pyomo.projection import Region
from tests.running import Recorded
from tests.solvers import solver

If = pyo.Expr_if

# The constraints on x, a point, and its least squared distance from them within -3 <= x <= 3.
CASES = {
    "diamond": (lambda x: [abs(x[0]) + abs(x[1]) <= 1], [2, 0.5], 1.25),
    "many kinks": (lambda x: [sum(map(abs, x)) <= 1], [2, -1.5, 0.2, 0.1, 0, -0.3], 3.265),
    "equality": (lambda x: [sum(map(abs, x)) == 1], [2, -1.5, 0.2], 3.165),
    "variation": (lambda x: [sum(abs(x[i + 1] - x[i]) for i in range(4)) <= 1], [0, 0, 0, 2, 2], 1.2),
    "nested": (lambda x: [abs(abs(x[0]) - 1) + abs(x[1]) <= 0.5], [1, 2], 2.25),
    "power": (lambda x: [abs(x[0]) ** 1.5 + abs(x[1]) ** 1.5 <= 1], [-2, 0], 1),
    "max and min": (lambda x: [MaxExpression(tuple(x)) <= 1, MinExpression(tuple(x)) >= -1], [2, 2, -3], 6),
    "guarded root": (lambda x: [If(x[0] > 0, pyo.sqrt(x[0]), 0) + x[1] <= 1], [-1, 2], 1),
    "guarded kink": (lambda x: [If(x[0] >= 0.5, abs(pyo.log(x[0])), 0) + x[1] ** 2 <= 1], [-2, -2], 1),
    "jump": (lambda x: [x[1] >= If(x[0] <= 1, 0, 2)], [1.5, -1], 1.25),
    "jump in an equality": (lambda x: [x[1] == If(x[0] < 1, x[0], x[0] + 1)], [1.2, 2.2], 0),
    "ranged condition": (lambda x: [x[1] >= If(pyo.inequality(-1, x[0], 1), 0, 2)], [1.5, 0], 0.25),
    "logic": (lambda x: [x[1] >= If(pyo.lnot(pyo.land(x[0] >= -1, x[0] <= 1)), 2, 0)], [1.5, 0], 0.25),
    "one small branch": (lambda x: [If(x[0] <= 2.99, 5, x[0]) <= 4], [0], 2.99**2),
    "mostly flat": (lambda x: [If(x[0] <= 2.5, 0, x[0] + x[1]) == 3], [2.7, 0.5], 0.02),
    "switch": (lambda x: [If(x[0] <= 2.5, 0, 1) >= 1], [0], 6.25),
    "floor": (lambda x: [pyo.floor(x[0]) <= 1], [2.5], 0.25),
    "ceil": (lambda x: [pyo.ceil(x[0]) >= 1.5], [0], 1),
    "staircase": (lambda x: [x[1] == pyo.floor(x[0])], [1.5, 1.2], 0.04),
    "one small step": (lambda x: [pyo.floor(30 * x[0]) == 7, pyo.ceil(10 * x[1]) == 3], [1, 0], (22 / 30) ** 2 + 0.04),
    "many steps": (lambda x: [pyo.floor(100 * x[0]) <= 250], [3], 0.49**2),
}


def check(case, **options):
    relations, point, least = CASES[case]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(point)), bounds=(-3, 3), initialize=options.pop("start", None))
    m.c = pyo.Constraint(pyo.Any, rule=dict(enumerate(relations(list(m.x.values())))))
    f = Recorded(lambda x: ((x - point) ** 2).sum())
    result = minimize(f, m, seed=1, target=least + 1e-6, max_evals=200, **options)
    assert result.fun == pytest.approx(least, abs=1e-6)
    for x in f.calls:
        m.x.set_values(dict(enumerate(x.tolist())))
        for c in m.c.values():
            # Pyomo would evaluate the branch that is not taken as well, and fail there.
            if not case.startswith("guarded") or x[0] > 0:
                assert min(c.lslack(), c.uslack()) >= (-1e-8 if c.equality else 0)


@pytest.mark.parametrize("start", [0, None])
@pytest.mark.parametrize("case", CASES)
def test_the_optimum_is_reached_by_feasible_points(case, start):
    # These two have a second local minimum, at (1.5, 2), which a random start may find first.
    check(case, start=start, restarts=5 if start is None and case in ("ranged condition", "logic") else 0)


@pytest.mark.parametrize("case", ["diamond", "guarded kink", "jump", "staircase"])
@pytest.mark.parametrize("label", ["embedded", "ipopt"])
def test_with_other_solvers(case, label):
    check(case, projection_solver=solver(label))


def test_one_projection_passes_many_kinks():
    m = pyo.ConcreteModel()
    m.x, m.spread = pyo.Var(bounds=(0, 1), initialize=0), pyo.Var()
    m.c = pyo.Constraint(expr=m.spread == sum(abs(m.x - knot) for knot in np.linspace(0, 1, 100).tolist()))
    region = Region(Problem(m, [m.x]))
    assert region.project(np.array([0.9]), region.project(np.zeros(1))).x == pytest.approx([0.9])


SMOOTH = ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"]


@pytest.mark.parametrize("name", [*SMOOTH, "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"])
def test_smooth_intrinsics(name):
    """Each is monotone on the range, so the constraint says x <= edge."""
    low = 1.1 if name == "acosh" else 0.1
    edge, function, exact = low + 0.5, getattr(pyo, name), getattr(math, name)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(low, low + 0.8), initialize=low)
    rising = np.sign(exact(edge) - exact(low))
    m.c = pyo.Constraint(expr=rising * function(m.x) <= rising * exact(edge))
    m.obj = pyo.Objective(expr=rising * function(m.x), sense=pyo.maximize)
    pyo.assert_optimal_termination(pyo.SolverFactory("asees").solve(m, seed=0))
    assert m.x.value == pytest.approx(edge) and m.c.uslack() >= 0
