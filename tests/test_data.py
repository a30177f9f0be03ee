"""Earlier data, sweeps, points by name, the sense, corrections and withdrawals."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.common.collections import ComponentMap

from asees_pyomo import CheckpointError, Optimizer, black_box, load, minimize
from asees_pyomo.search.constants import WINDOW
from tests.running import Recorded, ball, distance, trace


def plane():
    model = pyo.ConcreteModel()
    model.temp, model.time = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    return model


def bowl(x):
    return 1 + np.sum((x - [3, 7]) ** 2)


def finish(optimizer, f):
    while (x := optimizer.ask()) is not None:
        optimizer.tell(x, f(x))
    return optimizer.result()


def test_every_form_of_data_gives_the_same_run(tmp_path):
    earlier = minimize(lambda x: bowl(x) if x[0] > 0 else None, plane(), x0=[0, 5], seed=0, max_evals=5,
                       checkpoint=tmp_path / "run.db")  # fmt: skip
    earlier.to_csv(tmp_path / "run.csv")
    pairs = [(record.x, record.fun) for record in earlier.history]
    named = [({"time": x[1], "temp": x[0]}, value) for x, value in pairs]
    forms = [tmp_path / "run.db", str(tmp_path / "run.csv"), earlier.to_frame(), pairs, iter(named)]
    forms += [
        [x | {"value": value} for x, value in named],
        [pairs[:2], pairs[2:]],
        [None, earlier, tmp_path / "run.db", pairs[0]],
    ]
    first, *others = (minimize(bowl, plane(), data=data, seed=0, max_evals=1) for data in [earlier, *forms])
    assert first.nfev == 1 and [record.kind for record in first.history[:5]] == ["given"] * 5
    assert first.history[0].failure and all(trace(other) == trace(first) for other in others)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (3, "data must be"),
        ("gone.csv", "Cannot read gone.csv"),
        ([([1, 2], 3), ([1], 3)], "Pair 2 of data.*each of the 2 inputs"),
        ([({"temp": 1, "tiem": 2}, 3)], "Is 'tiem' meant to be 'time'"),
        (np.ones((2, 3)), "where an .x, value. pair should be.*give zip"),
        (pd.DataFrame({"temp": [1], "value": [2]}), "no column named 'time'"),
    ],
)
def test_bad_data_is_named_before_anything_is_written(tmp_path, data, message):
    with pytest.raises(ValueError, match=message):
        minimize(pytest.fail, plane(), data=data, checkpoint=tmp_path / "run.db")
    assert not list(tmp_path.iterdir())


def test_a_table_without_values_and_a_correction_among_repeats_are_pointed_out(caplog):
    optimizer = Optimizer(plane(), data=[{"temp": 1, "time": 2, "value": None}], noisy=True, seed=0)
    assert "has no row with 'value' filled in" in caplog.text
    for value in 50, 5, 6:
        optimizer.tell([1, 2], value, replace=value == 6)
    assert "has been told 2 times. Only its last value is replaced" in caplog.text


def test_the_start_is_used_if_the_data_holds_only_failures_elsewhere():
    def first(failed):
        return minimize(bowl, plane(), data=[(failed, None)], x0=[2, 1], seed=0, max_evals=1).x.tolist()

    assert first([9, 9]) == [2, 1] != first([2, 1])


def test_a_second_value_at_a_point_is_pointed_out_unless_it_is_the_same(caplog):
    optimizer = Optimizer(plane(), maximize=True, seed=0)
    x = optimizer.ask()
    for value in 3, 3, 30:
        optimizer.tell(x, value)
        assert ("Give replace=True" in caplog.text) == (value == 30)


def test_earlier_values_do_not_hide_a_broken_f():
    data = [([1, 1], 41)]
    with pytest.raises(ValueError, match="must return one number"):
        minimize(lambda x: x, plane(), data=data)
    result = minimize(lambda x: 1 / 0, plane(), data=data, seed=0)
    assert (result.status, result.fun) == ("failed", 41) and result.nfev <= 10 and "ZeroDivision" in result.message


def test_recipes_that_miss_their_total_give_the_start_and_never_the_answer():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(6), bounds=(0, 100))
    model.total = pyo.Constraint(expr=sum(model.x.values()) == 100)
    pairs = [(x, np.sum((x - [19, 10, 18, 18, 18, 17]) ** 2)) for x in np.where(np.eye(6), 9.1, 18.2)]
    told = Optimizer(model, seed=0)
    for pair in pairs:
        told.tell(*pair)
    for optimizer in told, Optimizer(model, seed=0, data=pairs):
        assert optimizer.result().x is None and optimizer.ask() == pytest.approx(pairs[1][0] - 0.1 / 6)


def test_data_beyond_a_bound_that_has_moved_teaches_the_surrogate():
    model, xs = plane(), np.random.default_rng(0).uniform([6, 0], [10, 10], (12, 2))
    model.temp.setub(5)
    result = minimize(bowl, model, data=[(x, bowl(x)) for x in xs], seed=0, max_evals=3)
    assert result.x == pytest.approx([3, 7], abs=1e-2) and not any(record.feasible for record in result.history[:12])


@pytest.mark.parametrize("is_listed", [False, True])
def test_data_from_before_an_input_was_fixed_steers_and_is_never_the_answer(tmp_path, is_listed):
    def tilted(x):
        return bowl(x) + x[0] * x[1] / 2

    model, xs = plane(), np.random.default_rng(0).uniform([0, 6], 10, (12, 2))
    model.time.fix(2)
    f, data = (
        tilted if is_listed else lambda x: tilted(np.r_[x, 2]),
        [({"temp": x[0], "time": x[1]}, tilted(x)) for x in xs],
    )
    options = {"variables": [model.temp, model.time] if is_listed else None, "seed": 0}
    minimize(f, model, data=data, max_evals=1, checkpoint=tmp_path / "run.db", **options)
    result = minimize(f, model, max_evals=2, checkpoint=tmp_path / "run.db", **options)
    assert result.x == pytest.approx([2.5, 2][: 1 + is_listed], abs=0.02) and result.fun == f(result.x)
    for again in result, result.to_frame():
        optimizer = Optimizer(model, data=again, **options)
        optimizer.tell({"temp": 1, "time": 7}, -1)
        assert optimizer.result().fun == result.fun and len(optimizer.ask()) == 1 + is_listed


def test_a_point_told_with_another_value_of_a_fixed_var_gives_only_a_start():
    model = plane()
    model.time.fix(2)
    optimizer = Optimizer(model, seed=0)
    optimizer.tell({"temp": 3, "time": 7}, 1)
    assert optimizer.result().x is None and optimizer.result().history[0].phase == "hint"
    assert optimizer.ask() == pytest.approx([3])


def test_a_sweep_costs_less_and_repeats_no_point():
    model, f, result, fresh = ball(), Recorded(distance), None, 0
    for model.radius in 1.0, 1.2, 1.1, 0.9:
        result = minimize(f, model, data=result, seed=0)
        fresh += minimize(distance, model, seed=0).nfev
        assert result.status == "converged" and result.fun == pytest.approx((3 - model.radius.value) ** 2)
    assert len({x.tobytes() for x in f.calls}) == len(f.calls) == len(result.history) < 0.7 * fresh


def test_the_first_step_stays_near_data_that_lies_close_together_and_the_search_goes_on_from_there():
    xs = [8, 2] + 0.1 * np.random.default_rng(0).uniform(-1, 1, (8, 2))
    result = minimize(bowl, plane(), data=[(x, bowl(x)) for x in xs], seed=0)
    assert np.abs(result.history[8].x - [8, 2]).max() < 0.3
    assert result.status == "converged" and result.fun == pytest.approx(1) and result.nfev < 20


def test_with_outputs_the_objective_is_worked_out_under_todays_params():
    model = plane()
    model.a, model.b, model.weight = pyo.Var(), pyo.Var(), pyo.Param(mutable=True, initialize=1)
    model.cost = pyo.Objective(expr=model.a + model.weight * model.b)
    earlier = minimize(lambda x: [bowl(x), x[0]], model, outputs=[model.a, model.b], seed=0)
    model.weight = 4
    model.temp.setub(2)
    result = minimize(lambda x: [x[0], bowl(x)], model, outputs=[model.b, model.a], data=earlier, seed=0)
    assert result.x == pytest.approx([1, 7], abs=1e-3)
    assert [r.fun for r in result.history] == pytest.approx([bowl(r.x) + 4 * r.x[0] for r in result.history])


def shifted(x):
    return bowl(x[:2] - (x[2] if len(x) > 2 else 0))


def first(x):
    return x[0]


@pytest.mark.parametrize(
    ("objective", "is_reused", "best"),
    [
        (lambda m, box: box(shifted) + m.p * m.temp, True, 1 + 1 + 2 * 2),
        (lambda m, box: m.p * box(shifted) + 3 * m.p, True, 8),
        (lambda m, box: box(shifted, m.p), False, 1),
        (lambda m, box: box(shifted, m.p) + m.time, False, 1 + 0.25 + 8.5),
        (lambda m, box: 2 * box(first) + box(shifted) if m.p.value > 1 else box(shifted) + box(first), True, 6),
    ],
    ids=["price", "factor", "argument", "argument of an output", "boxes renumbered"],
)
def test_the_solver_knows_whether_earlier_values_still_hold(tmp_path, caplog, objective, is_reused, best):
    def solve(p, **options):
        m = plane()
        m.p = pyo.Param(mutable=True, initialize=p)
        m.cost = pyo.Objective(expr=objective(m, lambda f, *more: black_box(f, m.temp, m.time, *more)))
        result = pyo.SolverFactory("asees").solve(m, seed=0, **options).extra_info.result
        for record in filter(lambda record: record.feasible, result.history):
            m.temp.value, m.time.value = record.x.tolist()
            assert record.fun == pytest.approx(pyo.value(m.cost))
        return result

    earlier = solve(1, checkpoint=tmp_path / "run.db")
    result = solve(2, data=earlier)
    assert result.fun == pytest.approx(best) and ("not used" not in caplog.text) == is_reused
    assert len(result.history) - result.nfev == (earlier.nfev if is_reused else 1)
    assert trace(solve(2, data=tmp_path / "run.db")) == trace(result)


def test_the_solver_sets_out_from_an_answer_for_which_an_input_was_fixed(caplog):
    model, solver = plane(), pyo.SolverFactory("asees")
    model.cost = pyo.Objective(expr=black_box(bowl, model.temp, model.time))
    model.time.fix(2)
    earlier = solver.solve(model, seed=0)
    model.time.unfix()
    result = solver.solve(model, data=earlier, seed=0).extra_info.result
    assert "its answer serves as a start" in caplog.text and result.fun == pytest.approx(1)
    assert result.history[1].x == pytest.approx([3, 2], abs=1e-3)


def test_a_table_longer_than_the_window_is_kept_whole_and_resumes_exactly(tmp_path):
    xs = np.random.default_rng(0).uniform(-1, 1, (WINDOW + 200, 3))
    options = {"data": [(x, distance(x)) for x in xs], "seed": 0}
    minimize(distance, ball(), max_evals=1, checkpoint=tmp_path / "run.db", **options)
    result = minimize(distance, ball(), max_evals=3, checkpoint=tmp_path / "run.db", **options)
    assert trace(result) == trace(minimize(distance, ball(), max_evals=3, **options))
    assert [record.feasible for record in result.history[:-3]] == ((xs**2).sum(axis=1) <= 1).tolist()
    assert result.fun == pytest.approx(4, rel=1e-4)


def test_points_are_matched_by_name():
    model = plane()
    for x in pd.Series({"time": 1.0, "temp": 8.0, "value": 5.0}), ComponentMap([(model.time, 1), (model.temp, 8)]):
        optimizer = Optimizer(model)
        optimizer.tell(x, 1)
        assert optimizer.result().values == minimize(bowl, model, x0=x, max_evals=1).values == {"temp": 8, "time": 1}
    assert minimize(bowl, model, x0=pd.Series([1, 8]), max_evals=1).x.tolist() == [1, 8]
    assert minimize(distance, ball(), x0={"x": [0, 0.5, 0]}, max_evals=1).x.tolist() == [0, 0.5, 0]
    with pytest.raises(ValueError, match="x0 must have an entry for 'time'"):
        minimize(pytest.fail, model, x0={"temp": 1})


def test_a_maximum_is_in_the_users_sign_and_an_ignored_sense_is_pointed_out(caplog):
    model = plane()
    model.gain = pyo.Objective(expr=model.temp, sense=pyo.maximize)
    result = minimize(lambda x: 91 - bowl(x), model, maximize=True, target=89.9, data=[([3, 6], 89)], seed=0)
    assert (result.status, result.sense, result.history[0].fun) == ("target", "maximize", 89) and result.fun >= 89.9
    Optimizer(model, maximize=False)
    assert not caplog.text
    Optimizer(model)
    assert "'gain'" in caplog.text and "maximize=True" in caplog.text
    with pytest.raises(ValueError, match=r"sense=pyomo\.environ\.maximize"):
        pyo.SolverFactory("asees").solve(model, maximize=True)


def test_the_checkpoint_remembers_the_sense_and_the_resolution(tmp_path):
    model, path = plane(), tmp_path / "run.db"
    Optimizer(model, checkpoint=path, maximize=True, resolution=ComponentMap([(model.temp, 0.25)])).close()
    result = minimize(bowl, model, checkpoint=path, max_evals=3, seed=0)
    assert result.fun == max(record.fun for record in result.history)
    assert all(record.x[0] % 0.25 == 0 for record in result.history)
    for change, message in ({"maximize": False}, "to maximize"), ({"resolution": 0.25}, "was continuous"):
        with pytest.raises(CheckpointError, match=message):
            Optimizer(model, checkpoint=path, **change)


@pytest.mark.parametrize("resolution", [0, -1, np.nan, "1", [1, 1], {"temp": 0}, {"tmp": 1}], ids=str)
def test_a_bad_resolution_is_named(resolution):
    with pytest.raises(ValueError, match=r"resolution (must be|names 'tmp'.*'temp')"):
        Optimizer(plane(), resolution=resolution)


def test_a_standard_error_is_kept(tmp_path):
    path = tmp_path / "run.db"
    minimize(lambda x: (bowl(x), 0.01), plane(), noisy=True, max_evals=3, seed=0, checkpoint=path)
    load(path).to_csv(tmp_path / "run.csv")
    optimizer = Optimizer(plane(), noisy=True, data=tmp_path / "run.csv")
    optimizer.tell([1, 1], (41, None))
    assert [record.standard_error for record in optimizer.result().history] == [0.01] * 3 + [0]
    with pytest.raises(ValueError, match="not negative"):
        optimizer.tell([1, 1], (41, -1))
    with pytest.raises(ValueError, match="needs noisy=True"):
        Optimizer(plane()).tell([1, 1], (41, 1))


def test_a_correction_reopens_a_converged_run_and_leaves_a_trace(tmp_path):
    def two_wells(x):
        return min(bowl(x), np.sum((x - 10) ** 2))

    path = tmp_path / "run.db"
    wrong = minimize(bowl, plane(), data=[([10, 10], 59)], seed=0, checkpoint=path)
    assert wrong.status == "converged" and len(wrong.minima) == 1
    with Optimizer(plane(), checkpoint=path, seed=0) as optimizer:
        with pytest.raises(ValueError, match="no value to replace"):
            optimizer.tell([0, 0.123], 0, replace=True)
        optimizer.tell([10, 10], 0, replace=True)
    saved = load(path)
    assert [(r.fun, r.phase) for r in saved.history if (r.x == 10).all()] == [(59, "replaced"), (0, "correction")]
    assert (saved.fun, saved.nfev, saved.finished, saved.minima) == (0, wrong.nfev, False, [])
    assert "1 given; 1 corrected" in repr(saved)
    resumed = minimize(two_wells, plane(), data=[([10, 10], 59)], checkpoint=path, max_evals=wrong.nfev + 1)
    assert resumed.fun == 0 and len(resumed.history) == len(saved.history) + 1
    assert len(Optimizer(plane(), data=saved.to_frame()).result().history) == len(saved.history) - 1


def test_a_withdrawn_point_is_not_asked_again_and_the_run_ends():
    optimizer = Optimizer(plane(), x0=[5, 5], seed=0)
    optimizer.withdraw(unwanted := optimizer.ask())
    with pytest.raises(ValueError, match="not pending"):
        optimizer.withdraw(unwanted)
    result = finish(optimizer, bowl)
    assert result.status == "converged" and result.nfev == len(result.history) - 1
    assert [record.phase for record in result.history if (record.x == unwanted).all()] == ["withdrawn"]


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["tell", "tell", "withdraw", "correct", "fail", "give"]), min_size=4, max_size=9))
def test_any_amendments_keep_the_books_and_survive_a_resume(tmp_path_factory, steps):
    def run(path):
        optimizer, values, calls = Optimizer(plane(), seed=0, checkpoint=path), {}, 0
        for count, step in enumerate(steps):
            if step in ("correct", "fail") and values:
                x = min(values, key=lambda x: values[x] or np.inf)
                values[x] = None if step == "fail" else 200.0 + count
                optimizer.tell(x, values[x], replace=True)
            elif step == "give":
                optimizer.tell([-1, count], 0)
            elif step == "withdraw":
                optimizer.withdraw(optimizer.ask())
            else:
                x, calls = optimizer.ask(), calls + 1
                optimizer.tell(x, values.setdefault(tuple(x), bowl(x)))
            if path:
                optimizer.close()
                optimizer = Optimizer(plane(), seed=0, checkpoint=path)
            result = optimizer.result()
            assert result.nfev == calls and repr(result.fun) == repr(
                float(min(filter(None, values.values()), default="nan"))
            )
        optimizer.close()
        return trace(result)

    assert run(tmp_path_factory.mktemp("run") / "run.db") == run(None)


def test_a_batch_stays_within_the_budget():
    optimizer = Optimizer(ball(), seed=0, max_evals=6)
    assert [len(optimizer.ask(4)) for _ in range(3)] == [4, 2, 0] and len(optimizer.pending) == 6
    with pytest.raises(ValueError, match="n must be a whole number"):
        optimizer.ask(0)


def test_single_precision_inputs_are_on_the_grid_that_they_round_to():
    rows = np.array([[0.1, 7.3, 2], [2.7, 9.9, 1], [2.7001, 9.9, 0]], np.float32)
    for data in pd.DataFrame(rows, columns=["temp", "time", "value"]), zip(rows[:, :2], rows[:, 2], strict=True):
        with Optimizer(plane(), data=data, resolution=0.1) as optimizer:
            result = optimizer.result()
        assert [record.feasible for record in result.history] == [True, True, False]
        assert result.x == pytest.approx([2.7, 9.9], rel=1e-15)


def test_the_solver_takes_data_under_the_names_of_the_vars_that_its_boxes_fill():
    def posed():
        model = plane()
        model.mass, model.sag = pyo.Var(), pyo.Var(bounds=(None, 4))
        model.light = pyo.Objective(expr=model.mass)
        return model

    def solve(data):
        return pyo.SolverFactory("asees").solve(model, data=data, seed=0, max_evals=1).extra_info.result

    def f(x):
        return x[0] + x[1], 9 - x[0]

    table, plain, model = [{"Sag (mm)": 3, "Mass": 8, "temp": 6, "time": 2}], posed(), posed()
    with pytest.raises(ValueError, match=r"no column named 'value'.*list them in `outputs`"):
        minimize(f, plain, data=table)
    earlier = minimize(f, plain, outputs=[plain.mass, plain.sag], data=table, seed=0, max_evals=1)
    mass, sag = black_box(f, model.temp, model.time, outputs=2)
    model.weighed, model.bent = pyo.Constraint(expr=model.mass == mass), pyo.Constraint(expr=sag <= model.sag)
    with pytest.raises(ValueError, match=r"no column named 'black_box\[0,1\]'.*set a Var of that name equal"):
        solve(table)
    model.bent.set_value(sag == model.sag)
    for data in table, earlier:
        first = solve(data).history[0]
        assert (first.kind, first.fun, first.outputs["black_box[0,1]"]) == ("given", pytest.approx(8), 3)


def test_a_run_whose_calls_all_fail_names_the_inputs():
    result = minimize(lambda x: x[2], plane(), max_evals=2, seed=0)
    assert "Its inputs are 'temp', 'time'. The first failure was: IndexError" in result.message


def test_a_point_on_a_grid_is_told_and_corrected_in_single_precision():
    with Optimizer(plane(), x0=[2.7, 9.9], resolution=0.1, seed=0) as optimizer:
        x = optimizer.ask().astype(np.float32)
        optimizer.tell(x, 5)
        optimizer.tell(x, 3, replace=True)
        assert not optimizer.pending and (optimizer.result().nfev, optimizer.result().fun) == (1, 3)
