"""The files in models/ against independent definitions and published optima."""

import json
import runpy
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pymoo.problems import get_problem

from benchmarks.problems.general import Design
from benchmarks.problems.reference import best_point

MODELS = Path(__file__).parents[1] / "models"
OPTIMA = json.loads((Path(__file__).parent / "data" / "cec2006.json").read_text())["optimum"]


def load(name):
    return runpy.run_path(str(MODELS / f"{name}.py"))


def variables(model):
    return list(model.component_data_objects(pyo.Var))


def evaluate(model, x):
    """The objective, the inequalities as g <= 0 and the equalities as |h|, in declaration order."""
    for variable, value in zip(variables(model), x, strict=True):
        variable.set_value(float(value), skip_validation=True)
    g, h = [], []
    for row in model.component_data_objects(pyo.Constraint):
        body = pyo.value(row.body)
        if row.equality:
            h.append(abs(body - row.ub))
            continue
        if row.has_lb():
            g.append(row.lb - body)
        if row.has_ub():
            g.append(body - row.ub)
    (objective,) = model.component_data_objects(pyo.Objective)
    assert objective.sense == pyo.minimize
    return pyo.value(objective), g, h


@pytest.mark.parametrize("name", OPTIMA)
def test_g_problem_agrees_with_pymoo(name):
    model, reference = load(name)["model"], get_problem(f"g{int(name[1:])}")
    assert [v.bounds for v in variables(model)] == list(zip(reference.xl, reference.xu, strict=True))
    assert all(v.value is None for v in variables(model))
    for x in np.random.default_rng(0).uniform(reference.xl, reference.xu, (8, reference.n_var)):
        f, g, h = reference.evaluate(x, return_values_of=["F", "G", "H"])
        if name == "g11":  # pymoo relaxes this equality to an inequality
            g, h = [], g
        for ours, theirs in zip(evaluate(model, x), (f[0], g, np.abs(h)), strict=True):
            assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("name", OPTIMA)
def test_g_optimum_is_the_published_one_and_is_attained(name):
    namespace = load(name)
    assert namespace["optimum"] == OPTIMA[name]
    x = get_problem(f"g{int(name[1:])}").pareto_set()[0]
    if name == "g18":  # pymoo's point is not optimal; two equilateral triangles are
        x = [1, 0, 0.5, 0.75**0.5] * 2 + [0]
    f, g, h = evaluate(namespace["model"], x)
    # pymoo rounds some of its points, and g14's uses the competition's allowance of 1e-4 on equalities.
    assert f == pytest.approx(namespace["optimum"], rel=1e-4 if name == "g14" else 1e-6)
    assert max(g + h) < 1.01e-4


@pytest.mark.parametrize("n", [2, 10, 31])
def test_sphere_has_half_of_its_coordinates_tight(n):
    model = load("sphere")["build"](n)
    assert [(v.value, v.bounds) for v in variables(model)] == [(9, (None, None))] * n
    assert evaluate(model, np.arange(n) < n // 2) == (n // 2, [0] * (n // 2), [])


def test_sphere_is_the_papers():
    namespace = load("sphere")
    assert evaluate(namespace["model"], [1] * 5 + [0] * 5)[0] == namespace["optimum"] == 5


# The best values in the literature on these designs, to the digits that are usually quoted.
DESIGNS = {
    "spring": 0.012665,
    "welded_beam": 1.724852,
    "pressure_vessel": 5885.3328,
    "speed_reducer": 2994.4711,
    "three_bar_truss": 263.89584,
    "cantilever": 1.339956,
}


@pytest.mark.parametrize("name", DESIGNS)
def test_design_optimum_is_the_known_one_and_ipopt_finds_it(name, monkeypatch, tmp_path):
    monkeypatch.setattr("benchmarks.store.CACHE", tmp_path)
    case = Design(name)
    assert case.optimum == pytest.approx(DESIGNS[name], rel=2e-8, abs=5e-7)
    f, g, _ = evaluate(case.build(), best_point(case, attempts=3))
    assert f == pytest.approx(case.optimum, rel=1e-9)
    assert max(g) <= 1e-8
