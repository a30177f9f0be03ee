"""The method "population". Failures, workers, signals and the certificate are tested for every method elsewhere."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from asees_pyomo import Optimizer, minimize
from asees_pyomo.checkpoint.plain import from_plain, to_plain
from asees_pyomo.problem import Problem
from asees_pyomo.projection import Region
from asees_pyomo.search import Search, Settings, State
from asees_pyomo.search.evaluation import Observation
from asees_pyomo.search.population.distribution import Distribution
from benchmarks.ours import count_infeasible, run_recorded, run_until
from benchmarks.problems import GCase
from tests.running import ball, distance
from tests.test_surrogate import box

shapes = given(st.integers(1, 8), st.integers(0, 7), st.integers(6, 60), st.integers(0, 2**32 - 1))
few = settings(max_examples=25, deadline=None, derandomize=True, database=None)


def solve(f, model, **options):
    return minimize(f, model, **{"method": "population", "seed": 0} | options)


def least_of_the_population(result):
    """Before any other phase had a turn."""
    phases = [record.phase for record in result.history] + ["certificate"]
    return min(record.fun for record in result.history[: phases.index("certificate")])


def random_face(rng, free, held):
    return np.linalg.qr(rng.standard_normal((free + held, free)))[0]


@few
@shapes
def test_held_steps_follow_the_covariance_on_condition_that_they_stay_in_the_face(free, held, _, seed):
    rng, n = np.random.default_rng(seed), free + held
    A, tangent = np.eye(n) + 0.2 * rng.standard_normal((n, n)), random_face(rng, free, held)
    distribution = Distribution(1.0, A, n, np.zeros(n), np.zeros(n))
    distribution.turn_to(tangent)
    B, C = distribution.A[:, :free], A @ A.T
    assert_allclose(distribution.A @ distribution.A.T, C, atol=1e-9)
    conditional = tangent @ np.linalg.inv(tangent.T @ np.linalg.solve(C, tangent)) @ tangent.T
    assert_allclose(B @ B.T, conditional, atol=1e-7)


@few
@shapes
def test_moves_across_the_face_change_neither_sigma_nor_the_covariance(free, held, lambda_, seed):
    rng = np.random.default_rng(seed)
    tangent = random_face(rng, free, held)
    plain, pushed = Distribution.along(tangent, 0.1), Distribution.along(tangent, 0.1)
    steps = np.array([plain.draw(rng, hold=True) for _ in range(lambda_)])
    pushes = rng.standard_normal(steps.shape)
    plain.adapt(steps)
    pushed.adapt(steps + pushes - pushes @ tangent @ tangent.T)
    assert_allclose(pushed.sigma * pushed.A, plain.sigma * plain.A, atol=1e-9)


@few
@shapes
def test_no_steps_make_the_distribution_singular_or_blow_it_up(free, held, lambda_, seed):
    rng = np.random.default_rng(seed)
    distribution = Distribution.along(random_face(rng, free, held), 1.0)
    distribution.adapt(rng.standard_normal((lambda_, free + held)) * rng.choice([0, 1e-9, 1, 1e9], (lambda_, 1)))
    assert 0.01 < distribution.sigma < 100 and abs(np.linalg.det(distribution.A)) == pytest.approx(1)


@pytest.mark.parametrize("free", [0, 2, 4])
def test_a_step_within_another_face_is_the_nearest_in_the_metric_of_the_covariance(free):
    rng = np.random.default_rng(0)
    A, tangent = np.eye(4) + 0.2 * rng.standard_normal((4, 4)), random_face(rng, free, 4 - free)
    distribution = Distribution(0.5, A, 4, np.zeros(4), np.zeros(4))
    step = distribution.draw_within(np.random.default_rng(1), tangent)
    across = distribution.draw(np.random.default_rng(1), hold=False) - step
    assert_allclose(tangent @ tangent.T @ step, step, atol=1e-12)
    assert_allclose(tangent.T @ np.linalg.solve(A @ A.T, across), 0, atol=1e-12)


def test_it_does_not_stall_on_the_papers_sphere():
    case = GCase("sphere")
    result, points = run_recorded(case, method="population", sigma0=1.0, seed=0)
    assert result.status == "converged" and least_of_the_population(result) < case.fine_target
    assert len(result.active) == 5 and not count_infeasible(case.build(), points)


def test_it_learns_a_narrow_valley_within_the_face():
    model, turn = box(5), np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]
    result = solve(lambda x: (turn @ (x[1:] - 1)) ** 2 @ np.logspace(0, 5, 4) + x[0], model, max_evals=4000, restarts=0)
    assert least_of_the_population(result) < -2 + 1e-6


def test_it_releases_the_one_side_of_many_that_is_in_the_way():
    centre = np.array([-3.0] * 7 + [-1.9])
    result = solve(lambda x: np.sum((x - centre) ** 2), box(8), x0=[-2] * 8, sigma0=0.1)
    assert least_of_the_population(result) < 7 + 1e-6


def test_it_leaves_a_vertex_whose_way_off_is_short():
    result = solve(lambda x: np.sum((x + 1.9) ** 2), box(3), x0=[-2] * 3, sigma0=20)
    assert least_of_the_population(result) < 1e-6


def test_only_the_order_of_the_values_matters():
    runs = [solve(f, ball(), max_evals=100) for f in (distance, lambda x: distance(x) ** 3)]
    assert np.array_equal(*([record.x for record in run.history] for run in runs))


def test_restarts_put_together_what_was_found_apart():
    """Each input has a narrow best well far from a wide one, so no trend leads to the one best of 2^6 minima."""

    def wells(x):
        return np.minimum((x + 1) ** 2 / 4, 4 * (x - 1.3) ** 2 - 0.3).sum()

    values = run_until(-1.79, wells, box(6), method="population", max_evals=60_000, seed=0)
    assert values[-1] <= -1.79


def test_a_large_budget_buys_restarts_and_still_ends_with_the_certificate():
    result = solve(lambda x: np.sin(5 * x[0]) + x[0] ** 2 / 10, box(1), max_evals=4000)
    assert result.status == "converged" and result.x[0] == pytest.approx(-0.3117, abs=1e-3)
    assert max(record.restart for record in result.history) == 2


@pytest.mark.parametrize("in_flight", [3, 25])
def test_values_may_come_in_any_order(in_flight):
    rng, optimizer, pending = np.random.default_rng(0), Optimizer(ball(), method="population", seed=0), []
    while not optimizer.done:
        while len(pending) < in_flight and (x := optimizer.ask()) is not None:
            pending.append(x)
        x = pending.pop(rng.integers(len(pending)))
        optimizer.tell(x, distance(x))
    assert optimizer.result().status == "converged" and least_of_the_population(optimizer.result()) < 4 + 1e-7


def test_it_averages_out_noise():
    rng = np.random.default_rng(0)
    result = solve(lambda x: distance(x) + rng.normal(0, 0.1), ball(), noisy=True, max_evals=1000)
    assert distance(result.x) < 4.02 and result.fun == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_ftol_ends_it_sooner(noise):
    rng = np.random.default_rng(0)
    result = solve(lambda x: distance(x) + rng.normal(0, noise), ball(), ftol=0.03, noisy=bool(noise))
    assert result.status == "converged" and distance(result.x) < 4.03 and result.nfev < 300


def test_with_other_variables_and_an_equality():
    model = box(3)
    model.total = pyo.Var(bounds=(None, 1))
    model.sum = pyo.Constraint(expr=model.total == sum(model.x.values()))
    result = solve(lambda x: np.sum((x - 1) ** 2), model, variables=[model.x], restarts=1, max_evals=3000)
    assert result.status == "converged" and result.x == pytest.approx([1 / 3] * 3, abs=1e-4)


@pytest.mark.parametrize("options", [{"restarts": 1, "ftol": 0.01}, {"noisy": True}], ids=str)
def test_a_search_restored_at_any_stage_goes_on_as_the_unbroken_one(options):
    region, chosen = Region(Problem(ball())), Settings("population", 1000, **options)

    def run(every):
        search, told, noise = Search(region, chosen, 0), [], np.random.default_rng(0)
        while len(told) < 400 and (candidate := search.propose()):
            x = candidate.point.x
            told.append(Observation(x, distance(x) + chosen.noisy * noise.normal(0, 0.01)))
            search.observe(candidate, told[-1][1])
            if len(told) % every == 0:
                rng, state = search.snapshot()
                search = Search(region, chosen)
                search.restore(rng, from_plain(State, json.loads(json.dumps(to_plain(state)))), told)
        return np.array([one.x for one in told])

    assert np.array_equal(run(every=11), run(every=1000))
