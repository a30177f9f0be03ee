"""Less than full precision: the certificate with `ftol`, an integrator's jumps, and the end on a stepped f."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize as descend

from asees_pyomo import Optimizer, minimize
from asees_pyomo.search import constants
from tests.test_economy import misfit, precision, rates
from tests.test_smoothing import CASES, left, phases
from tests.test_surrogate import box

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def calls(result, phase):
    return sum(record.phase == phase for record in result.history)


def run(name, start, share=None, **options):
    """With this share of the gap for `ftol`."""
    case = CASES[name]
    ftol = share and share * (case.true(case.starts[start]) - case.optimum)
    return minimize(case.true, case.build(), x0=case.starts[start], seed=start, ftol=ftol, **options)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1), st.integers(3, 8), st.sampled_from([1e-3, 1e-2, 0.1]), st.sampled_from([1e-4, 1e-2]))
def test_kinks_on_a_bowl_hide_no_more_than_the_message_says(seed, n, weight, ftol):
    rng = np.random.default_rng(seed)
    rows, center = weight * rng.standard_normal((2 * n, n)), rng.uniform(-1, 1, n)
    wanted = rows @ center + weight * rng.normal(0, 0.1, 2 * n)
    result = minimize(lambda x: np.sum((x - center) ** 2) + np.abs(rows @ x - wanted).sum(), box(n), seed=0, ftol=ftol)

    def rooms(z):
        errors, step = rows @ z[:n] - wanted, (z[:n] - result.x) / (4 * constants.NEIGHBOURHOOD)
        return np.r_[z[n:] - errors, z[n:] + errors, 1 - step @ step]

    start, limits = np.r_[result.x, np.abs(rows @ result.x - wanted)], {"type": "ineq", "fun": rooms}
    exact = descend(lambda z: np.sum((z[:n] - center) ** 2) + z[n:].sum(), start, constraints=limits, tol=1e-12)
    assert result.status == "converged" and result.fun - exact.fun <= precision(result) < 10 * ftol


def test_one_gradient_mostly_certifies_faint_kinks():
    results = [run(name, start, 1e-4) for name in ("battery", "hedge", "warehouse") for start in range(4)]
    assert all(result.status == "converged" for result in results)
    assert np.median([calls(one, "certificate") + calls(one, "bundle") - len(one.x) for one in results]) <= 3


def test_known_values_spare_probes_of_the_gradient():
    def f(x):
        return 1 + np.arange(1, 9) @ np.cosh(x - 0.3) + np.sin(x.sum())

    least, results = descend(f, np.zeros(8)).fun, [minimize(f, box(8), seed=seed, ftol=1e-3) for seed in range(8)]
    assert all(result.status == "converged" and result.fun - least <= precision(result) for result in results)
    assert np.median([calls(result, "certificate") for result in results]) <= 8


def test_known_values_do_not_hide_an_input_that_another_has_switched_off():
    """The second input is the rate of a term whose weight, the first, is zero at the answer."""

    def f(x):
        return 1 + (x[0] + x[1] ** 2) * x[0] + x[0] + np.cosh(x[2:] - 0.3).sum()

    model = box(5)
    model.x[0].setlb(0)
    for seed in range(6):
        result = minimize(f, model, seed=seed, ftol=1e-3)
        probes = np.array([record.x for record in result.history if record.phase == "certificate"])
        assert result.status == "converged" and np.ptp(probes[:, 1]) > 1


@pytest.mark.parametrize("ftol", [None, 1e-3])
def test_an_input_that_falls_by_decades_in_logarithms_needs_no_poll(ftol):
    results = [minimize(misfit, rates(), x0=3 * [5e-3], seed=seed, ftol=ftol) for seed in range(4)]
    assert all(result.status == "converged" and calls(result, "certificate") <= 3 + 3 for result in results)


@pytest.mark.parametrize("share", [None, 1e-4])
@pytest.mark.parametrize("name", ["fermenter", "fishery", "kiln"])
def test_an_integrators_jumps_end_a_run_soon_and_near_the_minimum(name, share):
    results = [run(name, start, share) for start in range(8)]
    assert all(result.status == "converged" and left(result, CASES[name]) < 1e-3 for result in results)
    assert max(result.nfev for result in results) < 300 and np.mean([result.nfev for result in results]) < 140


def test_a_value_below_the_estimate_for_its_own_point_is_no_gain():
    result = minimize(CASES["rocket"].true, CASES["rocket"].build(), x0=CASES["rocket"].starts[10], seed=10)
    assert result.status == "converged" and calls(result, "certificate") < 50


def test_planes_notice_noise_that_is_too_faint_for_a_diagnosis():
    def f(x):
        return 1 + np.sum((x - 0.3) ** 2) + 0.01 * np.abs(x - 0.3).sum() + 2e-7 * np.sin(3e5 * x).sum()

    results = [minimize(f, box(6), seed=seed) for seed in range(10)]
    assert all(result.status == "converged" and result.fun - 1 < 1e-3 for result in results)
    assert 0 < max(calls(result, "bundle") for result in results) < 100


def test_a_slope_that_is_too_gentle_to_matter_nearby_is_followed():
    result = minimize(lambda x: 1e-3 * x.sum(), box(3), x0=[1, 1, 1], sigma0=1e-3, ftol=2e-4, seed=0)
    assert result.status == "converged" and result.fun < -6e-3 + 2e-3


@pytest.mark.parametrize("share", [None, 1e-4])
def test_steps_on_a_slope_mostly_end_a_run_within_its_budget(share):
    results = [run("feed", start, share, max_evals=1200) for start in range(7)]
    assert all("perturbation" in phases(result) for result in results)
    assert sum(result.status == "stalled" and "jumps" in result.message for result in results) >= 4


@pytest.mark.parametrize("name", ["fishery", "project"])
def test_a_run_that_is_resumed_in_its_certificate_goes_the_same_way(name, tmp_path):
    case, whole = CASES[name], run(name, 0, 1e-4)
    options = {"x0": case.starts[0], "seed": 0, "ftol": whole.options["ftol"], "checkpoint": tmp_path / "run.db"}
    for _ in range(0, whole.nfev, 5):
        with Optimizer(case.build(), **options) as optimizer:
            for _ in range(5):
                if (x := optimizer.ask()) is not None:
                    optimizer.tell(x, case.true(x))
    assert [record.fun for record in optimizer.result().history] == [record.fun for record in whole.history]
