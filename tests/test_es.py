"""The method "es" against Fig. 1 of the paper, and what is added around it."""

import numpy as np
import pyomo.environ as pyo
import pytest

from asees_pyomo import minimize
from benchmarks.ours import count_infeasible, run_recorded
from benchmarks.problems import GCase


def sphere(n):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(n), initialize=9)
    model.g = pyo.Constraint(range(n // 2), rule=lambda m, i: m.x[i] >= 1)
    return model


def steps(result):
    """Each offspring, with the parent that it came from and the offspring after it."""
    parent = result.history[0]
    for child, following in zip(result.history[1:], result.history[2:], strict=False):
        yield parent, child, following
        parent = child if child.fun < parent.fun else parent


@pytest.fixture(scope="module")
def published():
    return minimize(lambda x: x @ x, sphere(10), method="es", sigma0=1, target=5 * (1 + 1e-8), max_evals=1200, seed=0)


def test_it_reaches_the_optimum_of_the_sphere(published):
    assert published.status == "target"
    assert published.active == [f"g[{i}]" for i in range(5)]


def test_the_step_size_follows_the_fifth_rule_in_the_reduced_space(published):
    for parent, child, following in steps(published):
        reduced_n = 10 - len(parent.active)
        exponent = 0 if child.kind == "suspended" else 1 / reduced_n if child.fun < parent.fun else -1 / (4 * reduced_n)
        assert following.sigma == pytest.approx(child.sigma * 2**exponent, rel=1e-12)


def test_only_a_suspended_step_releases_a_constraint(published):
    released = {child.kind for parent, child, _ in steps(published) if set(parent.active) - set(child.active)}
    assert released == {"suspended"}


def test_a_fifth_of_the_steps_are_suspended():
    result = minimize(lambda x: x @ x, sphere(30), method="es", target=0, max_evals=1000, seed=0)
    assert result.nfev == 1000
    assert np.mean([record.kind == "suspended" for record in result.history]) == pytest.approx(0.2, abs=0.04)


def test_at_a_vertex_every_step_is_suspended():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=(0, 5))
    result = minimize(np.sum, model, method="es", target=-1, max_evals=80, seed=0)
    at_vertex = [child for parent, child, _ in steps(result) if len(parent.active) == 2]
    assert result.history[1].sigma == 1  # a fifth of the range
    assert len(at_vertex) > 20
    assert {child.kind for child in at_vertex} == {"suspended"}
    assert len({child.sigma for child in at_vertex}) == 1


@pytest.mark.parametrize(("name", "most"), [("g04", 80), ("g05", 250), ("g06", 30), ("g10", 600), ("g11", 300)])
def test_it_solves_the_papers_problems_with_feasible_calls(name, most):
    case = GCase(name)
    result, points = run_recorded(case, method="es", target=case.fine_target, max_evals=most, seed=1)
    assert result.status == "target"
    assert count_infeasible(case.build(), points) == 0


@pytest.mark.parametrize("seed", range(3))
def test_it_does_not_stop_on_constraints_that_should_be_released(seed):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(5), bounds=(0, 1))
    centre = np.array([0.3, -1, -1, -1, 0.01])
    result = minimize(lambda x: (x - centre) ** 2 @ [1, 9, 9, 9, 1], model, x0=[-1] * 5, method="es", seed=seed)
    assert result.status == "converged"
    assert result.x == pytest.approx([0.3, 0, 0, 0, 0.01], abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_restarts_find_the_global_optimum(seed):
    case = GCase("g08")
    result, points = run_recorded(case, method="es", restarts=99, target=case.fine_target, max_evals=1200, seed=seed)
    assert result.status == "target"
    assert len(np.unique(points, axis=0)) == len(points)
