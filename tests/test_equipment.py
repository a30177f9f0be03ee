"""The worked example with a choice of equipment."""

import runpy
from itertools import product
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize

from asees_pyomo import minimize


@pytest.fixture
def example():
    return runpy.run_path(str(Path(__file__).parents[1] / "models" / "equipment.py"))


def test_no_choice_of_equipment_beats_the_stated_optimum(example):
    def least(kind, units, bore):
        section = 1000 * np.pi / 4 * bore**2
        return optimize.minimize(
            lambda u: example["objective"](np.r_[np.eye(3)[kind], units, bore, u]),
            [1.3 * section, 23],
            method="SLSQP",
            bounds=[(1.2 * section, min(2.5 * section, 25)), (6, 24)],
            constraints={"type": "ineq", "fun": lambda u: 300 - 4.18 * u[0] * (24 - u[1])},
            options={"ftol": 1e-8, "eps": 1e-6},
        ).fun

    choices = product(range(3), range(1, 7), example["BORES"])
    values = [least(kind, units, bore) for kind, units, bore in choices if units * example["FLOOR"][kind] <= 10]
    assert min(values) == pytest.approx(example["optimum"], rel=1e-6)


def test_a_run_finds_the_best_equipment_and_calls_f_only_on_what_can_be_built(example):
    model, calls = example["model"], []

    def f(x):
        calls.append(x)
        return example["objective"](x)

    result = minimize(f, model, variables=example["variables"], seed=0)
    assert result.status == "converged" and result.fun == pytest.approx(example["optimum"], rel=1e-5)
    for *kind, units, bore, flow, supply in calls:
        assert sorted(kind) == [0, 0, 1] and units in range(1, 7) and units * example["FLOOR"] @ kind <= 10
        assert np.abs(np.array(example["BORES"]) - bore).min() <= 1e-8
        assert 1.2 - 1e-8 <= flow / (250 * np.pi * bore**2) <= 2.5 + 1e-8 and 4.18 * flow * (24 - supply) <= 300 + 1e-8
    result.load_into(model)
    assert sum(size * pyo.value(model.pipe[size]) for size in example["BORES"]) == pytest.approx(model.bore.value)
