"""Whole runs of the default method. The limits on calls are far below what "es" or finite differences need."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from asees_pyomo import Optimizer, minimize
from benchmarks.ours import count_infeasible, run_recorded
from benchmarks.problems import GCase


def box(n, low=-2, high=2):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(n), bounds=(low, high))
    return model


def is_without_repeats(result):
    return len({record.x.tobytes() for record in result.history}) == result.nfev


@pytest.mark.parametrize(
    ("name", "most"),
    [("g04", 25), ("g05", 20), ("g06", 15), ("g07", 60), ("g09", 150), ("g10", 30), ("g14", 100), ("g16", 25)],
)
def test_it_converges_in_few_feasible_calls(name, most):
    case = GCase(name)
    result, points = run_recorded(case, seed=0)
    assert result.status == "converged"
    assert result.fun <= case.fine_target
    assert result.nfev <= most + case.problem.n
    assert is_without_repeats(result)
    assert count_infeasible(case.build(), points) == 0


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1), st.integers(1, 5))
def test_where_it_claims_convergence_on_a_convex_problem_is_the_optimum(seed, n):
    rng = np.random.default_rng(seed)
    matrix, wanted = rng.standard_normal((n + 2, n)) * 10 ** rng.uniform(-1, 1, n), 5 * rng.standard_normal(n + 2)
    result = minimize(lambda x: np.sum((matrix @ x - wanted) ** 2) / 2, box(n), seed=seed)
    assert result.status == "converged"
    assert result.fun == pytest.approx(lsq_linear(matrix, wanted, (-2, 2), "bvls").cost, rel=1e-7)


@pytest.mark.parametrize(("factor", "offset"), [(1e-12, 0), (1e150, 0), (1e-150, 0), (1, 1e6), (1, -1e6)])
def test_the_units_of_f_do_not_matter(factor, offset):
    result = minimize(lambda x: offset + factor * np.cosh(x - [0.3, 3, -0.5]).sum(), box(3), seed=0)
    assert result.status == "converged"
    assert result.x == pytest.approx([0.3, 2, -0.5], abs=1e-3)
    assert result.nfev < 80


def test_it_follows_a_curved_valley_without_bounds():
    result = minimize(lambda x: 50 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 2) ** 2, box(2, None, None), x0=[-1, 3], seed=0)
    assert result.status == "converged"
    assert result.x == pytest.approx([2, 4], abs=1e-4)
    assert result.nfev < 100


def test_it_finds_an_optimum_far_from_the_start():
    result = minimize(lambda x: np.hypot(1, x - [3e3, -500]).sum(), box(2, None, None), x0=[1, 1], seed=0)
    assert result.x == pytest.approx([3e3, -500], abs=1e-2)


def test_a_huge_penalty_value_does_not_blind_it():
    result = minimize(lambda x: 1e30 if x[0] < -0.5 else np.sum((x - 0.4) ** 2), box(3), x0=[0, 1, 1], seed=0)
    assert result.fun < 1e-8


def test_a_constant_ends_soon():
    result = minimize(lambda x: 7.0, box(3), seed=0)
    assert (result.status, result.fun) == ("converged", 7)
    assert result.nfev < 25


def test_it_leaves_a_plateau():
    result = minimize(lambda x: -np.prod(x * (1 - x)), box(4, 0, 1), x0=[0, 0, 0, 0], seed=0)
    assert result.x == pytest.approx([0.5] * 4, abs=1e-3)


def test_an_unbounded_f_is_reported():
    result = minimize(np.sum, box(2, None, None), x0=[0, 0], seed=0)
    assert result.status == "failed"
    assert "without limit" in result.message


@pytest.mark.parametrize("roughness", ["kinks", "steps", "noise"])
def test_a_rough_f_needs_no_option(roughness):
    rng, centre = np.random.default_rng(0), np.array([0.3, -1, 0.7, 1.5])
    true = (
        (lambda x: np.abs(x - centre) @ [1, 2, 3, 4]) if roughness == "kinks" else lambda x: np.sum((x - centre) ** 2)
    )
    seen = {"kinks": true, "steps": lambda x: round(true(x), 3), "noise": lambda x: true(x) + rng.normal(0, 1e-3)}
    result = minimize(seen[roughness], box(4), max_evals=150, seed=0)
    assert true(result.x) < 5e-3
    assert is_without_repeats(result)


@pytest.mark.parametrize("seed", range(3))
def test_an_f_that_is_undefined_on_the_bounds_seldom_fails(seed):
    model, costs = box(6, 0, 1), np.array([0, 1, 2, 4, 7, 10])
    model.mix = pyo.Constraint(expr=sum(model.x.values()) == 1)
    result = minimize(lambda x: x @ (np.log(x) + costs) if x.all() else None, model, seed=seed)
    assert result.fun == pytest.approx(-np.log(np.exp(-costs).sum()), rel=1e-6)
    assert sum(record.failure is not None for record in result.history) <= 20


def test_bounds_that_stand_for_no_bound_do_not_blur_the_answer():
    result = minimize(lambda x: np.sum((x - 0.3) ** 2 + 0.1 * (x - 0.3) ** 4), box(3, -1e9, 1e9), seed=0)
    assert result.fun < 1e-8


def test_a_noisy_run_does_not_end_on_a_handful_of_vertices():
    model, rng = box(3, 0, 1), np.random.default_rng(0)
    model.mix = pyo.Constraint(expr=sum(model.x.values()) == 1)
    result = minimize(lambda x: x @ [0, 1, 1] + rng.normal(0, 1e-3), model, noisy=True, max_evals=100, seed=0)
    assert len({record.x.tobytes() for record in result.history}) >= 15


@pytest.mark.parametrize("method", ["surrogate", "es"])
def test_under_noise_it_returns_an_estimate_and_not_the_luckiest_draw(method):
    rng = np.random.default_rng(0)
    options = {"noisy": True, "max_evals": 400, "method": method, "seed": 0}
    result = minimize(lambda x: 5 * (x @ x) + rng.normal(0, 0.3), box(2), **options)
    true = 5 * (result.x @ result.x)
    assert true < 0.3
    assert result.fun == pytest.approx(true, abs=0.2)
    assert [record.kind for record in result.history[-20:]] == ["repeat"] * 20


def test_restarts_find_the_deeper_of_two_wells_and_polish_it():
    def f(x):
        return min(np.sum((x - 1) ** 2), 3 * np.sum((x + 1) ** 2) - 1)

    assert minimize(f, box(2), x0=[1.1, 1.1], sigma0=0.1, seed=0).fun == pytest.approx(0, abs=1e-8)
    result = minimize(f, box(2), x0=[1.1, 1.1], sigma0=0.1, restarts=5, target=-100, seed=0)
    assert result.status == "converged"
    assert result.fun == pytest.approx(-1, abs=1e-8)


def test_eight_in_flight_need_far_fewer_rounds():
    case = GCase("g07")
    options = {"target": case.target, "restarts": 9, "seed": 0}
    optimizer, rounds = Optimizer(case.build(), **options), 0
    while not optimizer.done:
        for x in [x for _ in range(8) if (x := optimizer.ask()) is not None]:
            optimizer.tell(x, case.true(x))
        rounds += 1
    assert optimizer.result().status == "target"
    assert is_without_repeats(optimizer.result())
    assert 2.5 * rounds <= minimize(case.true, case.build(), **options).nfev


def test_many_inputs_cost_a_few_gradients():
    n, rng = 80, np.random.default_rng(0)
    weights, centre = rng.uniform(1, 100, n), rng.uniform(-3, 3, n)
    result = minimize(lambda x: weights @ (x - centre) ** 2 + (x - np.clip(centre, -2, 2)).sum() ** 2, box(n), seed=0)
    assert result.status == "converged"
    assert result.x == pytest.approx(np.clip(centre, -2, 2), abs=1e-3)
    assert result.nfev < 20 * n


def test_with_many_inputs_the_evolution_strategy_takes_over_where_there_is_no_gradient():
    result = minimize(lambda x: round(x @ x, 1), box(70), max_evals=700, seed=0)
    assert result.history[-1].kind in ("reduced", "suspended")
    assert result.fun < result.history[0].fun / 5
