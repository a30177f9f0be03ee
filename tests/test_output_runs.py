"""Runs with outputs, as a user sees them: the result, ask and tell, checkpoints, programs and the displays."""

import csv
import json
import math
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner

from asees_pyomo import CheckpointError, Command, ModelError, Optimizer, load, minimize
from asees_pyomo.cli import main
from asees_pyomo.report.page import page
from asees_pyomo.run.minimize import solve
from asees_pyomo.run.options import Options
from tests.running import Recorded, each_method, sql, trace


def beam(sense=pyo.minimize):
    """Best at thickness (8, 4), where both stresses are at their limit and the cost is 30. The start breaks both."""
    m = pyo.ConcreteModel("beam")
    m.t = pyo.Var(range(2), bounds=(1, 20), initialize=2)
    m.mass, m.stress = pyo.Var(), pyo.Var(range(2))
    m.limit, m.price = pyo.Param(initialize=250, mutable=True), pyo.Param(initialize=3, mutable=True)
    m.stress[1].setub(250)
    m.taper = pyo.Constraint(expr=m.t[1] <= m.t[0])
    m.safe = pyo.Constraint(expr=m.stress[0] <= m.limit)
    m.cost = pyo.Objective(expr=int(sense) * (m.price * m.mass + m.t[0] + m.t[1]), sense=sense)
    return m


def simulate(t):
    return {"mass": 0.5 * t.sum(), "stress": [16000, 4000] / t**2, "note": "=fine"}


def run(f=simulate, m=None, **options):
    m = beam() if m is None else m
    return minimize(f, m, **{"outputs": [m.mass, m.stress], "seed": 0} | options)


def whole_trace(result):
    return trace(result), [(repr(record.outputs), repr(record.violation)) for record in result.history], result.duals


@pytest.fixture(scope="module")
def solved():
    return run()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_result_has_outputs_tight_constraints_and_prices(sense):
    result, sign = run(m=(m := beam(sense))), int(sense)
    assert result.success and result.fun == pytest.approx(30 * sign, rel=1e-5) and result.sense == sense.name
    assert result.outputs == pytest.approx({"mass": 6, "stress[0]": 250, "stress[1]": 250}, rel=1e-5)
    assert list(result.values) == ["t[0]", "t[1]", "mass", "stress[0]", "stress[1]"]
    assert result.formulas == {"safe": "stress[0] <= limit", "stress[1].ub": "stress[1] <= 250"}
    prices = {"taper": 0, "safe": -0.04 * sign, "stress[1].ub": -0.02 * sign}
    assert result.duals == pytest.approx(prices, rel=1e-2)
    assert result.minima[0].outputs == result.outputs and m.mass.value is None
    result.load_into(m)
    assert pyo.value(m.cost) == pytest.approx(result.fun)


def test_each_record_has_its_outputs_and_violation(solved):
    for record in pickle.loads(pickle.dumps(solved)).history:
        stresses = simulate(record.x)["stress"]
        assert list(record.outputs.values()) == [record.x.sum() / 2, *stresses, "=fine"]
        assert record.violation == pytest.approx(max(stresses.max() / 250 - 1, 0), abs=1e-12) and record.feasible
        assert record.fun == pytest.approx(2.5 * record.x.sum())


def test_a_fit_with_kinks_has_the_price_of_its_constraint():
    m = pyo.ConcreteModel()
    m.x, m.r = pyo.Var(range(2), bounds=(-5, 5), initialize=0), pyo.Var(range(2))
    m.cap = pyo.Constraint(expr=m.x[0] + m.x[1] <= 1)
    m.error = pyo.Objective(expr=3 * abs(m.r[0]) + 2 * abs(m.r[1]))
    result = minimize(lambda x: x - [1, 2], m, outputs=[m.r], seed=0)
    assert result.fun == pytest.approx(4) and result.duals == pytest.approx({"cap": -2}, rel=1e-3)


