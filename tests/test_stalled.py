"""The status `stalled`, from the search's outcome to everything that shows or translates a status."""

import json

import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from asees_pyomo import Optimizer, Status, black_box, load, minimize
from asees_pyomo.cli import main
from asees_pyomo.report.page import page
from asees_pyomo.search import Search
from tests.running import ROOT, Recorded, ball, distance

WHY = "The projection solver gave up on the last step."


@pytest.fixture(autouse=True)
def stalling(monkeypatch):
    """Every search stalls at its third value."""
    values, observe = [], Search.observe

    def counting(search, candidate, value, *error):
        values.append(value)
        return observe(search, candidate, value, *error)

    monkeypatch.setattr(Search, "observe", counting)
    monkeypatch.setattr(Search, "outcome", property(lambda search: "stalled" if len(values) >= 3 else ""))
    monkeypatch.setattr(Search, "message", WHY)


def test_it_is_no_success_but_has_the_best_point_and_the_reason(tmp_path):
    f, path = Recorded(distance), tmp_path / "run.db"
    for result in minimize(f, ball(), seed=0, checkpoint=path), load(path):
        assert (result.status, result.success, result.finished, result.message) == (Status.STALLED, False, True, WHY)
        assert result.nfev == 3 and result.fun == min(map(distance, f.calls))
    for shown in repr(result), result._repr_html_(), page(result):
        assert "stalled" in shown and WHY in shown
    assert 'class="status "' in page(result)  # marked as neither good nor bad, like a spent budget


def test_it_ends_ask_and_tell():
    optimizer = Optimizer(ball(), seed=0)
    while not optimizer.done:
        optimizer.tell(x := optimizer.ask(), distance(x))
    assert optimizer.ask() is None and (optimizer.result().status, optimizer.result().nfev) == ("stalled", 3)


def test_without_any_value_the_run_has_failed():
    assert minimize(lambda x: None, ball(), seed=0).status == "failed"


@pytest.mark.parametrize("factory", [pyo.SolverFactory, NewFactory], ids=["legacy", "new"])
def test_the_plugin_loads_the_best_point_with_a_warning(factory, caplog):
    f, model = Recorded(distance), ball()
    model.cost = pyo.Objective(expr=black_box(f, model.x))
    results = factory("asees").solve(model, seed=0)
    assert [var.value for var in model.x.values()] == min(f.calls, key=distance).tolist()
    assert not pyo.check_optimal_termination(results) and caplog.text.count(WHY) == 1
    if factory is NewFactory:
        assert (results.termination_condition.name, results.solution_status) == (
            "minStepLength",
            SolutionStatus.feasible,
        )
    else:
        assert (results.solver.termination_condition, results.solver.status) == ("minStepLength", "warning")


def test_the_command_prints_the_answer_and_exits_as_at_a_limit():
    run = CliRunner().invoke(main, ["solve", str(ROOT / "models" / "g07.py"), "--seed", "0", "--json"])
    result = json.loads(run.stdout)
    assert (run.exit_code, result["status"], result["success"], result["message"]) == (0, "stalled", False, WHY)
    assert len(result["x"]) == 10
