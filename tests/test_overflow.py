"""Starts at which a constraint is astronomically violated, or overflows."""

import numpy as np
import pyomo.environ as pyo
import pytest

from asees_pyomo import minimize
from asees_pyomo.problem import Gate, Problem
from asees_pyomo.projection import Region
from asees_pyomo.projection.start import find_start

pytestmark = pytest.mark.filterwarnings("error")


def exponentials(n=2, exponent=lambda x: x, **declaration):
    """The sum of the exponents is at most zero, and only where they all vanish is it zero."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), **declaration)
    m.c = pyo.Constraint(expr=sum(pyo.exp(exponent(x)) for x in m.x.values()) <= n)
    return m


@pytest.mark.parametrize("start", [300, 400, 705, 1000, 1e6])
def test_from_a_given_start(start):
    result = minimize(lambda x: 1 - x.sum(), exponentials(initialize=start), seed=0)
    assert result.success and result.fun == pytest.approx(1)


@pytest.mark.parametrize("seed", range(6))
def test_from_a_random_start(seed):
    result = minimize(lambda x: 1 - x.sum(), exponentials(bounds=(-1000, 1000)), seed=seed)
    assert result.success and result.fun == pytest.approx(1)


def test_when_the_origin_is_as_bad():
    result = minimize(sum, exponentials(exponent=lambda x: 600 - x, initialize=0), seed=0)
    assert result.fun == pytest.approx(1200)


@pytest.mark.parametrize("n", [20, 200])
def test_when_nearly_every_draw_overflows(n):
    result = minimize(sum, exponentials(n, bounds=(-1000, 1000)), seed=0, max_evals=1)
    assert np.exp(result.x).sum() <= n


@pytest.mark.parametrize("low", [400, 705, 800])
def test_an_infeasible_model_names_its_constraint(low):
    result = minimize(sum, exponentials(bounds=(low, low + 1)), seed=0)
    assert result.status.value == "infeasible" and "'c'" in result.message


def test_a_feasible_point_of_least_violation_is_a_start(monkeypatch):
    """Otherwise the model would be called infeasible, with no constraint to blame."""
    region = Region(Problem(exponentials(initialize=0)))
    monkeypatch.setattr(region, "project", lambda *_, **__: None)
    guess = np.array([-1.0, -2.0])
    assert find_start(region, np.random.default_rng(0), guess, None).x == pytest.approx(guess)


@pytest.mark.parametrize("x", [400.0, 705.0, 800.0])
def test_the_gate_takes_no_overflow_for_rounding(x):
    problem, w = Problem(exponentials()), np.array([x, 0])
    gate = Gate(problem, 1e-8)
    assert gate.admit(w) is None and not gate.tolerates(problem.linearise(w))