def test_the_target_counts_only_where_the_measured_constraints_are_met():
    result = run(target=40)
    assert result.history[0].fun < 40 and result.status == "target"
    assert result.fun <= 40 and max(result.outputs["stress[0]"], result.outputs["stress[1]"]) <= 250.001


@pytest.mark.parametrize(("options", "status"), [({}, "infeasible"), ({"max_evals": 2}, "max_evals")])
def test_unmet_constraints_are_named_and_are_no_success(options, status):
    (m := beam()).limit = 10
    result = run(m=m, **options)
    assert (result.status, result.success, result.duals, result.minima) == (status, False, {}, [])
    assert result.message.count("safe") == 1 and result.x is not None


def test_a_nan_in_one_output_is_a_failure_that_keeps_the_others(path):
    def f(t):
        return simulate(t) | ({"mass": math.nan} if len(counted.calls) % 5 == 3 else {})

    result = run(counted := Recorded(f), checkpoint=path, max_evals=12)
    for failed in result.history[2], load(path).history[2]:
        assert failed.failure == "f returned no finite value for the output 'mass'"
        assert math.isnan(failed.fun) and math.isnan(failed.violation) and failed.outputs["stress[0]"] > 0


def test_outputs_at_which_the_objective_is_undefined_are_a_failure():
    m = beam()
    m.cost.set_value(pyo.log(m.mass - 3))
    result = run(m=m, max_evals=4)
    assert "undefined" in result.history[0].failure and result.history[0].outputs["mass"] == 2


def test_a_misfit_ends_a_new_run_and_costs_a_later_one_a_single_call(path):
    with pytest.raises(ValueError, match=r"(?s)Is 'Mass' meant to be 'mass'.*0\.123456789012"):
        run(lambda t: {"Mass": 0.123456789012, "stress": [16000, 4000] / t**2}, checkpoint=path)
    result = run(f := Recorded(lambda t: [1, 2] if len(f.calls) == 3 else simulate(t)), checkpoint=path, max_evals=5)
    assert [bool(record.failure) for record in result.history] == [False, False, True, False, False]


def test_a_model_that_cannot_have_these_outputs_is_refused():
    m = beam()
    with pytest.raises(ModelError, match="mass"):
        run(pytest.fail, m, variables=[m.t, m.mass])
    m.cost.deactivate()
    with pytest.raises(ModelError, match="no active Objective"):
        run(pytest.fail, m)


def test_ask_and_tell(solved):
    optimizer = Optimizer(m := beam(), outputs=[m.mass, m.stress], seed=0)
    x = optimizer.ask()
    with pytest.raises(ValueError, match="3 outputs"):
        optimizer.tell(x, 1.0)
    while x is not None:
        optimizer.tell(x, simulate(x))
        x = optimizer.ask()
    assert whole_trace(optimizer.result()) == whole_trace(solved)
    optimizer.tell([1, 5], [3, 0, 0])  # breaks the known constraint
    result = optimizer.result()
    assert result.fun == solved.fun and not result.history[-1].feasible and result.history[-1].outputs["mass"] == 3
    assert "given" in page(result)


@each_method
@pytest.mark.parametrize("noisy", [False, True])
def test_a_resumed_run_repeats_an_unbroken_one(path, method, noisy):
    def f(t):
        return None if int(t[0] * 1e6) % 7 == 1 else simulate(t)

    options = {"method": method, "noisy": noisy, "max_evals": 24}
    for stop in 3, 11:
        run(f, checkpoint=path, callback=lambda result, stop=stop: result.nfev >= stop, **options)
    assert whole_trace(run(f, checkpoint=path, **options)) == whole_trace(load(path)) == whole_trace(run(f, **options))


def test_a_run_goes_on_without_its_state(path):
    first = run(checkpoint=path, max_evals=5)
    sql(path, """UPDATE state SET search = '{"version": 0}'""")
    assert run(pytest.fail, checkpoint=path, max_evals=5).values == first.values
    assert run(checkpoint=path).fun == pytest.approx(30, rel=1e-5)


