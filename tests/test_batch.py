"""Batches that are planned as a whole, and the Gaussian process behind them."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist, pdist

from asees_pyomo import Optimizer
from asees_pyomo.search.batch.kriging import Kriging
from benchmarks.ours import count_infeasible

IDEAL = np.array([0.1, 0.2, 0.3, 0.4])


def mixture():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 1))
    m.total = pyo.Constraint(expr=sum(m.x.values()) == 1)
    return m


def box(n, low=-2, high=2, domain=pyo.Reals):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(low, high), domain=domain)
    return m


def loss(x):
    return np.log(1 + 20 * np.sum((x - IDEAL) ** 2))


def campaign(optimizer, f, wells, rounds):
    plates = []
    while len(plates) < rounds and (plate := optimizer.ask(wells)):
        plates.append(np.array(plate))
        for x in plate:
            optimizer.tell(x, f(x))
    return plates


def test_plates_hold_different_recipes_and_the_campaign_converges():
    optimizer = Optimizer(mixture(), seed=0)
    plates = campaign(optimizer, loss, 24, 12)
    assert [len({tuple(x.round(2)) for x in plate}) for plate in plates[:3]] == [24, 24, 24]
    every, result = np.concatenate(plates), optimizer.result()
    assert count_infeasible(mixture(), every) == 0 and pdist(every).min() > 0
    assert result.status == "converged" and result.x == pytest.approx(IDEAL, abs=1e-5)


@pytest.mark.parametrize("resolution", [None, 0.05])
def test_the_first_plate_covers_the_region_better_than_nine_in_ten_random_ones(resolution):
    rng, plate = np.random.default_rng(0), np.array(Optimizer(mixture(), seed=0, resolution=resolution).ask(12))
    everywhere = rng.dirichlet(np.ones(4), 1000)
    gaps = [cdist(everywhere, one).min(axis=1).mean() for one in (plate, *rng.dirichlet(np.ones(4), (50, 12)))]
    assert gaps[0] < np.quantile(gaps[1:], 0.1) and count_infeasible(mixture(), plate) == 0
    assert not resolution or plate / resolution == pytest.approx((plate / resolution).round())


def test_a_plate_keeps_away_from_earlier_data_and_pending_points():
    optimizer = Optimizer(box(1, 0, 1), seed=0, noisy=True, data=[([0.1], 1.0), ([0.3], 2.0)])
    points = np.concatenate([[[0.1], [0.3]], optimizer.ask(2), optimizer.ask(2)])
    assert pdist(points).min() > 0.06


def test_a_small_grid_is_run_once_and_no_more():
    optimizer = Optimizer(box(2, 0, 2, pyo.Integers), seed=0)
    every = np.concatenate(campaign(optimizer, lambda x: np.sum((x - 1.2) ** 2), 12, 3))
    assert sorted(map(tuple, every)) == list(np.ndindex(3, 3)) and optimizer.result().status == "converged"


def test_a_noisy_campaign_improves_and_goes_on_alike_from_its_checkpoint(tmp_path):
    def plates(reopen):
        rng, options = np.random.default_rng(0), {"seed": 0, "noisy": True, "checkpoint": tmp_path / f"{reopen}.db"}
        optimizer, found = Optimizer(mixture(), **options), []
        for _ in range(3):
            found += campaign(optimizer, lambda x: loss(x) + 0.05 * rng.standard_normal(), 10, 1)
            if reopen:
                optimizer.close()
                optimizer = Optimizer(mixture(), **options)
        with optimizer:
            return np.array(found), optimizer.result()

    (whole, result), (broken, resumed) = plates(False), plates(True)
    assert np.array_equal(whole, broken) and resumed.fun == result.fun
    first, _, last = np.apply_along_axis(loss, 2, whole).mean(axis=1)
    assert last < first and loss(result.x) < min(map(loss, whole[0])) / 3
    assert result.fun == pytest.approx(loss(result.x), abs=0.1)


@pytest.mark.parametrize("as_data", [False, True])
def test_a_lucky_value_with_a_large_stated_error_is_not_the_answer(as_data):
    data = [([x], (x**2, 0.02)) for x in np.linspace(-2, 2, 9)] + [([1.3], (-1.0, 3.0))]
    optimizer = Optimizer(box(1), seed=0, noisy=True, data=data if as_data else None)
    for x, value in [] if as_data else data:
        optimizer.tell(x, value)
    assert optimizer.result().x == [0] and optimizer.result().fun == pytest.approx(0, abs=0.05)


def test_a_campaign_takes_inputs_that_span_decades_by_their_logarithms():
    optimizer = Optimizer(box(2, 1e-7, 0.1), seed=0, noisy=True)
    campaign(optimizer, lambda x: 1e-200 * np.sum((np.log10(x) + 4) ** 2), 8, 3)
    assert np.log10(optimizer.result().x) == pytest.approx([-4, -4], abs=0.3)


def test_a_campaign_learns_where_f_fails():
    optimizer = Optimizer(box(2), seed=0, noisy=True)
    plates = campaign(optimizer, lambda x: None if x[0] > 0 else np.sum((x + 1) ** 2), 12, 3)
    assert (plates[0][:, 0] > 0).sum() > 3 and (plates[-1][:, 0] > 0).sum() < 3 and optimizer.result().fun < 0.01


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_campaign_with_outputs_meets_the_measured_constraint(noise):
    m, rng = box(2), np.random.default_rng(0)
    m.cost, m.size = pyo.Var(), pyo.Var(bounds=(None, 1))
    m.objective = pyo.Objective(expr=m.cost)
    optimizer = Optimizer(m, seed=0, outputs=[m.cost, m.size], noisy=bool(noise))
    campaign(optimizer, lambda x: [np.sum((x - 1) ** 2), x @ x] + noise * rng.standard_normal(2), 8, 4 if noise else 15)
    result = optimizer.result()
    assert result.x == pytest.approx([0.5**0.5] * 2, abs=10 * noise + 1e-4) and result.x @ result.x < 1 + noise + 1e-5
    assert noise or result.status == "converged"


def fitted(seed, d, columns):
    rng = np.random.default_rng(seed)
    steps = rng.random((12, d))
    return Kriging(steps, np.sin(3 * steps @ rng.standard_normal((d, columns))), np.zeros(12), noisy=True), rng


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(1, 4), st.integers(1, 3))
def test_the_derivatives_of_a_draw_and_of_the_fit_agree_with_differences(seed, d, columns):
    kriging, rng = fitted(seed, d, columns)
    path, s, weights = kriging.mean().plus(kriging.draws(2, rng), 1, 0.7), rng.random(d), rng.random(columns)
    slopes = approx_fprime(s, lambda t: path.values(t[None])[0] @ weights)
    assert weights @ path.tangent(s)[1] == pytest.approx(slopes, rel=1e-3, abs=1e-3)
    bends = np.reshape(approx_fprime(s, lambda t: weights @ path.tangent(t)[1]), (d, d))
    assert path.curvature(s, weights) == pytest.approx(bends, rel=1e-3, abs=1e-2)
    logs = rng.uniform(-1, 0, d + 3)
    assert kriging._cost(logs)[1] == pytest.approx(approx_fprime(logs, lambda t: kriging._cost(t)[0]), abs=1e-3)


def test_draws_vary_as_the_posterior_does():
    kriging, rng = fitted(0, 2, 1)
    places = rng.uniform(-0.5, 1.5, (5, 2))
    known = kriging.kernel(places)[0] @ kriging.whiten.T
    deviations = kriging.sizes * np.sqrt(1 + kriging.amplitude**2 - (known**2).sum(axis=1))
    draws = np.hstack([kriging.draws(50, rng).values(places) for _ in range(40)])
    assert draws.std(axis=1) == pytest.approx(deviations, rel=0.15)
