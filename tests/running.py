"""What the tests of runs share."""

import contextlib
import multiprocessing
import os
import shutil
import signal
import sqlite3
import sys
import textwrap
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest

from asees_pyomo.search import METHODS

ROOT = Path(__file__).parents[1]
PATIENCE = 90  # seconds for any one wait, on a loaded machine
each_method = pytest.mark.parametrize("method", METHODS)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

# Over the unit ball, `distance` is least at CENTRE / 3, where it is 4.
CENTRE = np.array([2.0, 1.0, 2.0])


def ball():
    model = pyo.ConcreteModel("ball")
    model.x = pyo.Var(range(3), bounds=(-2, 2))
    model.radius = pyo.Param(initialize=1.0, mutable=True)
    model.inside = pyo.Constraint(expr=sum(x**2 for x in model.x.values()) <= model.radius**2)
    return model


def distance(x):
    return float(((x - CENTRE) ** 2).sum())


def rugged(x):
    """Slow to solve by any method, for runs that must not end by themselves."""
    return float(np.abs(x - 0.1).sum() + 30 * abs(x[1] - x[0] ** 2) + np.sin(5 * x[2]))


class Recorded:
    def __init__(self, f):
        self.f, self.calls = f, []

    def __call__(self, x):
        self.calls.append(x.copy())
        return self.f(x)


def trace(result):
    """All of a result that must not depend on how the run was broken up."""
    records = [(r.x.tolist(), repr(r.fun), r.kind, repr(r.sigma), r.active, r.restart, r.phase) for r in result.history]
    return records, result.values, repr(result.fun), result.nfev, result.status, result.active


class Script:
    """Python source that runs in a process of its own until the `with` block ends, or has waited too long on it.

    The process is forked from a server that has imported the package, which saves seconds each time.
    """

    def __init__(self, source, *arguments):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["asees_pyomo.plugin", "asees_pyomo.run.optimizer", "psutil", "pytest"])
        reader, writer = context.Pipe(duplex=False)
        self._process = context.Process(target=_execute, args=(textwrap.dedent(source), arguments, writer))
        with reader, writer:
            self._process.start()
            self.pid, self.output = self._process.pid, os.fdopen(os.dup(reader.fileno()))
        self._watchdog = threading.Timer(PATIENCE, self._process.kill)

    def finish(self):
        """The rest of what it prints on either stream, given that it ends well."""
        printed = self.output.read()
        self._process.join(PATIENCE)
        assert self._process.exitcode == 0, printed
        return printed

    def __enter__(self):
        self._watchdog.start()
        return self

    def __exit__(self, *exception):
        self._watchdog.cancel()
        self._process.kill()
        self._process.join(PATIENCE)
        self.output.close()


def _execute(source, arguments, output):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a suite started in the background ignores it
    for stream in (1, 2):
        os.dup2(output.fileno(), stream)
    output.close()
    sys.argv[1:] = map(str, arguments)
    exec(source, {"__name__": "__main__"})


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def descendants():
    return {child.pid for child in psutil.Process().children(recursive=True)}


def old_checkpoint(folder, version, method):
    """A copy of a fixture. checkpoint_fixture.py says what it holds."""
    return Path(shutil.copy(ROOT / "tests" / "data" / f"checkpoint-v{version}-{method}.db", folder))


def sql(path, statement, *parameters):
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement, parameters).fetchall()
