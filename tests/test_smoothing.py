"""Kinks in more than a few inputs: the line that finds them, the trend, and the phase that follows it."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import odeint
from scipy.optimize import linprog
from scipy.optimize import minimize as descend

from asees_pyomo import Optimizer, minimize
from asees_pyomo.search import constants
from asees_pyomo.search.line import Line
from asees_pyomo.search.surrogate.misfit import Misfit
from asees_pyomo.search.surrogate.trend import trend
from benchmarks.problems import STARTS, suite
from benchmarks.problems.practice import smooth
from tests.running import Recorded
from tests.test_economy import precision
from tests.test_surrogate import box, is_without_repeats

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

seeds = st.integers(0, 2**32 - 1)
CASES = {case.name: case for case in suite("practice")}
WORST = CASES["worst"]


def phases(result):
    return {record.phase for record in result.history}


def left(result, case):
    return (result.fun - case.optimum) / (result.history[0].fun - case.optimum)


def line_of(f, length=0.01):
    """With the probes of a diagnosis, those near the ends too."""

    def measured(places):
        return Line(length * places[:, None], f(length * places) - f(0.0), np.zeros(1), 1e-16, 1e-9)

    places = np.array([1, 0.9995, 0.8, -1])
    return measured(places), measured(np.append(places, measured(places).near_ends))


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.floats(-0.009, 0.009), st.floats(0.1, 10), st.floats(-3, 3))
def test_a_line_shows_a_kink_wherever_it_lies(place, size, slope):
    first, second = line_of(lambda t: size * np.abs(t - place) + slope * t + t * t)
    assert first.is_uneven and second.is_rough and second.step_height == second.jump == 0


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.floats(-0.009, 0.009), st.floats(0.01, 10), st.floats(-3, 3))
def test_a_line_measures_a_step(place, height, slope):
    first, second = line_of(lambda t: height * (t > place) + slope * t)
    assert first.is_uneven and second.is_rough and second.step_height == pytest.approx(height)


@pytest.mark.parametrize("seed", range(5))
def test_a_line_tells_small_jumps_from_the_curvature_under_them(seed):
    heights = np.random.default_rng(seed).normal(0, 1e-5, 4001)
    _, line = line_of(lambda t: 0.3 * t * t + heights[np.rint(2e5 * np.asarray(t)).astype(int) + 2000])
    assert 1e-6 < line.jump < 5e-5


@pytest.mark.parametrize("f", [lambda t: np.exp(600 * t), lambda t: -np.log(0.0101 + t), lambda t: t**3 + t**4])
def test_a_smooth_wall_or_inflection_is_not_rough(f):
    first, second = line_of(f)
    assert first.is_uneven and not second.is_rough and first.jump == second.jump == 0


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(seeds, st.integers(2, 6))
def test_the_trend_of_a_quadratic_is_itself(seed, n):
    rng = np.random.default_rng(seed)
    root, gradient, steps = rng.standard_normal((n, n)), rng.standard_normal(n), rng.standard_normal((20 * n, n))
    found = trend(steps, 7 + steps @ gradient + ((steps @ root) ** 2).sum(axis=1) / 2, n)
    assert np.linalg.norm(found.gradient - gradient) < 0.1 * np.linalg.norm(root @ root.T)
    assert np.linalg.norm(found.hessian - root @ root.T) < 0.2 * np.linalg.norm(root @ root.T)


def test_it_closes_the_gap_on_ridges_sooner_than_planes_alone(monkeypatch):
    def needed(case, i):
        goal, options = case.targets(i)[1], {"x0": case.starts[i], "seed": i, "max_evals": 450, "restarts": 9}
        return minimize(case.true, case.build(), callback=lambda so_far: so_far.fun <= goal, **options).nfev

    def calls():
        return sum(needed(CASES[name], i) for name in ("absolute", "servo", "supply") for i in range(STARTS))

    with_smoothing = calls()
    monkeypatch.setattr(constants, "FEW", np.inf)
    assert with_smoothing < 0.9 * calls()


@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(seeds, st.integers(6, 8), st.sampled_from([None, 1e-2]))
def test_no_step_nearby_gains_more_than_the_message_says(seed, n, ftol):
    rng, rows = np.random.default_rng(seed), 4 * n
    matrix, wanted = rng.standard_normal((rows, n)), 2 * rng.standard_normal(rows)
    model, f = box(n), Recorded(lambda x: np.abs(matrix @ x - wanted).sum())
    model.whole = pyo.Constraint(expr=sum(model.x.values()) == 0.5)
    result = minimize(f, model, seed=seed, ftol=ftol)

    sides = np.block([[matrix, -np.eye(rows)], [-matrix, -np.eye(rows)]])
    reach = 4 * constants.NEIGHBOURHOOD / n**0.5
    bounds = [*np.clip(result.x[:, None] + [-reach, reach], -2, 2), *rows * [(0, None)]]
    exact = linprog(n * [0] + rows * [1], sides, [*wanted, *-wanted], [n * [1] + rows * [0]], [0.5], bounds=bounds)
    assert result.status == "converged" and result.nfev < 500 and is_without_repeats(result)
    assert result.fun - exact.fun <= precision(result) <= 10 * (ftol or 1e-4 * result.fun)
    assert np.abs(np.sum(f.calls, axis=1) - 0.5).max() < 1e-8


def test_a_run_that_is_resumed_while_smoothing_goes_the_same_way(tmp_path):
    options = {"x0": WORST.starts[0], "seed": 0, "max_evals": 110}
    whole = minimize(WORST.true, WORST.build(), **options)
    for _ in range(10):
        with Optimizer(WORST.build(), checkpoint=tmp_path / "run.db", **options) as optimizer:
            for _ in range(11):
                optimizer.tell(x := optimizer.ask(), WORST.true(x))
    assert "smoothing" in phases(whole)
    assert [record.fun for record in optimizer.result().history] == [record.fun for record in whole.history]


def test_no_planes_are_measured_while_restarts_are_to_come():
    def first_descent(**options):
        result = minimize(WORST.true, WORST.build(), x0=WORST.starts[0], seed=0, max_evals=400, **options)
        return {record.phase for record in result.history if record.restart == 0}

    assert first_descent() >= {"smoothing", "certificate"}
    assert first_descent(restarts=5) == {"start", "model", "diagnosis", "smoothing"}


def test_it_keeps_eight_points_in_flight():
    optimizer, rounds = Optimizer(WORST.build(), x0=WORST.starts[0], seed=0), 0
    while not optimizer.done:
        for x in reversed([x for _ in range(8) if (x := optimizer.ask()) is not None]):
            optimizer.tell(x, WORST.true(x))
        rounds += 1
    result = optimizer.result()
    assert result.status == "converged" and "smoothing" in phases(result) and left(result, WORST) < 2e-3
    assert rounds < result.nfev / 4


def test_it_goes_on_past_calls_that_fail():
    rng = np.random.default_rng(0)
    result = minimize(
        lambda x: None if rng.random() < 0.15 else WORST.true(x), WORST.build(), x0=WORST.starts[0], seed=0
    )
    assert "smoothing" in phases(result) and left(result, WORST) < 2e-3


@pytest.mark.parametrize("start", range(3))
def test_an_integrators_jumps_give_no_false_verdict(start, monkeypatch):
    case = CASES["rocket"]
    ftol = case.gaps(start)[1] / 10
    result = minimize(case.true, case.build(), x0=case.starts[start], seed=start, ftol=ftol, max_evals=600)

    monkeypatch.setattr(smooth, "odeint", lambda *given, **_: odeint(*given, rtol=1e-11, atol=1e-13, mxstep=9999))
    reach = 3.5 * constants.NEIGHBOURHOOD / len(result.x) ** 0.5
    bounds, fuel = np.clip(result.x[:, None] + [-reach, reach], 0, 3.5), {"type": "ineq", "fun": lambda x: 13 - x.sum()}
    nearby = descend(case.true, result.x, method="SLSQP", bounds=bounds, constraints=fuel, options={"eps": 1e-4})
    assert result.status == "converged" and case.true(result.x) - nearby.fun <= precision(result)


@pytest.mark.parametrize("power, is_rough", [(3, False), (2, False), (1, True), (0, True)])
def test_errors_that_fall_more_slowly_than_the_square_of_the_step_raise_an_alarm(power, is_rough):
    misfit = Misfit()
    for length in np.geomspace(0.5, 1e-3, 30):
        misfit.add(length**power, length, 4)
    assert misfit.has_grown(0) == is_rough and misfit.has_grown(2) == (power < 3)
    misfit.forget(is_smooth=False)
    assert not misfit.has_grown(0)


def test_faint_kinks_get_their_verdict_without_smoothing():
    def f(x):
        return 1 + np.sum((x - 0.3) ** 2) + 0.005 * np.abs(np.cumsum(x - 0.3)).sum()

    result = minimize(f, box(6), seed=0)
    assert result.status == "converged" and result.fun - 1 <= precision(result)
    assert "bundle" in phases(result) and "smoothing" not in phases(result)
