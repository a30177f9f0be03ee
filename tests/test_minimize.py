"""`minimize` in one process: its promises and its ends."""

import pickle
import random
import subprocess
import sys
import time
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from asees_pyomo import Status, minimize
from asees_pyomo.run.threads import _blas, one_thread
from tests.running import CENTRE, PATIENCE, Recorded, ball, distance, each_method, rugged, trace


@each_method
def test_it_converges_with_feasible_calls_only(method):
    model, f = ball(), Recorded(distance)
    result = minimize(f, model, method=method, seed=0)
    assert (result.status, result.success, result.finished) == ("converged", True, True)
    assert result.fun == pytest.approx(4, abs=1e-7) and result.x == pytest.approx(CENTRE / 3, abs=1e-4)
    assert result.nfev == len(f.calls) == len(result.history)
    assert np.array_equal(f.calls, [record.x for record in result.history])
    assert all(x @ x <= 1 for x in f.calls)
    assert result.fun == min(record.fun for record in result.history) == distance(result.x)
    assert result.formulas == {"inside": "x[0]**2 + x[1]**2 + x[2]**2 <= radius**2"} and result.active == ["inside"]
    assert all(var.value is None for var in model.x.values())


@each_method
def test_a_seed_fixes_the_run_even_if_f_overwrites_its_argument(method):
    def careless(x):
        value = rugged(x)
        x[:] = 9
        return value

    before = random.getstate(), np.random.get_state()[1].tolist()
    options = {"method": method, "max_evals": 25}
    plain = trace(minimize(rugged, ball(), seed=1, **options))
    assert plain == trace(minimize(careless, ball(), seed=1, **options))
    assert plain != trace(minimize(rugged, ball(), seed=2, **options))
    assert before == (random.getstate(), np.random.get_state()[1].tolist())


@each_method
def test_budget_target_and_time_limit(method):
    spent = minimize(rugged, ball(), method=method, seed=0, max_evals=7)
    assert (spent.status, spent.nfev, spent.success) == (Status.MAX_EVALS, 7, False)
    reached = minimize(distance, ball(), method=method, seed=0, target=4.01)
    assert reached.status == "target" and reached.success
    assert [record.fun <= 4.01 for record in reached.history] == [False] * (reached.nfev - 1) + [True]
    late = minimize(lambda x: time.sleep(0.3) or 1.0, ball(), method=method, time_limit=0.3)
    assert late.status == "time_limit" and late.nfev <= 1


def test_load_into_sets_every_variable_of_a_clone_by_name():
    model = ball()
    model.total = pyo.Var()
    model.sum = pyo.Constraint(expr=model.total == sum(model.x.values()))
    result = pickle.loads(pickle.dumps(minimize(distance, model, variables=[model.x], seed=0, max_evals=5)))
    clone = model.clone()
    result.load_into(clone)
    assert [var.value for var in clone.x.values()] == result.x.tolist()
    assert clone.total.value == pytest.approx(result.x.sum()) and model.total.value is None
    other = ball()
    with pytest.raises(ValueError, match="no variable 'total'"):
        result.load_into(other)
    assert other.x[0].value is None


def test_contradictory_constraints_cost_nothing():
    model = ball()
    model.far = pyo.Constraint(expr=model.x[0] >= 1.5)
    result = minimize(pytest.fail, model, seed=0)
    assert (result.status, result.nfev, result.x) == ("infeasible", 0, None)
    assert "'far'" in result.message or "'inside'" in result.message
    with pytest.raises(ValueError, match="no point to load"):
        result.load_into(model)


@each_method
def test_a_single_point_costs_one_evaluation(method):
    model = ball()
    model.pin = pyo.Constraint(range(3), rule=lambda m, i: m.x[i] == 0.25)
    result = minimize(distance, model, method=method, seed=0)
    assert (result.status, result.nfev) == ("converged", 1)


def test_a_formula_of_any_size_stays_short():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1))
    model.level = pyo.Expression(range(30), rule=lambda m, i: (m.level[i - 1] + m.level[i - 1]) / 2 if i else m.x)
    model.cap = pyo.Constraint(expr=model.level[11] <= 0.5)
    assert "too long" in minimize(lambda x: -x[0], model, x0=[1], max_evals=1).formulas["cap"]


