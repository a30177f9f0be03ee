"""Constraints whose slope is infinite on a bound, such as a cost of size**0.6 at size zero."""

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

from asees_pyomo import Optimizer
from asees_pyomo.problem import Problem
from asees_pyomo.projection import Region


def step(m, start, gradient, radius):
    """The minimum of a linear function in a box around `start`."""
    region, start = Region(Problem(m)), np.array(start, float)
    anchor = region.admit(start)
    return region.minimise(np.array(gradient, float), np.zeros(len(start)), start - radius, start + radius, anchor).x


@pytest.mark.parametrize("start", [[1, 1, 1], [4, 1e-20, 1e-20]])
def test_a_step_does_not_take_a_broken_root_for_met(start):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 4))
    m.enough = pyo.Constraint(expr=sum(map(pyo.sqrt, m.x.values())) >= 2)
    prices = np.array([1, 5, 100])
    assert_allclose(step(m, start, prices, 3), (2 / prices / (1 / prices).sum()) ** 2, atol=1e-7)


@pytest.mark.parametrize("power", [0.5, 0.6, 0.8])
def test_a_step_ends_where_the_slope_is_infinite(power):
    m = pyo.ConcreteModel()
    m.size, m.bought, m.cost = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 4)), pyo.Var()
    m.price = pyo.Constraint(expr=m.cost == m.size**power)
    m.demand = pyo.Constraint(expr=m.size + m.bought >= 1)
    assert_allclose(step(m, [0.2, 0.8, 0.2**power], [0, 1, 3], 2), [0, 1, 0], atol=1e-7)


def test_a_run_reaches_a_minimum_at_which_one_size_is_zero():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 60), initialize={0: 20, 1: 20, 2: 0})
    m.budget = pyo.Constraint(expr=sum(size**0.6 for size in m.x.values()) <= 2 * 25**0.6)
    m.miss = pyo.Objective(expr=(m.x[0] - 50) ** 2 + (m.x[1] - 50) ** 2 + (m.x[2] - 1) ** 2)
    result = pyo.SolverFactory("asees").solve(m, seed=0, max_evals=60).extra_info.result
    assert result.fun == pytest.approx(2 * 25**2 + 1, rel=1e-7)


def test_an_infinite_slope_does_not_widen_the_tolerance():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 1)), pyo.Var()
    m.curve = pyo.Constraint(expr=m.y == pyo.sqrt(1 - m.x))
    optimizer = Optimizer(m)
    optimizer.tell([1, 0], 0.0)
    optimizer.tell([1, 1e-4], 0.0)
    assert [record.feasible for record in optimizer.result().history] == [True, False]
