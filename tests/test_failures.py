"""An f that fails: what is recorded, when the run gives up, and how far it gets all the same."""

import sys

import numpy as np
import pytest

from asees_pyomo import minimize
from tests.running import Recorded, ball, distance, each_method


@each_method
def test_every_kind_of_failure_is_recorded_and_survived(method):
    ways = [
        (lambda: 1 / 0, "ZeroDivisionError: division by zero\nTraceback"),
        (lambda: np.nan, "f returned nan"),
        (lambda: -np.inf, "f returned -inf"),
        (lambda: None, "f returned None"),
        (lambda: sys.exit(3), "SystemExit: 3"),
        (lambda: -9 + 1j, "f returned (-9+1j)"),
        (lambda: -(10**400), "f returned inf"),
        (lambda: np.ma.masked_all(1), "f returned nan"),
        (lambda: [1, 2], "f must return one number"),
    ]

    def f(x):
        turn, odd = divmod(len(recorded.calls) - 1, 2)
        return ways[turn][0]() if not odd and turn < len(ways) else distance(x)

    result = minimize(recorded := Recorded(f), ball(), method=method, seed=0, target=4.0001)
    failed = [record for record in result.history if record.failure]
    assert result.status == "target" and result.fun >= 4 and result.nfev == len(recorded.calls)
    assert len(failed) == min(len(ways), (result.nfev + 1) // 2) and result.history[0].failure
    for record, (_, cause) in zip(failed, ways, strict=False):
        assert record.failure.startswith(cause) and np.isnan(record.fun)


@each_method
@pytest.mark.parametrize(("budget", "calls"), [(None, 10), (3, 3)])
def test_a_bug_in_f_stops_the_run_with_the_first_traceback(method, budget, calls, caplog):
    def buggy(x):
        raise KeyError(f"call {len(f.calls)}")

    result = minimize(f := Recorded(buggy), ball(), method=method, seed=0, max_evals=budget)
    assert (result.status, result.nfev, result.x) == ("failed", calls, None)
    assert "KeyError: 'call 1'" in result.message and "in buggy" in result.message
    assert caplog.messages == [result.message]


@each_method
def test_a_fifth_of_the_calls_failing_at_random_does_not_stop_it(method):
    rng = np.random.default_rng(0)
    options = {"method": method, "seed": 0, "target": 4.0004, "max_evals": 300}
    result = minimize(lambda x: None if rng.random() < 0.2 else distance(x), ball(), **options)
    assert result.status == "target" and any(record.failure for record in result.history)


@each_method
def test_it_nears_the_best_point_on_a_plane_beyond_which_f_fails(method):
    best = distance(np.array([0.3, *np.sqrt(0.91 / 5) * np.array([1, 2])]))
    options = {"method": method, "seed": 0, "target": 1.01 * best, "max_evals": 300}
    result = minimize(lambda x: None if x[0] > 0.3 else distance(x), ball(), **options)
    assert result.status == "target" and result.fun >= best - 1e-9
