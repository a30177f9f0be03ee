"""Checkpoints: real kills, a real limit on the disk, and files that must be refused."""

import dataclasses
import json
import pickle
import re
import shutil
import sqlite3
from contextlib import closing, contextmanager

import numpy as np
import pyomo.environ as pyo
import pytest

from asees_pyomo import CheckpointError, Optimizer, load, minimize
from asees_pyomo.checkpoint.database import VERSION
from asees_pyomo.run.minimize import solve
from asees_pyomo.run.options import Options
from asees_pyomo.search import Search
from tests.running import (
    ROOT,
    Recorded,
    Script,
    ball,
    distance,
    each_method,
    posix_only,
    rugged,
    sql,
    trace,
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a run #1?.db"


@contextmanager
def disk():
    """Gives a function after which the system lets no file of this process grow, until the block ends."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        yield lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def flaky(x):
    if int(abs(x[0]) * 1e6) % 5 == 0:
        raise OSError("no mesh in 'caf\udce9'")
    return rugged(x)


def test_load_gives_the_whole_result(path):
    model = ball()
    model.total = pyo.Var()
    model.sum = pyo.Constraint(expr=model.total == sum(model.x.values()))
    model.x[0].setlb(None)
    model.x[1].setub(0.1)
    result = minimize(distance, model, variables=[model.x], seed=0, max_evals=40, checkpoint=path)
    np.testing.assert_equal(dataclasses.asdict(load(path)), dataclasses.asdict(result))
    assert result.active == ["x[1].ub", "inside"] and list(path.parent.iterdir()) == [path]


@each_method
@pytest.mark.parametrize("options", [{}, {"noisy": True}, {"restarts": 2}])
def test_a_run_in_pieces_is_the_unbroken_run(path, method, options):
    options = options | {"method": method, "seed": 3, "max_evals": 24}
    f, result = Recorded(flaky), None
    while result is None or result.status == "interrupted":
        result = minimize(f, ball(), checkpoint=path, callback=lambda r: r.nfev % 7 == 1, **options)
    assert trace(result) == trace(load(path)) == trace(minimize(flaky, ball(), **options))
    assert len(f.calls) == 24 and any(record.failure for record in result.history)


@each_method
def test_a_larger_budget_continues_and_the_same_one_calls_nothing(path, method):
    options = {"method": method, "seed": 0}

    def model():
        corner = ball()
        corner.x.setlb(0)
        return corner

    first = minimize(np.sum, model(), checkpoint=path, max_evals=2, **options)
    assert trace(minimize(pytest.fail, model(), checkpoint=path, max_evals=2, **options)) == trace(first)
    whole = minimize(np.sum, model(), **options)
    assert whole.status == "converged"
    assert trace(minimize(np.sum, model(), checkpoint=path, **options)) == trace(whole)
    assert trace(minimize(pytest.fail, model(), checkpoint=path, **options)) == trace(whole)


@posix_only
@each_method
def test_kill_9_at_any_moment(path, method):
    script = """
        import os, random, signal, sys, time
        from asees_pyomo import load, minimize
        from tests.running import ball, rugged
        path, method = sys.argv[1:]

        def f(x):
            os.write(1, b"%r\\n" % x.tolist())
            return rugged(x)

        minimize(rugged, ball(), method=method, seed=0, max_evals=2)  # so that no child has to load the solvers
        random.seed(0)
        for _ in range(500):
            begun, begin = os.pipe()
            if not (child := os.fork()):
                tell = lambda result: os.write(begin, b".")
                minimize(f, ball(), method=method, seed=0, max_evals=20, checkpoint=path, callback=tell)
                os._exit(0)
            os.close(begin)
            if random.random() < 0.7:  # else it dies while it opens or creates the file
                os.read(begun, 1)
            time.sleep(random.uniform(0, 0.015))
            os.kill(child, signal.SIGKILL)
            status = os.waitpid(child, 0)[1]
            if status != signal.SIGKILL:
                sys.exit(status)
            try:
                print("kill", load(path).nfev, flush=True)
            except ValueError as error:
                assert "no checkpoint file" in str(error) or "is empty" in str(error), error
                continue
            if load(path).finished:
                break
    """
    with Script(script, path, method) as process:
        lines = process.finish().splitlines()
    whole = minimize(rugged, ball(), method=method, seed=0, max_evals=20)
    assert trace(load(path)) == trace(whole) and sql(path, "PRAGMA integrity_check") == [("ok",)]
    position = 0
    for line in lines:
        if line.startswith("kill"):
            assert position - 1 <= int(line.split()[1]) <= position  # at most the call under way is lost
            position = int(line.split()[1])
        else:
            assert json.loads(line) == whole.history[position].x.tolist()
            position += 1
    assert sum(line.startswith("kill") for line in lines) >= 3


def test_the_phase_of_each_point_reaches_the_history_and_the_file(path, monkeypatch):
    propose, phases = Search.propose, iter(["start", "model", "certificate"])

    def labelled(search, pending):
        candidate = propose(search, pending)
        candidate.phase = next(phases)
        return candidate

    monkeypatch.setattr(Search, "propose", labelled)
    with Optimizer(ball(), checkpoint=path, seed=0, max_evals=3) as optimizer:
        optimizer.tell([0, 0, 0], 9)
        optimizer.tell([2, 1, 2], 10)  # infeasible
        for _ in range(2):
            optimizer.tell(x := optimizer.ask(), distance(x))
        optimizer.ask()  # which is still pending at the resume
    result = minimize(distance, ball(), checkpoint=path, max_evals=3)
    for history in result.history, load(path).history, pickle.loads(pickle.dumps(result)).history:
        assert [record.phase for record in history] == ["given", "given", "start", "model", "certificate"]


def test_it_can_be_read_and_copied_while_the_run_goes_on(path):
    with Optimizer(ball(), checkpoint=path, seed=0) as optimizer, closing(sqlite3.connect(path)) as browser:
        assert load(path).x is None
        for count in range(1, 5):
            optimizer.tell(optimizer.ask(), -count)
            assert (load(path).nfev, load(path).fun, load(path).finished) == (count, -count, False)
            if count == 2:
                assert load(shutil.copy(path, path.with_name("copy.db"))).nfev == 2
                browser.executescript("BEGIN; SELECT * FROM evaluations")  # and it keeps its snapshot


def test_size_is_linear_and_each_step_is_one_transaction(path):
    sizes = []
    for budget in (1, 60, 120):
        minimize(rugged, ball(), method="es", seed=0, target=-99, max_evals=budget, checkpoint=path)
        sizes.append(path.stat().st_size)
    assert sizes[2] - sizes[1] <= sizes[1] - sizes[0] + 8192 and sizes[2] - sizes[1] < 60 * 400
    assert sql(path, "SELECT revision FROM run") == [(2 * 120 + 2 * 3,)]  # opening and closing are steps too


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda m: m.radius.set_value(1 + 1e-7), "constraint 'inside' has changed"),
        (lambda m: m.inside.set_value(m.x[0] ** 2 + m.x[1] ** 2 + m.x[2] ** 4 <= 1), "constraint 'inside' has changed"),
        (lambda m: m.inside.set_value(sum(x**2 for x in m.x.values()) == 1), "constraint 'inside' has changed"),
        (lambda m: m.inside.deactivate(), "constraint 'inside' is gone"),
        (lambda m: m.add_component("cut", pyo.Constraint(expr=m.x[0] <= 3)), "constraint 'cut' is new"),
        (lambda m: m.x[1].setub(3), "the bounds of 'x[1]' were [-2.0, 2.0]"),
        (lambda m: m.x[2].fix(0), "input 'x[2]' is gone"),
        (lambda m: {"variables": [m.x[1], m.x[0], m.x[2]]}, "input 'x[1]' now stands where 'x[0]' did"),
    ],
)
def test_a_changed_model_is_named_and_refused(path, change, named):
    minimize(distance, ball(), seed=0, max_evals=2, checkpoint=path)
    before, model = path.read_bytes(), ball()
    options = change(model) or {}
    with pytest.raises(CheckpointError, match=re.escape(named)):
        minimize(pytest.fail, model, checkpoint=path, **options)
    assert path.read_bytes() == before


def test_a_change_that_the_probes_miss_still_lets_no_infeasible_point_through(path):
    def model(hole):
        m = ball()
        m.gap = pyo.Constraint(expr=pyo.Expr_if(abs(m.x[0] - 0.3) <= 1e-3, hole, 0) <= 1)
        return m

    with Optimizer(model(0), x0=[0.3, 0, 0], checkpoint=path) as optimizer:
        optimizer.ask()
    with pytest.raises(CheckpointError, match="violates 'gap'"):
        minimize(pytest.fail, model(2), checkpoint=path)


def test_the_same_set_written_otherwise_resumes(path):
    model = ball()
    minimize(distance, model, seed=0, max_evals=3, checkpoint=path).load_into(model)
    model.inside.set_value(model.x[2] * model.x[2] + model.x[1] ** 2 - 1 + model.x[0] ** 2 <= 0)
    assert minimize(distance, model, max_evals=5, checkpoint=path).nfev == 5


def test_a_maximised_objective_is_stored_in_its_own_terms(path):
    for budget in (3, 200):
        options = Options.from_keywords({"checkpoint": path, "seed": 0, "max_evals": budget, "target": -4.01})
        solve(distance, ball(), options, sign=-1)
    result = load(path)
    assert (result.status, result.sense) == ("target", "maximize")
    assert -4.01 <= result.fun == max(record.fun for record in result.history) <= -4
    with pytest.raises(CheckpointError, match="objective was to maximize"):
        minimize(distance, ball(), checkpoint=path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("x,y\n1,2\n" * 99), "not an asees checkpoint"),
        (lambda path: path.write_text("\n"), "not an asees checkpoint"),
        (lambda path: (path.unlink(), sql(path, "CREATE TABLE run (a)")), "not an asees checkpoint"),
        (lambda path: sql(path, f"PRAGMA user_version = {VERSION + 1}"), f"version {VERSION + 1}, newer"),
        (lambda path: sql(path, "PRAGMA user_version = 0"), "damaged"),
        (lambda path: sql(path, "UPDATE evaluations SET x = '[1,'"), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
    ],
)
def test_a_file_that_cannot_be_resumed_is_left_alone(path, spoil, message):
    minimize(distance, ball(), max_evals=1, checkpoint=path)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(CheckpointError, match=message):
        minimize(pytest.fail, ball(), checkpoint=path)
    with pytest.raises(CheckpointError, match=message):
        load(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_a_bad_path_is_named(tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "run.db"):
        with pytest.raises(CheckpointError, match="folder that exists"):
            minimize(pytest.fail, ball(), checkpoint=path)
    with pytest.raises(CheckpointError, match="no checkpoint file"):
        load(tmp_path / "run.db")
    assert not list(tmp_path.iterdir())


def test_a_second_writer_is_refused(path):
    first = Optimizer(ball(), checkpoint=path, max_evals=1)
    with pytest.raises(CheckpointError, match="in use by another run"):
        Optimizer(ball(), checkpoint=path)
    first.tell(first.ask(), 1)  # which ends the run, and lets go
    minimize(distance, ball(), checkpoint=path, max_evals=3)
    with pytest.raises(CheckpointError, match="Another run has written"):
        first.tell([0, 0, 0], 0)
    assert len(load(path).history) == 3


def test_an_optimizer_that_is_dropped_lets_go(path):
    for count in range(3):
        optimizer = Optimizer(ball(), checkpoint=path, seed=0)
        assert optimizer.result().nfev == count
        optimizer.tell(optimizer.ask(), count)
        del optimizer


@posix_only
def test_a_full_disk_leaves_the_file_whole(path):
    with Optimizer(ball(), method="es", seed=0, checkpoint=path) as optimizer:
        for _ in range(4):
            optimizer.tell(x := optimizer.ask(), rugged(x))
        x = optimizer.ask()
        with pytest.raises(CheckpointError, match=r"Cannot write .* disk may be full"), disk() as fill:
            fill()
            optimizer.tell(x, rugged(x))
        assert load(path).nfev == 4
    assert sql(path, "PRAGMA integrity_check") == [("ok",)] and load(path).nfev == 5
    options = {"method": "es", "seed": 0, "max_evals": 9}
    assert trace(minimize(rugged, ball(), checkpoint=path, **options)) == trace(minimize(rugged, ball(), **options))


@posix_only
def test_a_value_that_a_full_disk_cannot_take_comes_with_the_error(path):
    def f(x):
        if len(recorded.calls) == 4:
            fill()
        return -len(recorded.calls)

    with pytest.raises(CheckpointError, match="disk may be full") as caught, disk() as fill:
        minimize(recorded := Recorded(f), ball(), seed=0, checkpoint=path)
    assert (caught.value.result.fun, caught.value.result.status, load(path).fun) == (-4, "failed", -3)


def test_a_file_in_which_no_run_began_takes_the_mended_model(path):
    model = ball()
    model.far = pyo.Constraint(expr=model.x[0] >= 1.5)
    assert minimize(pytest.fail, model, seed=0, checkpoint=path).status == load(path).status == "infeasible"
    for budget in (2, 4):
        assert minimize(distance, ball(), checkpoint=path, max_evals=budget).nfev == budget


@each_method
def test_loading_the_result_into_the_model_does_not_change_the_rest_of_the_run(path, method):
    def unbounded():
        model = ball()
        model.x.setlb(None)
        model.x[0].value = -30
        return model

    options, model = {"method": method, "seed": 0, "restarts": 1}, unbounded()
    minimize(rugged, model, checkpoint=path, max_evals=8, **options).load_into(model)
    resumed = minimize(rugged, model, checkpoint=path, max_evals=20, **options)
    assert trace(resumed) == trace(minimize(rugged, unbounded(), max_evals=20, **options))


def test_a_mended_f_gets_another_chance(path):
    for calls in (10, 20):
        result = minimize(lambda x, calls=calls: {}[calls], ball(), seed=0, checkpoint=path)
        assert (result.status, result.nfev) == ("failed", calls) and f"KeyError: {calls}" in result.message
    assert minimize(distance, ball(), checkpoint=path, target=4.01).status == "target"


def test_every_column_is_documented(path):
    model = ball()
    model.cost = pyo.Objective(expr=model.x[0])
    pyo.SolverFactory("asees").solve(model, seed=0, max_evals=1, checkpoint=path)
    page = (ROOT / "docs" / "checkpoint-format.md").read_text()
    for (table,) in sql(path, "SELECT name FROM sqlite_master"):
        section = page.split(f"### `{table}`")[1].split("\n#")[0]
        assert [name for _, name, *_ in sql(path, f"PRAGMA table_info({table})") if f"`{name}`" not in section] == []
