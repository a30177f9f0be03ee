"""Ctrl-C and SIGTERM, sent as real signals."""

import contextlib
import os
import signal
import subprocess
import threading
import time

import pytest

from asees_pyomo import Command, Optimizer, load, minimize
from asees_pyomo.projection import Region
from tests.running import (
    Recorded,
    Script,
    ball,
    each_method,
    eventually,
    is_gone,
    posix_only,
    rugged,
    trace,
)

pytestmark = posix_only


@pytest.fixture(autouse=True)
def default_handler():
    """A suite that is started in the background inherits an ignored SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


def check_resumes(result, path, method):
    assert result.status == "interrupted" and not result.success
    assert result.fun == min(record.fun for record in result.history) and trace(load(path)) == trace(result)
    options = {"method": method, "seed": 0, "max_evals": result.nfev + 6}
    assert trace(minimize(rugged, ball(), checkpoint=path, **options)) == trace(minimize(rugged, ball(), **options))


@each_method
@pytest.mark.parametrize(("number", "name"), [(signal.SIGINT, "Ctrl-C"), (signal.SIGTERM, "SIGTERM")])
@pytest.mark.parametrize("swallowed", [(), (KeyboardInterrupt,)])
def test_in_the_middle_of_f(tmp_path, method, number, name, swallowed):
    def f(x):
        if len(recorded.calls) == 6:
            with contextlib.suppress(*swallowed):
                signal.raise_signal(number)
                time.sleep(60)
            return -1e9
        return rugged(x)

    result = minimize(recorded := Recorded(f), ball(), method=method, seed=0, checkpoint=tmp_path / "run.db")
    assert result.nfev == 5 and name in result.message
    check_resumes(result, tmp_path / "run.db", method)


@each_method
@pytest.mark.parametrize("presses", [1, 2])
def test_in_a_projection_that_fails_because_of_it(tmp_path, method, presses):
    f, solve, left = Recorded(rugged), Region._solve, [presses]

    def disturbed(*arguments, **keywords):
        if len(f.calls) < 5 or not left:
            return solve(*arguments, **keywords)
        for _ in range(left.pop()):
            signal.raise_signal(signal.SIGINT)
        return None

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Region, "_solve", disturbed)
        result = minimize(f, ball(), method=method, seed=0, checkpoint=tmp_path / "run.db")
    assert result.nfev == len(f.calls) >= 5
    check_resumes(result, tmp_path / "run.db", method)


@each_method
def test_from_outside_while_ipopt_takes_most_of_the_time(method):
    script = """
        import sys
        from asees_pyomo import minimize
        from tests.running import ball, rugged
        for _ in range(4):
            ready = lambda result: result.nfev == 2 and print("ready", flush=True)
            options = dict(method=sys.argv[1], projection_solver="embedded", restarts=10**6, max_evals=10**6)
            result = minimize(rugged, ball(), seed=0, callback=ready, **options)
            print(result.status, result.fun == min(record.fun for record in result.history), flush=True)
    """
    with Script(script, method) as process:
        for turn in range(4):
            assert process.output.readline() == "ready\n"
            time.sleep(0.003 * (turn + 1))
            os.kill(process.pid, [signal.SIGINT, signal.SIGTERM][turn % 2])
            assert process.output.readline() == "interrupted True\n"
        assert process.finish() == ""


@each_method
def test_a_loop_of_the_users_gets_the_ctrl_c_that_a_solver_would_swallow(method, monkeypatch):
    optimizer, solve, left = Optimizer(ball(), method=method, seed=0, max_evals=9), Region._solve, [signal.SIGINT]

    def swallowing(*arguments, **keywords):
        with contextlib.suppress(KeyboardInterrupt, IndexError):
            signal.raise_signal(left.pop())
        return solve(*arguments, **keywords)

    monkeypatch.setattr(Region, "_solve", swallowing)
    with pytest.raises(KeyboardInterrupt):
        optimizer.ask()
    while (x := optimizer.ask()) is not None:
        optimizer.tell(x, rugged(x))
    assert trace(optimizer.result()) == trace(minimize(rugged, ball(), method=method, seed=0, max_evals=9))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_that_f_forks_can_still_be_terminated():
    def f(x):
        if not (child := os.fork()):
            try:
                signal.raise_signal(signal.SIGTERM)
                eventually(lambda: False)
            finally:
                os._exit(1)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

    assert minimize(f, ball(), max_evals=1).fun == -signal.SIGTERM


SHELL = "echo $$ > {note}.new; mv {note}.new {note}; "


@pytest.mark.parametrize("victim", ["program", "program that traps it", "program of f", "worker"])
def test_a_call_that_the_signal_kills_first_stays_pending(tmp_path, victim):
    note = tmp_path / "pid"
    waiting = ["sh", "-c", SHELL.format(note=note) + "exec sleep 60"]
    trapping = ["sh", "-c", "trap 'kill $!; exit 1' TERM; sleep 60 & " + SHELL.format(note=note) + "wait"]
    of_worker = ["sh", "-c", waiting[2].replace("$$", "$PPID").replace("exec", "exec >&-; exec")]
    f, options = {
        "program": (Command(waiting, ball(), folder=tmp_path), {}),
        "program that traps it": (Command(trapping, ball(), folder=tmp_path), {}),
        "program of f": (lambda x: subprocess.run(waiting, check=True), {}),
        "worker": (lambda x: subprocess.run(of_worker), {"eval_timeout": 60}),
    }[victim]

    def scheduler():
        eventually(note.exists)
        os.kill(pid := int(note.read_text()), signal.SIGTERM)
        eventually(lambda: is_gone(pid))
        time.sleep(0.02)
        os.kill(os.getpid(), signal.SIGTERM)

    (thread := threading.Thread(target=scheduler)).start()
    result = minimize(f, ball(), checkpoint=tmp_path / "run.db", **options)
    thread.join()
    assert (result.status, result.nfev) == ("interrupted", 0)
    with Optimizer(ball(), checkpoint=tmp_path / "run.db") as optimizer:
        assert len(optimizer.pending) == 1


def test_a_call_that_is_killed_alone_is_a_failure(tmp_path, monkeypatch):
    monkeypatch.setattr("asees_pyomo.evaluate.interrupts._LONGEST_LAG", 0.01)
    result = minimize(Command(["sh", "-c", "kill $$"], ball(), folder=tmp_path), ball(), max_evals=1)
    assert result.history[0].failure.startswith("The program was killed by signal 15")
