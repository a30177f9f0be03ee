"""f in other processes: our workers, and the standard library's executors."""

import ctypes
import faulthandler
import importlib.util
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest

from asees_pyomo import load, minimize
from tests.running import (
    Script,
    ball,
    descendants,
    distance,
    each_method,
    eventually,
    is_gone,
    posix_only,
)


def ticket_machine(folder):
    """A function, sent by value, that gives each call its number in whatever process."""

    def ticket():
        for number in range(10**6):
            try:
                (folder / str(number)).touch(exist_ok=False)
            except FileExistsError:
                continue
            return number

    return ticket


@each_method
def test_one_slow_call_holds_up_no_other(tmp_path, method, capfd):
    ticket, before = ticket_machine(tmp_path), descendants()

    def f(x):
        if ticket() == 2:
            print("slow")
            while not (tmp_path / "14").exists():
                time.sleep(0.01)
            return -os.getpid()
        return np.abs(x - 0.1).sum()

    result = minimize(f, ball(), method=method, seed=0, workers=3, max_evals=15, eval_timeout=60)
    assert result.nfev == len(list(tmp_path.iterdir())) == 15 and not any(r.failure for r in result.history)
    assert [record.fun for record in result.history].index(result.fun) >= 12 and result.fun != -os.getpid()
    assert descendants() <= before and capfd.readouterr() == ("", "slow\n")


@posix_only
@each_method
def test_a_crash_or_a_time_out_costs_one_evaluation(tmp_path, method):
    ticket, before, note = ticket_machine(tmp_path), descendants(), tmp_path / "child"

    def f(x):
        number = ticket()
        if number == 2:
            faulthandler.disable()
            ctypes.string_at(0)
        if number == 4:
            os._exit(7)
        if number == 6:
            note.write_text(str(subprocess.Popen(["sleep", "600"], start_new_session=True).pid))
            ctypes.PyDLL(None).sleep(600)  # holds the GIL
        return np.abs(x - 0.1).sum()

    result = minimize(f, ball(), method=method, seed=0, workers=2, max_evals=12, eval_timeout=1.5)
    assert result.nfev == len(list(tmp_path.glob("[0-9]*"))) == 12
    causes = sorted(record.failure for record in result.history if record.failure)
    assert [cause.split(" (")[0] for cause in causes] == [
        "The worker process exited with code 7",
        "The worker process was killed by signal 11",
        "f timed out after 1.5 s",
    ]
    eventually(lambda: is_gone(int(note.read_text())))
    assert descendants() <= before


@posix_only
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_nothing_outlives_the_run(tmp_path, number):
    script = """
        import ctypes, os, pathlib, subprocess, sys
        from asees_pyomo import minimize
        from tests.running import ball
        folder = pathlib.Path(sys.argv[1])

        def f(x):
            if x.any():
                subprocess.Popen(["sleep", "600"])
                (folder / f"busy{os.getpid()}").touch()
                ctypes.PyDLL(None).sleep(600)
            return 1.0

        print(minimize(f, ball(), x0=[0, 0, 0], workers=2, checkpoint=folder / "run.db").status)
    """
    with Script(script, tmp_path) as process:
        eventually(lambda: len(list(tmp_path.glob("busy*"))) == 2)
        family = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
        os.kill(process.pid, number)
        assert len(family) == 6  # a worker, its guard and its child, twice
        eventually(lambda: all(map(is_gone, family)))
        assert process.output.read() == "interrupted\n" * (number == signal.SIGTERM)
    assert load(tmp_path / "run.db").nfev == 1
    assert minimize(distance, ball(), checkpoint=tmp_path / "run.db", max_evals=5).nfev == 5