@pytest.mark.parametrize("value", [2, np.float32(2), np.array(2.0), np.array([[2]]), [2.0], Fraction(2), Decimal(2)])
def test_one_number_in_any_wrapping_is_a_number(value):
    result = minimize(lambda x: value, ball(), max_evals=1)
    assert result.fun == 2 and type(result.fun) is float


@pytest.mark.parametrize(
    ("value", "named"), [(np.ones(3), r"shape \(3,\)"), ((1, [2]), "tuple"), ("1.5", "str '1.5'"), ({}, "dict")]
)
def test_anything_else_is_an_error_at_the_first_call(value, named):
    f = Recorded(lambda x: value)
    with pytest.raises(ValueError, match=f"f must return one number.*{named}"):
        minimize(f, ball())
    assert len(f.calls) == 1


def test_swapped_arguments_are_pointed_out():
    with pytest.raises(ValueError, match=r"minimize\(f, model\)"):
        minimize(ball(), distance)


def test_an_f_that_cannot_take_an_array_is_refused():
    model = ball()
    with pytest.raises(ValueError, match=r"not a PowExpression.*SolverFactory"):
        minimize(model.x[0] ** 2, model)
    with pytest.raises(ValueError, match=r"takes \(a, b, c\)"):
        minimize(lambda a, b, c: a, model)
    for f in (max, np.linalg.norm, lambda *x: 1, lambda x, shift=0: shift):
        assert minimize(f, model, max_evals=1).x is not None


def test_minimize_in_the_place_of_pyomos_is_pointed_out():
    model = ball()
    with pytest.raises(ValueError, match=r"pyomo\.environ\.minimize"):
        model.cost = pyo.Objective(expr=model.x[0], sense=minimize)


@each_method
def test_an_f_that_never_varies_is_pointed_out(method):
    assert "same value at every point" in minimize(lambda x: 1.0, ball(), method=method, seed=0).message
    assert "same value" not in minimize(lambda x: max(x[0], 0), ball(), x0=[0.1, 0, 0], method=method, seed=0).message


@pytest.mark.parametrize("stop", [lambda: True, lambda: next(iter(()))])
def test_a_callback_sees_each_evaluation_and_may_stop_the_run(stop):
    seen = []

    def callback(result):
        seen.append(result)
        return stop() if result.nfev == 4 else result.nfev

    result = minimize(rugged, ball(), seed=0, callback=callback)
    assert (result.status, result.nfev) == ("interrupted", 4)
    assert [len(partial.history) for partial in seen] == [1, 2, 3, 4] and seen[-1].fun == result.fun


def test_the_history_that_a_callback_sees_reads_like_a_list():
    seen = []
    whole = minimize(rugged, ball(), seed=0, max_evals=5, callback=seen.append).history
    early = seen[2].history
    assert (list(early), early[-1], early[1:], early[::-1]) == (whole[:3], whole[2], whole[1:3], whole[2::-1])
    assert [record.fun for record in pickle.loads(pickle.dumps(early))] == [record.fun for record in whole[:3]]
    with pytest.raises(IndexError):
        early[3]


def test_a_bug_in_the_callback_loses_nothing():
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(f := Recorded(rugged), ball(), seed=0, callback=lambda result: 1 / (result.nfev - 4))
    result = caught.value.result
    assert (result.nfev, result.fun, result.status) == (4, min(map(rugged, f.calls)), "failed")


def test_it_is_silent_unless_progress_is_wanted(capfd):
    minimize(rugged, ball(), seed=0, max_evals=5)
    assert capfd.readouterr() == ("", "")
    minimize(rugged, ball(), seed=0, max_evals=5, progress=True)
    out, err = capfd.readouterr()
    assert not out and "5/5 evaluations" in err


def test_f_keeps_its_own_blas_threads():
    with threadpool_limits(2):
        expected, seen = threadpool_info(), []
        threads = {pool["filepath"]: pool["num_threads"] for pool in expected}
        minimize(lambda x: seen.extend(threadpool_info()) or 0.0, ball(), max_evals=2)
    assert seen and all(threads.get(pool["filepath"], pool["num_threads"]) == pool["num_threads"] for pool in seen)


def test_our_own_algebra_has_one_thread():
    with threadpool_limits(2), one_thread():
        assert {library.num_threads for library in _blas()} == {1}


def test_the_import_is_light():
    script = "import sys, asees_pyomo; print(*{'matplotlib', 'pandas', 'dask', 'sympy', 'click'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], timeout=PATIENCE).split() == []
