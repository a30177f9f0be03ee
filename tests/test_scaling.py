"""Poorly scaled models solve with the default options, however little they say of their sizes."""

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

from asees_pyomo import minimize
from asees_pyomo.problem import Problem
from benchmarks.problems.large import HINTS, mixed_units, mixed_units_objective, mixed_units_optimum


@pytest.mark.parametrize("hint", HINTS)
def test_variables_from_nano_to_mega_with_balances_of_giga(hint):
    m = mixed_units(hint)
    result = minimize(mixed_units_objective, m, variables=[m.x], seed=0, max_evals=150)
    assert result.fun == pytest.approx(mixed_units_optimum(), rel=1e-6)
    result.load_into(m)
    assert pyo.value(m.energy.body) == pytest.approx(m.energy.ub, abs=1e-5)


def test_values_of_one_do_not_hide_the_sizes():
    m = mixed_units("nothing")
    for var in m.component_data_objects(pyo.Var):
        var.value = 1
    result = minimize(mixed_units_objective, m, variables=[m.x], seed=0, max_evals=150)
    assert result.fun == pytest.approx(mixed_units_optimum(), rel=1e-6)


def test_a_coefficient_of_any_size_is_taken_as_it_is():
    m = mixed_units("bounds")
    assert Problem(m, [m.x]).jacobian(np.ones(6))[2, 0] == pytest.approx(1e18)


def scales(*relations, **bounds):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=bounds.get("x")), pyo.Var(bounds=bounds.get("y"))
    m.c = pyo.Constraint(range(len(relations)), rule=lambda m, i: relations[i](m.x, m.y))
    return Problem(m, [m.x]).scale


def test_constraints_give_the_sizes_that_bounds_do_not():
    assert_allclose(scales(lambda x, y: 1e9 * x + 1e-7 * y <= 2, x=(0, 1), y=(0, None)), [2e-9, 2e7])
    assert_allclose(scales(lambda x, y: y == 1e9 * x**2, x=(0, 2)), [2, 4e9])
    assert_allclose(scales(lambda x, y: 1e9 * y == x, x=(0, 2), y=(-1e6, 1e6)), [2, 2e-9])


def test_margins_big_limits_and_equalities_in_disguise_are_not_sizes():
    assert_allclose(scales(lambda x, y: x - y >= 1e-6), [1, 1])
    assert_allclose(scales(lambda x, y: x - y == 1e-6), [1, 1])
    assert_allclose(scales(lambda x, y: x + y <= 1e8), [1, 1])
    assert_allclose(scales(lambda x, y: x + y >= 0.3, x=(0, 0.1), y=(0, 0.2)), [0.1, 0.2])
    assert np.isfinite(scales(lambda x, y: x + y >= 5, x=(0, 1), y=(0, 1))).all()
