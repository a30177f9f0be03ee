"""The default method where bounds or starts suggest a scale that f does not have."""

import numpy as np
import pyomo.environ as pyo
import pytest

from asees_pyomo import Optimizer, minimize
from tests.test_surrogate import box, is_without_repeats

# The first input's bounds, its start, and where and over what width f is least in it.
CASES = {
    "a start just above zero": ((0, None), 1e-10, 3, 1),
    "a start that is rounding": ((None, None), 1e-17, 3, 1),
    "a start far too large": ((None, None), 1e8, 3, 1),
    "a range far too wide": ((0, 1e7), None, 3, 1),
    "a minimum in a corner": ((0, 1), None, 3e-8, 1e-8),
    "a huge input without a value": ((0, None), None, 2e11, 1e11),
    "a tiny input without a value": ((0, None), None, 3e-9, 1e-9),
}


def posed(name):
    bounds, start, least, width = CASES[name]
    model = pyo.ConcreteModel()
    model.a, model.b = pyo.Var(bounds=bounds, initialize=start), pyo.Var(bounds=(0, 5))
    model.c = pyo.Constraint(expr=model.b**2 <= 1)
    return (lambda x: ((x[0] - least) / width) ** 2 + (x[1] - 2) ** 2), model


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", CASES)
def test_it_finds_the_minimum(name, seed):
    result = minimize(*posed(name), seed=seed)
    assert result.status == "converged"
    assert result.fun == pytest.approx(1, abs=1e-7)
    assert result.nfev < 200
    assert is_without_repeats(result)


def test_an_unbounded_input_that_f_ignores_is_not_taken_far():
    result = minimize(lambda x: 1 + (x[0] - 0.5) ** 2, box(2, None, None), x0=[1, 1], seed=0)
    assert result.fun == pytest.approx(1, abs=1e-9)
    assert max(abs(record.x[1]) for record in result.history) < 1e3


@pytest.mark.parametrize("name", ["a start just above zero", "a range far too wide"])
@pytest.mark.parametrize("restarts", [0, 1])
def test_a_resumed_run_goes_the_same_way(name, restarts, tmp_path):
    f, model = posed(name)
    options = {"seed": 0, "restarts": restarts}
    whole = minimize(f, model, **options)
    for _ in range(0, whole.nfev, 9):
        with Optimizer(model, checkpoint=tmp_path / "run.db", **options) as optimizer:
            for _ in range(9):
                if (x := optimizer.ask()) is not None:
                    optimizer.tell(x, f(x))
            resumed = optimizer.result()
    assert [record.fun for record in resumed.history] == [record.fun for record in whole.history]


@pytest.mark.parametrize("name", ["a start just above zero", "a range far too wide"])
def test_with_points_in_flight(name):
    f, model = posed(name)
    optimizer = Optimizer(model, seed=0)
    while not optimizer.done:
        for x in reversed([x for _ in range(4) if (x := optimizer.ask()) is not None]):
            optimizer.tell(x, f(x))
    assert optimizer.result().fun == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("seed", [0, 1, 2, 6, 13, 23])
def test_a_narrow_valley_that_leaves_a_corner_is_found(seed):
    result = minimize(lambda x: 1e8 * (x[0] - x[1]) ** 2 + np.cosh(x[0] + x[1] - 2) + x[2] ** 2, box(3), seed=seed)
    assert result.status == "converged"
    assert result.fun == pytest.approx(1, abs=1e-6)
    assert "bundle" not in {record.phase for record in result.history}


def test_a_narrow_winding_valley_is_not_taken_for_a_kink():
    def f(x):
        return 1 + 1e6 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2 + (x[2] - x[1]) ** 2

    result = minimize(f, box(3), max_evals=800, seed=2)
    assert result.status == "converged"
    assert result.fun == pytest.approx(1, abs=1e-6)
