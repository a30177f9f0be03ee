"""What an earlier release pickled still loads.

data/release-0.1.0.pickle is never written again. Release 0.1.0 pickled a dict of:

- "result": three calls of minimize(np.sum, model), where the model has two variables x in [0, 1] and x[0] + x[1] >= 1;
- "command": Command(["/bin/sh", "-c", "echo 1.5"], ["a", "b"], timeout=60);
- "black_box": the function that black_box(sum, ...) puts into a model;
- "error": CheckpointError("damaged").
"""

import pickle
import subprocess
import sys

import pytest

from asees_pyomo import CheckpointError, Command, Record, Result, Status
from tests.running import ROOT

FIXTURE = ROOT / "tests" / "data" / "release-0.1.0.pickle"


@pytest.fixture
def released():
    return pickle.loads(FIXTURE.read_bytes())


def test_a_result_can_be_read_shown_and_pickled_again(released):
    for result in released["result"], pickle.loads(pickle.dumps(released["result"])):
        assert type(result) is Result and result.status is Status.MAX_EVALS and result.names == ["x[0]", "x[1]"]
        assert [type(record) for record in result.history] == [Record] * 3
        assert [record.phase for record in result.history] == [""] * 3
        assert result.fun == min(record.fun for record in result.history) == result.x.sum()
        assert "max_evals" in repr(result) and "start" in repr(result.history[0]) and len(result.to_frame()) == 3


def test_a_command_a_black_box_and_an_error_work(released):
    assert type(released["command"]) is Command and released["command"]([0, 0]) == 1.5
    assert released["black_box"](1, 2) == 3
    assert type(released["error"]) is CheckpointError


def test_it_loads_in_a_process_that_has_not_imported_the_package():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)['result'].nfev)"
    done = subprocess.run([sys.executable, "-c", script], input=FIXTURE.read_bytes(), capture_output=True, cwd=ROOT)
    assert done.stdout.split() == [b"3"], done.stderr
