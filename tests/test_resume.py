"""Checkpoints of earlier releases and of the other method: the search's saved state may be of no use."""

import json
import logging

import numpy as np
import pyomo.environ as pyo
import pytest

from asees_pyomo import Optimizer, load, minimize
from asees_pyomo.checkpoint.database import VERSION
from tests.checkpoint_fixture import write
from tests.running import Recorded, ball, distance, each_method, old_checkpoint, sql, trace

each_fixture = pytest.mark.parametrize("written_by", ["es", "surrogate"])
each_version = pytest.mark.parametrize("version", range(1, VERSION + 1))
# Ways in which the state that a release finds may differ from the one that it would write.
CHANGES = {
    "version": lambda search, pending: search.update(version=0),
    "nothing known": lambda search, pending: search.clear(),
    "a field renamed": lambda search, pending: search["state"].update(reply=search["state"].pop("answer")),
    "a part of another type": lambda search, pending: search.update(rng=[1, 2], state="?"),
    "a pending point": lambda search, pending: [item.update(candidate={"spot": 1}) for item in pending],
}


def change_state(path, change):
    search, pending = map(json.loads, sql(path, "SELECT search, pending FROM state")[0])
    change(search, pending)
    sql(path, "UPDATE state SET (search, pending) = (?, ?)", json.dumps(search), json.dumps(pending))


def check_goes_on(path, method):
    """checkpoint_fixture.py says what the file holds."""
    old = load(path)
    assert (old.nfev, len(old.history), old.names, old.finished) == (6, 7, ["x[0]", "x[1]", "x[2]"], False)
    assert old.fun == distance(old.x) and old.history[3].failure == "f returned None"
    pending = [item["x"] for item in json.loads(sql(path, "SELECT pending FROM state")[0][0])]
    f = Recorded(distance)
    assert minimize(f, ball(), method=method, seed=0, checkpoint=path, max_evals=7).fun <= old.fun
    result = minimize(f, ball(), method=method, seed=0, checkpoint=path, max_evals=8)
    assert len(pending) == 2 and np.array_equal(f.calls, pending) and result.nfev == 8
    result = minimize(f, ball(), method=method, seed=0, checkpoint=path, target=4.01)
    assert result.status == "target" and result.nfev == 6 + len(f.calls) and trace(result)[0][:7] == trace(old)[0]


@each_version
@each_fixture
@each_method
def test_a_file_of_any_version_opens_and_resumes(tmp_path, version, written_by, method):
    check_goes_on(old_checkpoint(tmp_path, version, written_by), method)


@each_fixture
@pytest.mark.parametrize("change", CHANGES)
def test_so_it_does_when_the_state_has_another_shape(tmp_path, written_by, change):
    write(path := tmp_path / "run.db", written_by)
    change_state(path, CHANGES[change])
    check_goes_on(path, written_by)


def logged_by_resume(path, caplog, **options):
    """The level and text of each message from a resume that takes the two pending points."""
    with caplog.at_level(logging.INFO, "asees_pyomo"):
        assert minimize(distance, ball(), checkpoint=path, max_evals=8, **options).nfev == 8
    return [(record.levelname, record.getMessage()) for record in caplog.records if record.name == "asees_pyomo"]


@pytest.fixture
def path(tmp_path):
    write(tmp_path / "run.db", "surrogate")
    return tmp_path / "run.db"


def test_a_state_that_is_restored_logs_nothing(path, caplog):
    assert logged_by_resume(path, caplog) == []


@pytest.mark.parametrize("options", [{"method": "es"}, {"noisy": True}], ids=str)
def test_a_state_for_other_options_is_logged_as_information(path, caplog, options):
    ((level, text),) = logged_by_resume(path, caplog, **options)
    assert level == "INFO" and f"another setting of {next(iter(options))}." in text


@pytest.mark.parametrize(
    ("change", "level", "cause"),
    [
        ("state SET search = json_set(search, '$.version', 0)", "INFO", "has version 0"),
        ("state SET search = '{}'", "WARNING", "damaged (KeyError: 'version')"),
        (
            "state SET search = json_object('version', json_extract(search, '$.version'))",
            "WARNING",
            "damaged (KeyError",
        ),
        ("state SET search = substr(search, 1, 20)", "WARNING", "damaged (JSONDecodeError"),
        ("state SET pending = json_remove(pending, '$[0].candidate')", "WARNING", "damaged (KeyError: 'candidate')"),
        ("variables SET start = 'one'", "WARNING", "damaged (could not convert"),
    ],
)
def test_what_cannot_be_restored_is_logged_with_its_cause(path, caplog, change, level, cause):
    sql(path, f"UPDATE {change}")
    ((logged, text),) = logged_by_resume(path, caplog)
    assert logged == level and cause in text and str(path) in text


def test_a_pending_point_that_is_dropped_is_named(path, caplog):
    sql(path, "UPDATE state SET pending = json_set(pending, '$[0].x', json('[2, 2, 2]'))")
    level, text = logged_by_resume(path, caplog, method="es")[-1]
    assert level == "WARNING" and "[2, 2, 2] is dropped" in text


@each_method
def test_the_other_variables_and_the_pending_points_outlast_the_state(tmp_path, method):
    model = ball()
    model.spare = pyo.Var(range(2), bounds=(-9, 9))
    model.split = pyo.Constraint(expr=model.spare[0] + model.spare[1] == model.x[0])
    options = {"variables": [model.x], "method": method, "seed": 0, "checkpoint": tmp_path / "run.db"}
    with Optimizer(model, **options) as optimizer:
        optimizer.tell(optimizer.ask(), 2)
        x, before = optimizer.ask(), optimizer.result()
    change_state(options["checkpoint"], CHANGES["nothing known"])
    with Optimizer(model, **options) as optimizer:
        assert trace(optimizer.result()) == trace(before)
        optimizer.tell(x, 1)
        result = optimizer.result()
    assert (result.nfev, result.fun, result.history[-1].kind, optimizer.pending) == (2, 1, "probe", [])
    assert result.history[-1].phase == ""
    assert result.values["spare[0]"] + result.values["spare[1]"] == pytest.approx(x[0])


def test_a_run_that_converged_with_its_budget_spent_has_no_use_for_a_larger_one(tmp_path):
    options = {"seed": 0, "checkpoint": tmp_path / "run.db"}
    whole = minimize(distance, ball(), **options)
    assert minimize(pytest.fail, ball(), max_evals=whole.nfev, **options).status == "converged"
    change_state(options["checkpoint"], CHANGES["version"])
    assert trace(minimize(pytest.fail, ball(), **options)) == trace(whole)


@each_method
def test_a_converged_run_stays_over_until_more_is_asked_of_it(tmp_path, method):
    model = ball()
    model.x.setlb(0)
    options = {"method": method, "seed": 0, "checkpoint": tmp_path / "run.db"}
    whole = minimize(np.sum, model, **options)
    change_state(options["checkpoint"], CHANGES["version"])
    for _ in range(2):
        assert trace(minimize(pytest.fail, model, **options)) == trace(whole) and whole.status == "converged"
    assert minimize(np.sum, model, restarts=3, max_evals=whole.nfev + 1, **options).nfev == whole.nfev + 1