def test_another_output_tol_picks_the_best_call_anew(path):
    assert run(checkpoint=path, output_tol=100, max_evals=1).status == "max_evals"
    with Optimizer(m := beam(), outputs=[m.mass, m.stress], output_tol=100, checkpoint=path) as optimizer:
        optimizer.tell([10, 10], simulate(np.array([10.0, 10])))
        assert optimizer.result().fun == pytest.approx(10)
    assert run(pytest.fail, checkpoint=path, max_evals=1).fun == pytest.approx(50)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.limit.set_value(240), "constraint 'safe' has changed"),
        (lambda m: m.price.set_value(3.001), "objective 'cost' has changed"),
        (lambda m: m.stress[1].setub(200), r"bounds of 'stress\[1\]'"),
        (lambda m: m.cost.set_sense(pyo.maximize), "was to minimize"),
        (lambda m: {"outputs": [m.stress, m.mass]}, r"output 'stress\[0\]' now stands"),
        (lambda m: {"outputs": None}, "output 'mass' is gone"),
    ],
)
def test_a_checkpoint_refuses_another_model(path, change, message):
    run(checkpoint=path, max_evals=1)
    before, options = path.read_bytes(), change(m := beam()) or {}
    with pytest.raises(CheckpointError, match=message):
        run(pytest.fail, m, checkpoint=path, **options)
    assert path.read_bytes() == before


def test_x_can_show_other_variables_than_the_inputs(path):
    (m := beam()).total = pyo.Var()
    m.sum = pyo.Constraint(expr=m.total == m.t[0] + m.t[1])
    for budget in 3, 6:
        options = Options(variables=[m.t], outputs=[m.mass, m.stress], seed=0, max_evals=budget, checkpoint=path)
        result = solve(simulate, m, options, shown=[m.total, m.t[1]])
    assert result.names == list(result.values)[:2] == ["total", "t[1]"] and whole_trace(load(path)) == whole_trace(
        result
    )
    assert [record.x[0] for record in result.history] == pytest.approx([2 * r.outputs["mass"] for r in result.history])
    assert load(path).bounds.tolist() == [[-math.inf, math.inf], [1, 20]] and "total" in page(result)


@pytest.mark.parametrize("where", ["workers", "threads", "processes"])
def test_calls_elsewhere_bring_their_outputs_back(where):
    def f(t):
        return {"mass": 0.5 * t.sum(), "stress": [16000, 4000] / t**2, "lock": (item for item in [])}

    pool = ProcessPoolExecutor(1, get_context("spawn")) if where == "processes" else ThreadPoolExecutor(2)
    with pool:
        options = {"eval_timeout": 60} if where == "workers" else {"executor": pool}
        result = run(f, workers=2, max_evals=4, **options)
    assert [record.outputs["mass"] for record in result.history] == [record.x.sum() / 2 for record in result.history]
    assert result.nfev == 4 and "generator" in result.history[0].outputs["lock"]


def program(line):
    return [sys.executable, "-S", "-c", f"import json; a, b = json.load(open('input.json')).values(); print({line})"]


@pytest.mark.parametrize(
    "line",
    [
        "(a + b) / 2, 16000 / a**2, 4000 / b**2",
        "json.dumps({'stress': [16000 / a**2, 4000 / b**2], 'mass': (a + b) / 2})",
    ],
)
def test_a_program_prints_them(line):
    result = run(Command(program(line), beam()), max_evals=2, workers=2)
    assert [record.outputs["mass"] for record in result.history] == [record.x.sum() / 2 for record in result.history]


def test_a_program_whose_outputs_do_not_fit_keeps_its_folder(tmp_path):
    with pytest.raises(ValueError, match=r"(?s)3 outputs.*folder is kept"):
        run(Command(program("1, 2"), beam(), folder=tmp_path))
    (record,) = run(Command(program("1, 'nan', 3"), beam(), folder=tmp_path), max_evals=1).history
    assert "stress[0]" in record.failure and record.outputs["stress[1]"] == 3 and len(list(tmp_path.iterdir())) == 2


