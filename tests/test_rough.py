"""The default method on kinks and jumps in f, without restarts."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.optimize import minimize as scipy_minimize

from asees_pyomo import Optimizer, minimize
from asees_pyomo.search.planes import proximal_step
from tests.test_economy import precision
from tests.test_surrogate import box, is_without_repeats

seeds = st.integers(0, 2**32 - 1)


def highest_of_three(x):
    return max(x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, 2 * np.exp(x[1] - x[0]))


def on_a_kink_with_failures(seed):
    rng = np.random.default_rng(seed)

    def f(x):
        return None if rng.random() < 0.2 else highest_of_three(x)

    return minimize(f, box(2, -3, 3), seed=seed, ftol=1e-7)


def test_a_plane_measured_across_a_kink_gives_no_false_verdict():
    """Calls that fail bring the planes nearer to the kink."""
    results = [on_a_kink_with_failures(seed) for seed in range(30)]
    assert all(one.status == "converged" and one.fun - 1.9522245 <= precision(one) for one in results)


def test_it_follows_a_curved_ridge():
    result = minimize(highest_of_three, box(2, -3, 3), seed=0)
    assert result.status == "converged"
    assert result.fun == pytest.approx(1.9522245, rel=1e-6)
    assert result.nfev < 150
    assert is_without_repeats(result)


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(seeds, st.integers(2, 5))
def test_where_it_claims_convergence_on_a_least_absolute_fit_is_the_optimum(seed, n):
    rng, rows = np.random.default_rng(seed), 2 * n
    matrix, wanted = rng.standard_normal((rows, n)), 2 * rng.standard_normal(rows)
    model = box(n)
    model.cap = pyo.Constraint(expr=sum(model.x.values()) <= 0.5)
    result = minimize(lambda x: np.abs(matrix @ x - wanted).sum(), model, max_evals=600, seed=seed, ftol=1e-7)

    sides = np.block([[matrix, -np.eye(rows)], [-matrix, -np.eye(rows)], [np.ones((1, n)), np.zeros((1, rows))]])
    bounds = n * [(-2, 2)] + rows * [(0, None)]
    exact = linprog(n * [0] + rows * [1], sides, [*wanted, *-wanted, 0.5], bounds=bounds)
    assert result.status == "converged"
    assert result.fun == pytest.approx(exact.fun, rel=1e-5)


def test_planes_follow_a_winding_ravine_to_its_end():
    def f(x):
        return abs(x[0] - 0.4) + 5 * np.abs(x[1:] - np.sin(x[:-1])).sum()

    results = [minimize(f, box(3), max_evals=3000, seed=seed, ftol=1e-7) for seed in range(20)]
    assert all(result.status == "converged" and result.fun < 1e-5 for result in results)
    assert np.median([result.nfev for result in results]) < 350
    # Now and then they give up, and the evolution strategy needs a thousand calls.
    assert sum(result.nfev > 600 for result in results) <= 2


def test_noise_on_a_kink_is_not_taken_for_slopes():
    rng, centre = np.random.default_rng(0), np.array([0.3, -1, 0.7])
    result = minimize(lambda x: np.abs(x - centre).sum() + rng.normal(0, 3e-5), box(3), max_evals=200, seed=0)
    assert np.abs(result.x - centre).sum() < 1e-3


def test_at_a_jump_the_evolution_strategy_takes_over():
    def f(x):
        return np.sum((x - 1) ** 2) + 30 * (x[0] + 2 * x[1] > 0.5)

    result = minimize(f, box(2), x0=[-1, -1], max_evals=900, seed=0)
    assert "population" in {record.phase for record in result.history}
    assert result.fun == pytest.approx(1.25, abs=1e-3)


def test_a_run_that_is_resumed_on_a_kink_goes_the_same_way(tmp_path):
    options = {"seed": 0, "max_evals": 150}
    whole = minimize(highest_of_three, box(2, -3, 3), **options)
    for _ in range(0, whole.nfev, 7):
        with Optimizer(box(2, -3, 3), checkpoint=tmp_path / "run.db", **options) as optimizer:
            for _ in range(7):
                if (x := optimizer.ask()) is not None:
                    optimizer.tell(x, highest_of_three(x))
            resumed = optimizer.result()
    assert [record.fun for record in resumed.history] == [record.fun for record in whole.history]


def test_it_follows_a_ridge_with_points_in_flight():
    optimizer = Optimizer(box(2, -3, 3), max_evals=400, seed=0, ftol=1e-7)
    while not optimizer.done:
        for x in reversed([x for _ in range(4) if (x := optimizer.ask()) is not None]):
            optimizer.tell(x, highest_of_three(x))
    assert optimizer.result().status == "converged"
    assert optimizer.result().fun == pytest.approx(1.9522245, rel=1e-6)


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(seeds, st.integers(1, 4), st.integers(1, 6), st.integers(0, 3))
def test_the_proximal_step_solves_its_programme_for_a_stride_just_short_of_the_one_given(seed, n, planes, walls):
    rng = np.random.default_rng(seed)
    gradients, depths = rng.standard_normal((planes, n)), np.append(0, rng.uniform(0, 1, planes - 1))
    normals, rooms = rng.standard_normal((walls, n)), rng.uniform(0, 1, walls)
    step = proximal_step(gradients, depths, normals, rooms, 0.5)

    def margins(z):
        return np.concatenate([z[-1] + depths - gradients @ z[:-1], rooms - normals @ z[:-1]])

    def least(stride):
        def cost(z):
            return z[-1] + z[:-1] @ z[:-1] / (2 * stride)

        constraints = {"type": "ineq", "fun": margins}
        return scipy_minimize(cost, np.zeros(n + 1), method="SLSQP", constraints=constraints, tol=1e-12).x[-1]

    assert (normals @ step <= rooms + 1e-9).all()
    assert least(0.5) - 1e-5 <= (gradients @ step - depths).max() <= least(0.44) + 1e-5


@pytest.mark.parametrize("seed", range(4))
def test_calls_that_fail_at_random_cost_little_on_a_kink(seed):
    result = on_a_kink_with_failures(seed)
    assert result.fun == pytest.approx(1.9522245, rel=1e-6)
    assert result.nfev < 300


@pytest.mark.parametrize("seed", range(2))
def test_on_a_kink_it_gets_close_to_where_f_fails(seed):
    def f(x):
        return None if x[0] > 0.5 else np.abs(x - [1, -1, 0.3]).sum()

    assert minimize(f, box(3), x0=[0, 0, 0], max_evals=600, seed=seed).fun < 0.505
