"""The first promise: f sees feasible points only, whatever a solver reports and however odd the region."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from asees_pyomo import minimize
from asees_pyomo.problem import Gate, Problem
from asees_pyomo.projection import Region, Solution
from asees_pyomo.search import METHODS

every_method = pytest.mark.parametrize("method", METHODS)
in_process = pytest.mark.parametrize("solver", ["auto", "embedded"])


def model(n, rule, bounds=(-2, 2)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=bounds)
    m.c = pyo.ConstraintList()
    for relation in rule(*m.x.values()):
        m.c.add(relation)
    return m


def run(f, m, **options):
    points = []
    result = minimize(lambda x: points.append(x) or f(x), m, **{"seed": 0, "max_evals": 400} | options)
    return result, np.array(points)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(angle=st.floats(0, 2 * math.pi), error=st.floats(-1e-6, 1e-6), radius=st.sampled_from([1e-6, 1.0, 1e6]))
def test_a_rough_point_is_mended_to_hold_in_any_order_of_evaluation(angle, error, radius):
    problem = Problem(model(2, lambda x, y: [x**2 + y**2 <= radius**2], (-2 * radius, 2 * radius)))
    rough = radius * (1 + error) * np.array([math.cos(angle), math.sin(angle)])
    x, y = Gate(problem, 1e-8).admit(rough, inside=True).w
    assert min(radius**2 - x * x - y * y, radius**2 - y * y - x * x, radius**2 - (x * x + y * y)) >= 0
    assert_allclose((x, y), rough, atol=2e-6 * radius)


@pytest.mark.parametrize("w", [(1.5, 0), (np.nan, 0), (np.inf, 0), (0.1, -0.5)])
def test_points_far_outside_or_undefined_are_refused(w):
    problem = Problem(model(2, lambda x, y: [x**2 + y**2 <= 1, pyo.sqrt(y) <= 1]))
    assert Gate(problem, 1e-8).admit(np.array(w, float)) is None


def test_bounds_hold_exactly_and_equalities_to_rounding():
    problem = Problem(model(3, lambda x, y, z: [x + y + z == 1], (0, 1)))
    w = Gate(problem, 1e-8).admit(np.array([-1e-9, 0.3, 0.7 + 1e-7])).w
    assert w[0] == 0 and abs(w.sum() - 1) < 1e-14


def test_a_corner_with_more_sides_than_variables_is_entered():
    sides = [(1, 0), (0, 1), (1, 1), (2, 1), (1, 3)]
    problem = Problem(model(2, lambda x, y: [a * x + b * y <= a + b for a, b in sides]))
    gate = Gate(problem, 1e-8)
    at = gate.admit(np.array([1 + 1e-9, 1.0]), inside=True)
    assert gate.is_inside(at) and all(a * at.w[0] + b * at.w[1] < a + b for a, b in sides)
    assert_allclose(at.w, 1, atol=1e-8)


def test_a_solver_that_claims_an_infeasible_point_gets_nothing_through():
    region = Region(Problem(model(2, lambda x, y: [x**2 + y**2 <= 1])))
    region.solver.solve = lambda subproblem: Solution(subproblem.center, np.zeros(3))
    assert region.project(np.array([1.0, 1.0])) is None
    assert_allclose(region.project(np.array([0.5, 0.5])).x, 0.5)


@every_method
@in_process
def test_a_root_of_the_slack_is_safe(method, solver):
    m = model(2, lambda x, y: [x**2 + y**2 <= 1])
    result, _ = run(
        lambda x: math.sqrt(1 - x[0] ** 2 - x[1] ** 2) - 3 * x[0],
        m,
        method=method,
        projection_solver=solver,
        max_evals=25,
    )
    assert not any(record.failure for record in result.history)
    assert result.fun < -2.9


@pytest.mark.parametrize(
    "rule",
    [
        lambda x, y: [x + y >= 1, x + y <= 0],
        lambda x, y: [x + y == 1, 2 * x + 2 * y == 2.001],
        lambda x, y: [x**2 + y**2 <= 1, x + y >= 1.5],
        lambda x, y: [x**2 + y**2 == -1],
        lambda x, y: [x + y >= 4.5],
    ],
)
def test_contradictory_constraints_cost_no_call_and_are_named(rule):
    result, points = run(sum, model(2, rule))
    assert (result.status, result.nfev, len(points)) == ("infeasible", 0, 0)
    assert "'c[" in result.message


@every_method
@pytest.mark.parametrize(
    ("rule", "point", "accuracy"),
    [
        (lambda x, y: [x + y == 1, x - y == 0], (0.5, 0.5), 1e-12),
        (lambda x, y: [x + y == 1, x - y == 0, x * y == 0.25], (0.5, 0.5), 1e-12),
        (lambda x, y: [x + y >= 4], (2, 2), 1e-8),
        (lambda x, y: [x >= 1, y >= 1, x + y <= 2], (1, 1), 1e-8),
        (lambda x, y: [(x - 1) ** 2 + y**2 <= 0], (1, 0), 2e-4),
        (lambda x, y: [(x - 1) ** 2 + y**2 <= 1, (x + 1) ** 2 + y**2 <= 1], (0, 0), 2e-4),
    ],
)
def test_a_single_point_costs_one_evaluation(method, rule, point, accuracy):
    result, _ = run(sum, model(2, rule), method=method)
    assert (result.status, result.nfev) == ("converged", 1)
    assert_allclose(result.x, point, atol=accuracy)


@every_method
@in_process
@pytest.mark.parametrize(
    "rule",
    [
        lambda x, y, z: [x + y + z == 1, 2 * x + 2 * y + 2 * z == 2, x == y, 2 * x + z == 1],
        lambda x, y, z: [x + y + z == 1, (x + y + z) ** 2 == 1, x == y],
        lambda x, y, z: [x + y + z <= 1, x + y + z >= 1, x == y],
    ],
)
def test_redundant_equalities_and_an_equality_as_two_sides(method, solver, rule):
    result, points = run(lambda x: x @ x, model(3, rule), method=method, projection_solver=solver, target=1 / 3 + 1e-4)
    assert result.status == "target"
    assert np.abs(points.sum(axis=1) - 1).max() <= 1e-8 and np.abs(points[:, 0] - points[:, 1]).max() <= 1e-8


@every_method
@in_process
def test_the_apex_of_a_pyramid_is_found_and_left(method, solver):
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (0, 1)]
    m = model(3, lambda x, y, z: [a * x + b * y + z <= 1 for a, b in signs])
    options = {"method": method, "projection_solver": solver}
    result, points = run(lambda x: -x[2], m, target=-1 + 1e-9, **options)
    assert result.status == "target"
    assert all((a * points[:, 0] + b * points[:, 1] + points[:, 2] <= 1).all() for a, b in signs)
    assert run(lambda x: x @ x, m, x0=[0, 0, 1], target=0.05, **options)[0].status == "target"


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers], ids=str)
def test_many_points_are_judged_as_each_is_alone(domain):
    m = model(3, lambda x, y, z: [x + y == 2, pyo.log(z) <= 1])
    m.x[2].domain = domain
    gate = Gate(problem := Problem(m), 1e-8)
    ws = np.array([[1, 1 + 1e-9, 1], [1, 1 + 1e-7, 1], [2 + 1e-12, 0, 1], [1, 1, -1], [1, 1, 1.5]])
    expected = [True, False, False, False, domain is pyo.Reals]
    assert gate.tolerates_each(ws).tolist() == [gate.tolerates(problem.linearise(w)) for w in ws] == expected
    assert gate.tolerates_each(ws[:0]).tolist() == []