def test_a_model_file_declares_them(tmp_path, monkeypatch):
    def asees(*words):
        return CliRunner().invoke(main, words)

    monkeypatch.chdir(tmp_path)
    source = "from tests.test_output_runs import beam, simulate\nmodel = beam(-1)\noptimum = -30\n"
    Path("bare.py").write_text(source := source + "outputs = [model.mass, model.stress]\n")
    Path("beam.py").write_text(source + "objective = simulate\n")
    printed = json.loads(asees("solve", "beam.py", "--seed", "0", "--json").stdout)
    assert printed["fun"] == pytest.approx(-30, rel=1e-5) and printed["outputs"]["mass"] == pytest.approx(6, rel=1e-5)
    assert printed["history"][0]["violation"] == pytest.approx(15) and printed["duals"]["safe"] > 0
    checked = asees("check", "beam.py").stdout
    assert "maximise the Objective 'cost'" in checked and "2 inputs, 3 outputs" in checked and "stress[1].ub" in checked
    (row,) = json.loads(asees("bench", "beam.py", "--runs", "1", "--gap", "1e-3", "--jobs", "1", "--json").stdout)
    assert row["success_rate"] == 1 and row["median_evals"] > 1  # the start is cheaper, and unsafe

    assert "nothing that fills them" in asees("solve", "bare.py", "--outputs", "mass").stderr
    assert asees("check", "bare.py").exit_code == 0
    flags = "--outputs", "stress", "--outputs", "mass", "--max-evals", "1", "--json"
    printed = json.loads(asees("solve", "bare.py", "--command", "echo 1 2 3", *flags).stdout)
    assert printed["outputs"] == {"stress[0]": 1, "stress[1]": 2, "mass": 3}


def test_the_tables_and_the_page_show_them(solved, tmp_path):
    frame = solved.to_frame()
    assert list(frame.columns[-5:]) == ["violation", "mass", "stress[0]", "stress[1]", "note"]
    assert frame["mass"].tolist() == [record.outputs["mass"] for record in solved.history]
    solved.to_csv(tmp_path / "run.csv")
    with open(tmp_path / "run.csv", encoding="utf-8-sig", newline="") as file:
        first = next(csv.DictReader(file))
    assert (float(first["stress[0]"]), float(first["violation"])) == pytest.approx((4000, 15))
    assert first["note"] == "'=fine"
    assert all(part in page(solved) for part in ("<h2>Outputs", "<h2>Shadow prices", "broke the measured"))
    assert "outputs:\n  mass" in repr(solved)


def test_a_thousand_outputs_go_through_a_program_a_checkpoint_and_the_displays(path):
    m = pyo.ConcreteModel()
    m.x, m.residual_at_a_time_with_a_name_that_is_rather_long = pyo.Var(range(2), bounds=(0, 1)), pyo.Var(range(1000))
    residuals = m.residual_at_a_time_with_a_name_that_is_rather_long
    m.error = pyo.Objective(expr=sum(r**2 for r in residuals.values()))
    line = f"json.dumps({{f'{residuals.name}[{{i}}]': a + b * i / 7 - 1 for i in range(1000)}})"
    minimize(Command(program(line), m), m, outputs=[residuals], seed=0, max_evals=3, checkpoint=path)
    result = load(path)
    assert result.fun == pytest.approx(sum(value**2 for value in result.outputs.values()))
    assert result.to_frame().shape == (3, 1013) and "and 950 more" in repr(result)


def test_the_best_so_far_passes_over_calls_that_break_a_constraint(solved):
    from matplotlib.figure import Figure

    (line,) = [each for each in solved.plot_progress(Figure().add_subplot()).lines if each.get_label() == "best so far"]
    assert np.nanmin(line.get_ydata()) == solved.fun > solved.history[0].fun
