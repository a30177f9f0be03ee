"""Solves that set out from a singular point, or that have a long way to go along curved equalities."""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

from asees_pyomo.problem import Problem
from asees_pyomo.projection import Region
from tests.solvers import NAMED, solver

every_solver = pytest.mark.parametrize("label", NAMED)
every_radius = pytest.mark.parametrize("radius", [0.1, 1e-4])


def moves(region, anchor, direction, radius):
    """The steps, in radii, to the point nearest to a radius along `direction`, by each way of asking for it."""
    y, guess = anchor.x + radius * direction, region.shaken(anchor, radius, np.random.default_rng(0))
    program = anchor.x - y, np.ones(len(y)), anchor.x - 2 * radius, anchor.x + 2 * radius, anchor
    points = {
        "project": region.project(y, anchor),
        "minimise": region.minimise(*program),
        "project from a guess": region.project(y, guess),
        "minimise from a guess": region.minimise(*program, guess=guess),
    }
    return {way: (point.x - anchor.x) / radius for way, point in points.items()}


@every_solver
@every_radius
def test_one_of_several_exclusive_variables_leaves_zero(label, radius):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 1))
    m.total = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.either = pyo.Constraint(list(combinations(range(3), 2)), rule=lambda m, i, j: m.x[i] * m.x[j] == 0)
    region = Region(Problem(m), solver(label))
    for way, move in moves(region, region.admit(np.eye(4)[3]), np.array([1.0, 1, 1, -1]), radius).items():
        assert_allclose(np.sort(move), [-1, 0, 0, 1], atol=1e-4, err_msg=way)


@every_solver
@every_radius
def test_squared_slacks_whose_rows_share_a_normal_leave_zero(label, radius):
    m = pyo.ConcreteModel()
    m.x, m.y, m.slack = pyo.Var(initialize=2), pyo.Var(initialize=0), pyo.Var([1, 2], initialize=0)
    m.first = pyo.Constraint(expr=m.x + 0.5 * m.y**2 - m.slack[1] ** 2 == 2)
    m.second = pyo.Constraint(expr=m.x**2 + m.y**2 - m.slack[2] ** 2 == 4)
    region = Region(Problem(m, [m.x, m.y]), solver(label))
    for way, move in moves(region, region.admit(np.array([2.0, 0, 0, 0])), np.ones(2), radius).items():
        assert_allclose(move, 1, atol=1e-4, err_msg=way)


@every_radius
def test_a_guess_leaves_a_saddle_where_the_rows_are_regular(radius):
    m = pyo.ConcreteModel()
    m.x, m.slack = pyo.Var(initialize=1), pyo.Var(initialize=0)
    m.least = pyo.Constraint(expr=m.x - m.slack**2 == 1)
    region = Region(Problem(m, [m.x]))
    found = moves(region, region.admit(np.array([1.0, 0])), np.ones(1), radius)
    assert_allclose([found["project from a guess"], found["minimise from a guess"]], 1, atol=1e-6)


def test_a_shaken_point_moves_every_variable_within_its_bounds():
    m = pyo.ConcreteModel()
    m.x, m.other = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(-100, 100))
    m.c = pyo.Constraint(expr=m.x + m.other <= 50)
    region, rng = Region(Problem(m, [m.x])), np.random.default_rng(0)
    guesses = np.array([region.shaken(region.admit(np.zeros(2)), 0.1, rng) for _ in range(300)]) / (1, 20)
    assert_allclose([guesses.min(axis=0), guesses.max(axis=0)], [(0, -1), (1, 1)], atol=0.05)
    assert guesses[:, 0].min() > 0 and np.abs(guesses).max() <= 1


def test_a_long_step_that_the_solver_fails_on_is_taken_in_stages():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-2, 2))
    m.circle = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 == 1)
    region = Region(Problem(m))
    solve, anchor = region.solver.solve, region.admit(np.array([0.8, 0.6]))
    program = np.array([0.0, 1.0]), np.zeros(2), region.lower, region.upper, anchor
    region.solver.solve = lambda subproblem: solve(subproblem) if subproblem.step < 0.5 else None
    assert_allclose(region.minimise(*program).x, (0, -1), atol=1e-8)
    # Progress that ends short of a minimum is no answer.
    region.solver.solve = lambda posed: solve(posed) if posed.step < 0.5 and posed.start[1] > 0 else None
    assert region.minimise(*program) is None


def test_a_slack_chain_falls_all_the_way():
    m, links = pyo.ConcreteModel(), 70
    m.x, m.y = pyo.Var(range(links + 1), initialize=lambda _, i: i / 2), pyo.Var(range(links + 1), initialize=0)
    for end in 0, links:
        m.x[end].fix()
        m.y[end].fix()
    m.link = pyo.Constraint(
        range(links), rule=lambda m, i: (m.x[i + 1] - m.x[i]) ** 2 + (m.y[i + 1] - m.y[i]) ** 2 == 1
    )
    region, ones = Region(Problem(m, [m.y[i] for i in range(1, links)])), np.ones(links - 1)
    # A zigzag with every link at 60 degrees.
    heights = np.sqrt(0.75) * (np.arange(1, links) % 2)
    anchor = region.admit(np.concatenate([heights, region.problem.start[links - 1 :]]))
    point = region.minimise(ones, 0 * ones, -1e4 * ones, 1e4 * ones, anchor)
    assert point.x.sum() == pytest.approx(-1116.149, abs=1e-3)
