"""`Result.minima`, and `ftol` across a resume."""

import numpy as np
import pyomo.environ as pyo
import pytest

from asees_pyomo import load, minimize
from asees_pyomo.report.page import page
from benchmarks.problems import suite
from tests.running import Recorded, ball, sql


def line():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 2), initialize=1.5)
    return model


def wells(x):
    """Least near -1, and next near 1."""
    return (x[0] ** 2 - 1) ** 2 + 0.2 * x[0]


def listed(result):
    return [(minimum.x.tolist(), minimum.fun, minimum.active) for minimum in result.minima]


def test_both_wells_are_listed_shown_and_kept(tmp_path):
    result = minimize(wells, line(), restarts=6, seed=0, checkpoint=(path := tmp_path / "run.db"))
    assert [minimum.x[0] for minimum in result.minima] == pytest.approx([-1, 1], abs=0.1)
    assert [minimum.fun for minimum in result.minima] == [result.fun, wells(result.minima[1].x)]
    assert "local minima:" in repr(result) and "Local minima" in page(result)
    assert listed(load(path)) == listed(result)
    sql(path, """UPDATE state SET search = '{"version": 0}'""")
    assert listed(minimize(pytest.fail, line(), restarts=6, seed=0, checkpoint=path)) == listed(result)
    further = minimize(wells, line(), restarts=8, seed=0, checkpoint=path)
    assert [minimum.x[0] for minimum in further.minima] == pytest.approx([-1, 1], abs=0.1)


def test_maxima_are_in_the_objectives_sign(tmp_path):
    model = line()
    model.height = pyo.Objective(expr=-wells([model.x]), sense=pyo.maximize)
    pyo.SolverFactory("asees").solve(model, restarts=6, seed=0, checkpoint=tmp_path / "run.db")
    result = load(tmp_path / "run.db")
    assert [minimum.fun for minimum in result.minima] == pytest.approx([0.2, -0.2], abs=0.02)
    assert "local maxima:" in repr(result)


def test_a_lone_minimum_is_the_answer_and_is_not_shown_twice():
    result = minimize(wells, line(), seed=0)
    assert listed(result) == [(result.x.tolist(), result.fun, ())] and "local minima" not in repr(result)


def test_a_run_that_had_no_ftol_is_tested_anew_for_one(tmp_path):
    first = minimize(wells, line(), seed=0, checkpoint=(path := tmp_path / "run.db"))
    again = minimize(wells, line(), ftol=1e-2, checkpoint=path)
    assert again.status == "converged" and again.fun <= first.fun and again.message != first.message


@pytest.mark.parametrize("finer", [1e-9, None])
def test_a_converged_run_goes_on_for_a_smaller_ftol_only(tmp_path, finer):
    def f(x):
        return float(np.cosh(3 * (x - [0.1, 0.2, -0.3])).sum() - 3)

    options = {"seed": 0, "x0": [0.5, -0.5, 0.5], "checkpoint": tmp_path / "run.db"}
    coarse = minimize(f, ball(), ftol=0.5, **options)
    assert coarse.status == "converged" and coarse.options["ftol"] == 0.5
    for ftol in 0.5, 2:
        assert minimize(pytest.fail, ball(), ftol=ftol, **options).status == "converged"
    fine = minimize(counted := Recorded(f), ball(), ftol=finer, **options)
    assert (
        fine.status == "converged" and fine.fun < 1e-6 and fine.nfev == coarse.nfev + len(counted.calls) > coarse.nfev
    )


def test_restarts_do_not_keep_es_from_finishing_a_descent_that_stalls_at_a_vertex():
    case = next(case for case in suite("g") if case.name == "g19")
    options = {"x0": case.starts[0], "seed": 0, "method": "es", "restarts": 1000, "max_evals": 900}
    assert minimize(case.true, case.build(), **options).fun == pytest.approx(case.optimum, rel=1e-4)
