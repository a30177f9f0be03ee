"""Region.slide against Region.project."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from asees_pyomo import minimize
from asees_pyomo.problem import Problem
from asees_pyomo.projection import Region
from asees_pyomo.projection.solvers.auto import Auto
from tests.running import ball, distance
from tests.test_projection import random_problem
from tests.test_surrogate import box


@pytest.fixture
def solves(monkeypatch):
    """The subproblems that the default solver has been given."""
    posed, solve = [], Auto.solve
    monkeypatch.setattr(Auto, "solve", lambda self, subproblem: posed.append(subproblem) or solve(self, subproblem))
    return posed


def square(*rows):
    """The Region of these constraints on x and y in [-2, 2]."""
    m = box(2)
    m.rows = pyo.ConstraintList()
    for row in rows:
        m.rows.add(row(*m.x.values()))
    return Region(Problem(m))


def at(region, *w):
    return region.admit(np.array(w, float))


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1), st.sampled_from([1e-3, 1e-7]))
def test_a_short_slide_is_the_projection(seed, length):
    rng = np.random.default_rng(seed)
    region = Region(random_problem(rng, convex=True))
    anchor = region.project(3 * rng.normal(size=len(region.scale)), at(region, *0 * region.scale))
    y = anchor.x + length * rng.normal(size=len(anchor.x))
    slid, nearest = region.slide(y, anchor), region.project(y, anchor, hold=True, metric=region.scale)
    assert_allclose(slid.x, nearest.x, rtol=0, atol=100 * length**2)
    assert list(slid.active) == list(nearest.active) and slid.inside


def test_sides_that_are_in_the_way_join_without_the_solver(solves):
    region = square(lambda x, y: x**2 + y**2 <= 5)
    on_circle = region.slide(np.array([1.8, 1.8]), at(region, 0, 0))
    assert_allclose(on_circle.x, 2.5**0.5)
    corner = region.slide(np.array([2.2, 1.1]), on_circle)
    assert corner.x[0] == 2 and corner.x[1] == pytest.approx(1)
    assert not len(region.slide(np.array([1.0, 1.0]), corner, hold=False).active)
    assert (list(on_circle.active), list(corner.active), solves) == ([3], [1, 3], [])


def test_a_side_that_another_takes_out_of_the_way_does_not_join():
    region = square(lambda x, y: x <= 1, lambda x, y: x + y / 10 <= 1.05)
    point = region.slide(np.array([1.5, 0]), at(region, 0, 0))
    assert point.x == pytest.approx([1, 0]) and list(point.active) == [3]


def test_cuts_and_narrowed_bounds_hold_but_are_not_active():
    region = square().narrowed(np.array([-1, -1]), np.array([1, 1])).cut(np.array([0.0, 1.0]), 0.5)
    point = region.slide(np.array([1.5, 1.5]), at(region, 0, 0))
    assert point.x == pytest.approx([1, 0.5]) and not len(point.active)


@pytest.mark.parametrize(
    "rows, y",
    [
        ([lambda x, y: x + y == 1, lambda x, y: 2 * x + 2 * y == 2], [0.5, 0.7]),
        ([lambda x, y: x <= 1, lambda x, y: y <= 1, lambda x, y: x + y <= 2], [1.5, 1.5]),
        ([lambda x, y: pyo.log(x + 1) >= y], [-1.5, 0]),
        ([lambda x, y: pyo.sin(3 * x) <= 0.5], [0.525, 0]),
    ],
    ids=["dependent rows", "more rows than variables", "undefined", "flat"],
)
def test_the_solver_takes_over_where_newton_steps_fail(rows, y):
    region, y = square(*rows), np.array(y)
    anchor = region.project(np.array([0.1, 0]))
    assert np.array_equal(region.slide(y, anchor).x, region.project(y, anchor, hold=True, metric=region.scale).x)


def test_the_other_variables_move_and_spare_the_inputs():
    m = box(1)
    m.other = pyo.Var(bounds=(-9, 9))
    m.link = pyo.Constraint(expr=m.other == 2 * m.x[0])
    region = Region(Problem(m, [m.x]))
    assert region.slide(np.array([1.0]), at(region, 0, 0)).w == pytest.approx([1, 2])


def test_a_population_seldom_needs_the_solver(solves):
    result = minimize(distance, ball(), method="population", max_evals=100, seed=0)
    assert result.nfev == 100 and len(solves) < 10
