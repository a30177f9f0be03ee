"""The Optimizer: several points pending, any order, earlier data."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asees_pyomo import CheckpointError, Optimizer, load, minimize
from tests.running import Script, ball, distance, each_method, posix_only, rugged, trace


@each_method
def test_a_plain_loop_is_minimize(method):
    optimizer = Optimizer(ball(), method=method, seed=0, max_evals=40)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, distance(x))
    assert optimizer.ask() is None
    assert trace(optimizer.result()) == trace(minimize(distance, ball(), method=method, seed=0, max_evals=40))


@each_method
@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.randoms(use_true_random=False), st.integers(1, 6))
def test_any_order_keeps_the_books(method, random, width):
    optimizer, out, told = Optimizer(ball(), method=method, seed=0, max_evals=20), [], []
    while not optimizer.done:
        while len(out) < width and (x := optimizer.ask()) is not None:
            assert x @ x <= 1 and not any(np.array_equal(x, other) for other in out)
            out.append(x)
        assert len(out) + len(told) <= 20 and np.array_equal(optimizer.pending, out)
        x = out.pop(random.randrange(len(out)))
        told.append(None if len(told) % 2 and random.random() < 0.4 else rugged(x))
        optimizer.tell(x.tolist(), told[-1])
    result = optimizer.result()
    assert result.nfev == len(told) == 20 and result.fun == min(value for value in told if value is not None)


@each_method
def test_earlier_data_is_used_but_is_free_and_must_be_feasible(method):
    model = ball()
    model.total = pyo.Var()
    model.sum = pyo.Constraint(expr=model.total == sum(model.x.values()))
    optimizer = Optimizer(model, variables=[model.x], method=method, seed=0, max_evals=3)
    optimizer.tell([2, 1, 2], -100)
    assert optimizer.result().x is None
    optimizer.tell([0.5, 0.25, 0], -1)
    optimizer.tell([0, 0, 0], RuntimeError("diverged"))
    while (x := optimizer.ask()) is not None:
        optimizer.tell(x, distance(x))
    result = optimizer.result()
    assert (result.fun, result.x.tolist(), result.nfev, len(result.history)) == (-1, [0.5, 0.25, 0], 3, 6)
    assert result.values["total"] == pytest.approx(0.75)
    given = [(record.kind, record.feasible, record.failure) for record in result.history[:3]]
    assert given == [("given", False, None), ("given", True, None), ("given", True, "RuntimeError: diverged")]


def test_a_bad_tell_changes_nothing():
    optimizer = Optimizer(ball(), seed=0)
    x = optimizer.ask()
    for arguments in [(x, [1, 2]), (x[:2], 1), (x * np.nan, 1), (None, 1), ("x", 1), (1, x)]:
        with pytest.raises(ValueError, match="must"):
            optimizer.tell(*arguments)
    assert len(optimizer.pending) == 1 and not optimizer.result().history and not optimizer.result().finished


@pytest.mark.parametrize("digits", [2, 6])
def test_a_point_survives_text_and_a_coarse_rounding_is_pointed_out(caplog, digits):
    optimizer = Optimizer(ball(), seed=0)
    x = optimizer.ask()
    optimizer.tell(x.round(digits), 1)
    assert len(optimizer.pending) == 1 and "rounded" in caplog.text
    caplog.clear()
    optimizer.tell(x.round(digits), 2)  # now it is a repeat of earlier data
    (message,) = caplog.messages
    assert len(optimizer.pending) == 1 and "told before with another value" in message
    optimizer.tell([float(f"{entry:.12g}") for entry in x], 0)
    assert not optimizer.pending and np.array_equal(optimizer.result().x, x)


@posix_only
@each_method
def test_points_asked_by_one_process_are_told_by_another_once_it_is_gone(tmp_path, method):
    script = """
        import json, sys, time
        from asees_pyomo import Optimizer
        from tests.running import PATIENCE, ball
        optimizer = Optimizer(ball(), checkpoint=sys.argv[1], method=sys.argv[2], seed=0)
        print(json.dumps([optimizer.ask().tolist() for _ in range(3)]), flush=True)
        time.sleep(PATIENCE)
    """
    path = tmp_path / "run.db"
    with Script(script, path, method) as process:
        points = json.loads(process.output.readline())
        with pytest.raises(CheckpointError, match="in use by another run"):
            Optimizer(ball(), checkpoint=path)
    with Optimizer(ball(), checkpoint=path, method=method) as optimizer:
        assert np.array_equal(optimizer.pending, points)
        optimizer.tell(points[2], 5)
        optimizer.tell(points[0], 7)
    with Optimizer(ball(), checkpoint=path, method=method) as optimizer:
        assert optimizer.ask().tolist() == points[1]
        assert optimizer.ask().tolist() not in points
    result = load(path)
    assert (result.nfev, result.fun, result.x.tolist(), result.finished) == (2, 5, points[2], False)