@pytest.mark.parametrize("importable", [False, True])
def test_f_may_come_from_any_module_of_the_users(tmp_path, monkeypatch, caplog, importable):
    """One that a worker can import may hold what cannot be pickled, and one that it cannot is sent whole."""
    guard = (
        "import threading; guard = threading.Lock()"
        if importable
        else "from contextlib import suppress as S; guard = S()"
    )
    (tmp_path / "plant.py").write_text(f"{guard}\ndef cost(x):\n with guard: return 7")
    spec = importlib.util.spec_from_file_location("plant", tmp_path / "plant.py")
    monkeypatch.setitem(sys.modules, "plant", plant := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(plant)
    if importable:
        monkeypatch.syspath_prepend(tmp_path)
    with caplog.at_level("INFO", "asees_pyomo"):
        assert minimize(lambda x: plant.cost(x), ball(), workers=2, max_evals=1).fun == 7
    assert ("cannot be sent by value (cannot pickle" in caplog.text) == importable


@each_method
def test_the_pyomo_solver_has_workers_failures_and_a_checkpoint_too(tmp_path, method):
    model, ticket = ball(), ticket_machine(tmp_path)
    model.simulate = pyo.ExternalFunction(lambda *x: os._exit(1) if ticket() == 2 else -np.abs(np.array(x) - 0.1).sum())
    model.gain = pyo.Objective(expr=model.simulate(*model.x.values()), sense=pyo.maximize)
    solver = pyo.SolverFactory("asees")
    for budget, workers in (6, 2), (9, 1):
        solver.solve(model, method=method, max_evals=budget, workers=workers, checkpoint=tmp_path / "run.db")
    result = load(tmp_path / "run.db")
    assert result.nfev == len(list(tmp_path.glob("[0-9]*"))) == 9
    assert [r.failure for r in result.history if r.failure] == ["The worker process exited with code 1"]
    assert pyo.value(model.gain) == result.fun == np.nanmax([record.fun for record in result.history])


def test_an_f_that_cannot_travel_is_explained():
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"cannot be sent to another process.*lock"):
        minimize(lambda x: lock.locked(), ball(), workers=2)

    class Homesick:
        __call__ = staticmethod(np.sum)

        def __reduce__(self):
            return __import__, ("only_at_home",)

    with pytest.raises(ValueError, match=r"cannot load f.*only_at_home"):
        minimize(Homesick(), ball(), workers=2)


@each_method
def test_threads_take_any_function_and_calls_in_flight_are_heard_out(method):
    lock, flying, most, calls = threading.Lock(), [], [], []

    def f(x):
        with lock:
            calls.append(x), flying.append(1), most.append(len(flying))
        time.sleep(0.01)
        flying.pop()
        return distance(x)

    with ThreadPoolExecutor(8) as executor:
        result = minimize(f, ball(), method=method, seed=0, executor=executor, workers=4, target=4.01)
        assert executor.submit(abs, -1).result() == 1
    assert result.status == "target" and result.nfev == len(calls) and 2 <= max(most) <= 4


def test_a_lambda_runs_on_a_spawned_process_pool():
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        result = minimize(lambda x: os.getpid(), ball(), executor=executor, workers=2, max_evals=3)
    assert result.nfev == 3 and result.fun > 0 and result.fun != os.getpid()


def test_a_time_out_holds_on_an_executor(tmp_path):
    ticket = ticket_machine(tmp_path)
    with ThreadPoolExecutor(1) as executor:
        result = minimize(
            lambda x: time.sleep(600 * ticket()) or 1, ball(), executor=executor, eval_timeout=0.5, max_evals=2
        )
    assert [record.failure for record in result.history] == [None, "f timed out after 0.5 s"]


def test_an_executor_that_shuts_down_ends_the_run_with_what_it_has():
    executor = ThreadPoolExecutor(1)
    result = minimize(distance, ball(), executor=executor, callback=lambda r: r.nfev == 3 and executor.shutdown())
    assert (result.status, result.nfev) == ("failed", 3) and "no more work" in result.message and result.fun < 99


@each_method
def test_quick_failures_do_not_end_a_run_whose_slow_call_succeeds(method):
    calls, released = [], threading.Event()

    def f(x):
        calls.append(x)
        if not x.any():
            released.wait(60)
        return distance(x) if released.is_set() else None

    def release(result):
        if result.nfev == 10:
            released.set()

    with ThreadPoolExecutor(2) as executor:
        options = {"method": method, "x0": [0, 0, 0], "seed": 0, "max_evals": 15}
        result = minimize(f, ball(), executor=executor, workers=2, callback=release, **options)
    assert (result.status, result.nfev) == ("max_evals", 15)
