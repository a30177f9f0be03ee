"""Long chains of equalities get sensible sizes and a start, whatever their states are started at."""

from itertools import pairwise
from string import ascii_uppercase

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from pyomo import dae

from asees_pyomo import minimize
from asees_pyomo.problem import Problem
from asees_pyomo.projection import Region
from asees_pyomo.projection.overflow import least_sum
from asees_pyomo.projection.start import find_start, random_guess


def with_input():
    m = pyo.ConcreteModel()
    m.u = pyo.Var(bounds=(0.9, 1.1), initialize=1)
    m.rows = pyo.ConstraintList()
    return m


def stencil(start, n=30):
    """Diffusion and an Arrhenius source, by finite differences."""
    m, h = with_input(), 1 / (n - 1)
    m.t = t = pyo.Var(range(n), bounds=(0.01, None), initialize=start)
    m.rows.add(t[0] == m.u)
    m.rows.add(t[n - 1] == 1)
    for i in range(1, n - 1):
        m.rows.add((t[i + 1] - 2 * t[i] + t[i - 1]) / h**2 + 0.5 * (1.4 - t[i]) * pyo.exp(20 - 20 / t[i]) == 0)
    return m


def collocation(start):
    """A van der Pol oscillator."""
    m = with_input()
    m.time = dae.ContinuousSet(bounds=(0, 2))
    m.x, m.v = pyo.Var(m.time, initialize=start), pyo.Var(m.time, initialize=start)
    m.dx, m.dv = dae.DerivativeVar(m.x), dae.DerivativeVar(m.v)
    m.speed = pyo.Constraint(m.time, rule=lambda m, t: m.dx[t] == m.v[t])
    m.force = pyo.Constraint(m.time, rule=lambda m, t: m.dv[t] == (1 - m.x[t] ** 2) * m.v[t] - m.x[t] + m.u)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=15, ncp=3)
    m.rows.add(m.x[0] == 2)
    m.rows.add(m.v[0] == 0)
    return m


def cubic_steps(m, levels):
    for before, after in pairwise([m.u, *levels]):
        m.rows.add(after == before - 0.1 * before**3 + 0.1 * m.u)
    return m


def recurrence(start, n=40):
    m = with_input()
    m.level = pyo.Var(range(n), initialize=start)
    return cubic_steps(m, m.level.values())


def blocks(start, n=40):
    m = with_input()
    m.stage = pyo.Block(range(n))
    for stage in m.stage.values():
        stage.level = pyo.Var(initialize=start)
    return cubic_steps(m, [stage.level for stage in m.stage.values()])


def named(start, names):
    m = with_input()
    for name in names:
        m.add_component(name, pyo.Var(initialize=start))
    return cubic_steps(m, map(m.component, names))


def numbered(start):
    return named(start, [f"level{k}" for k in range(40)])


def first_point(region):
    rng = np.random.default_rng(0)
    return find_start(region, rng, random_guess(region, rng, keep_given=True), region.scale)


@pytest.mark.parametrize("start", [0, 1, None])
@pytest.mark.parametrize("build", [stencil, collocation, recurrence, blocks, numbered])
def test_a_chain_of_order_one_keeps_its_sizes_and_is_solved(build, start):
    m = build(start)
    assert_allclose(Problem(m, [m.u]).scale[1:], 1)
    assert_solved(m)


def test_a_chain_through_unrelated_names_has_bounded_sizes_and_is_solved():
    m = named(0, ascii_uppercase)
    assert Problem(m, [m.u]).scale.max() <= 1e15
    assert_solved(m)


def assert_solved(m):
    result = minimize(lambda x: (x[0] - 0.97) ** 2, m, variables=[m.u], seed=0, max_evals=60)
    assert result.status == "converged"
    assert result.x == pytest.approx([0.97], abs=1e-5)
    result.load_into(m)
    assert all(abs(row.slack()) < 1e-7 for row in m.component_data_objects(pyo.Constraint))


@pytest.mark.parametrize("gain", [0.1, 10])
def test_a_family_keeps_the_size_of_its_first_member(gain):
    m = with_input()
    m.p = pyo.Var(range(10))
    m.rows.add(m.p[0] == 1e6 * m.u)
    for k in range(9):
        m.rows.add(m.p[k + 1] == gain * m.p[k])
    assert_allclose(Problem(m, [m.u]).scale[3:], 1e6)  # the first two have ranges, which follow from that of u


def test_a_change_of_units_is_carried_from_one_family_to_the_next():
    m = with_input()
    m.flow, m.duty, m.trace = pyo.Var(), pyo.Var(), pyo.Var()
    m.rows.add(m.flow == 1e4 * m.u)
    m.rows.add(m.duty == 10 * m.flow**2)
    m.rows.add(1e18 * m.trace == m.duty)
    assert_allclose(Problem(m, [m.u]).scale[1:], [2e3, 1e9, 1e-9])


def missized(m, largest):
    problem = Problem(m, [m.u])
    return Region(problem.rescaled(np.r_[problem.scale[0], np.geomspace(1, largest, problem.n - 1)]))


@pytest.mark.parametrize("largest", [1e-100, 1e40, 1e307])
@pytest.mark.parametrize("build", [stencil, recurrence])
def test_a_start_is_found_whatever_the_sizes(build, largest):
    region = missized(build(1, n=8), largest)
    point = first_point(region)
    assert_allclose(region.problem.values(point.w), region.problem.upper[region.problem.n :], atol=1e-7)


def test_an_infeasible_chain_is_still_refused():
    m = recurrence(0, n=3)
    m.high = pyo.Constraint(expr=m.level[2] >= 5)
    result = minimize(lambda x: x[0], m, variables=[m.u], seed=0)
    assert (result.status, result.nfev) == ("infeasible", 0)
    assert "'high'" in result.message


def test_ipopt_is_tried_on_the_model_as_written_before_giving_up(monkeypatch):
    region = missized(stencil(1), 1e40)
    assert first_point(region) is not None
    monkeypatch.setattr("asees_pyomo.projection.start.solve_as_written", lambda *_: None)
    assert first_point(region) is None


def test_the_last_resort_leaves_a_symmetric_start(monkeypatch):
    m, inner = pyo.ConcreteModel(), range(1, 30)
    m.height, m.place = pyo.Var(inner, initialize=0), pyo.Var(inner, initialize=lambda _, i: 0.47 * i)
    joints = [(0, 0), *zip(m.place.values(), m.height.values(), strict=True), (0.47 * 30, 0)]
    m.links = pyo.ConstraintList(rule=[(a - c) ** 2 + (b - d) ** 2 == 1 for (a, b), (c, d) in pairwise(joints)])
    monkeypatch.setattr("asees_pyomo.projection.start.START_ATTEMPTS", 0)
    monkeypatch.setattr("asees_pyomo.projection.start.least_violation", lambda _, guess: guess)
    assert first_point(Region(Problem(m, [m.height]))) is not None


def test_a_least_sum_that_overflows_stays_where_it_began():
    start = np.array([1.0, 2.0])
    assert_allclose(least_sum(lambda u: u, start, lambda u: np.full((2, 2), np.inf), (-5, 5)), start)
