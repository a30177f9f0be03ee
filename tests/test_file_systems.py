"""A checkpoint among copies, forks, network drives and other people's edits."""

import errno
import os
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import pyomo.environ as pyo
import pytest

from asees_pyomo import CheckpointError, Optimizer, load, minimize
from asees_pyomo.checkpoint.access import Access
from asees_pyomo.checkpoint.database import connect
from tests.running import Script, ball, distance, posix_only, sql

READER = "import sqlite3, sys; c = sqlite3.connect(sys.argv[1]); c.execute('SELECT * FROM run').fetchall(); c.close()"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "case").mkdir()
    return tmp_path / "case" / "run.db"


@posix_only
@pytest.mark.parametrize("has_pins", [True, False], ids=["linux", "elsewhere"])
def test_a_copy_by_the_run_itself_loses_neither_the_lock_nor_a_pending_point(path, has_pins):
    script = f"""
        import pathlib, shutil, subprocess, sys, time
        from asees_pyomo import Optimizer
        from asees_pyomo.checkpoint.access import Access
        from tests.running import ball, distance
        if not {has_pins}:
            Access._pin = lambda self: False
        path = pathlib.Path(sys.argv[1])
        optimizer = Optimizer(ball(), checkpoint=path, seed=0)
        optimizer.tell(x := optimizer.ask(), distance(x))
        shutil.copytree(path.parent, path.parent.with_name("copy"))
        subprocess.run([sys.executable, "-c", sys.argv[2], path], check=True)
        print(sum(optimizer.ask() is not None for _ in range(3)), flush=True)
        time.sleep(60)
    """
    with Script(script, path, READER) as process:
        assert process.output.readline() == "3\n"
        with pytest.raises(CheckpointError, match="in use by another run"):
            Optimizer(ball(), checkpoint=path)
    with Optimizer(ball(), checkpoint=path) as optimizer:
        assert len(optimizer.pending) == 3
    assert load(path.parent.with_name("copy") / "run.db").nfev == 1
    assert list(path.parent.iterdir()) == [path]


def test_a_run_that_closes_the_file_between_steps_leaves_the_same_file(path, monkeypatch):
    monkeypatch.setattr(Access, "_pin", lambda self: False)
    for budget in 3, 6:
        result = minimize(distance, ball(), seed=0, max_evals=budget, checkpoint=path)
    assert (load(path).nfev, load(path).fun) == (6, result.fun) and list(path.parent.iterdir()) == [path]
    assert sql(path, "PRAGMA journal_mode") == [("delete",)]


@posix_only
def test_a_forked_child_neither_keeps_the_lock_nor_releases_it(path):
    script = """
        import os, sys, time
        from asees_pyomo import Optimizer
        from tests.running import ball
        optimizer = Optimizer(ball(), checkpoint=sys.argv[1], seed=0)
        optimizer.ask()
        if not os.fork():
            del optimizer
            print(os.getpid(), flush=True)
        time.sleep(60)
    """
    with Script(script, path) as process:
        child = int(process.output.readline())
        with pytest.raises(CheckpointError, match="in use by another run"):
            Optimizer(ball(), checkpoint=path)
    try:
        with Optimizer(ball(), checkpoint=path) as optimizer:
            assert len(optimizer.pending) == 1
    finally:
        os.kill(child, signal.SIGKILL)


@posix_only
@pytest.mark.parametrize("call", ["lockf", "flock"])
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_named(path, call, code, monkeypatch):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(f"fcntl.{call}", refuse)
    with pytest.raises(CheckpointError, match="file system seems to have no working locks"):
        minimize(pytest.fail, ball(), checkpoint=path)


def test_a_windows_share_has_an_address_that_sqlite_takes(monkeypatch):
    class OnShare(PureWindowsPath):
        def resolve(self):
            return self

    def in_memory(address, *arguments, **keywords):
        addresses.append(address.partition("?")[0])
        return real(f"{addresses[-1]}?mode=memory", *arguments, **keywords)

    real, addresses = sqlite3.connect, []
    monkeypatch.setattr(sqlite3, "connect", in_memory)
    for name in r"\\server\home\a b.db", r"C:\runs\#1.db":
        connect(OnShare(name)).close()
    assert addresses == ["file:////server/home/a%20b.db", "file:///C:/runs/%231.db"]


def test_a_commit_asks_macos_for_a_full_sync(path):
    with closing(connect(path, create=True)) as connection:
        assert connection.execute("PRAGMA fullfsync").fetchone() == (1,)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    model, path = pyo.ConcreteModel(), tmp_path_factory.mktemp("whole") / "run.db"
    model.x = pyo.Var(range(2), bounds=(0, 1))
    model.enough = pyo.Constraint(expr=model.x[0] + model.x[1] >= 1)
    minimize(lambda x: x @ x, model, seed=0, checkpoint=path)
    return path


def test_a_value_of_the_wrong_type_in_any_column_is_named(whole, path):
    for (table,) in sql(whole, "SELECT name FROM sqlite_master WHERE type = 'table'"):
        for _, column, kind, _, _, is_key in sql(whole, f"PRAGMA table_info({table})"):
            if not is_key and column != "start" and sql(whole, f"SELECT 1 FROM {table}"):
                sql(shutil.copy(whole, path), f"UPDATE {table} SET {column} = ?", b"=1" if kind == "TEXT" else "=1")
                with pytest.raises(CheckpointError, match=rf"damaged.* {table}\.{column} must be {kind.lower()}"):
                    load(path)


@pytest.mark.parametrize(
    "edit",
    [
        "UPDATE evaluations SET x = '[1]' WHERE number = 2",
        "UPDATE evaluations SET time = 1e300",
        """UPDATE best SET point = '["=1", "=2"]'""",
        """UPDATE best SET duals = '{"enough": [1]}'""",
        """UPDATE run SET options = '{"output_tol": "=1"}'""",
        "UPDATE sketch SET sketch = replace(sketch, 'add', 'eval')",
        "ALTER TABLE sides RENAME TO other; CREATE VIEW sides AS SELECT * FROM other",
    ],
)
def test_contents_of_the_wrong_form_are_refused(whole, path, edit):
    with closing(sqlite3.connect(shutil.copy(whole, path))) as connection:
        connection.executescript(edit)
    with pytest.raises(CheckpointError, match="damaged"):
        load(path)
