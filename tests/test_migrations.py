"""A checkpoint of an earlier format version is read as it is, and migrated wholly or not at all."""

import pytest

from asees_pyomo import CheckpointError, load, minimize
from asees_pyomo.checkpoint.database import VERSION
from tests.running import Script, ball, distance, old_checkpoint, posix_only, sql, trace


@pytest.fixture(params=range(1, VERSION))
def path(request, tmp_path):
    return old_checkpoint(tmp_path, request.param, "surrogate")


def layout(path):
    tables = {name: sql(path, f"PRAGMA table_info({name})") for (name,) in sql(path, "SELECT name FROM sqlite_master")}
    return sql(path, "PRAGMA user_version"), tables


def test_version_1_has_no_phases(tmp_path):
    path = old_checkpoint(tmp_path, 1, "surrogate")
    assert [record.phase for record in load(path).history] == [""] * 7
    minimize(distance, ball(), checkpoint=path, max_evals=8)
    assert [record.phase for record in load(path).history[:7]] == [""] * 7


def test_neither_load_nor_a_refused_resume_changes_the_file(path):
    before, model = path.read_bytes(), ball()
    assert load(path).nfev == 6
    model.radius = 2
    with pytest.raises(CheckpointError, match="another model"):
        minimize(pytest.fail, model, checkpoint=path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_a_resume_gives_it_the_tables_of_a_new_file(path):
    records, new = trace(load(path))[0], path.with_name("new.db")
    for checkpoint in path, new:
        minimize(distance, ball(), checkpoint=checkpoint, max_evals=8)
    assert layout(path) == layout(new) and sql(path, "PRAGMA user_version") == [(VERSION,)]
    assert trace(load(path))[0][:7] == records


def test_a_read_only_file_is_read_and_not_resumed(path):
    # Permissions do not bind root. But SQLite writes to no file whose header asks for a later SQLite to write it.
    content = bytearray(path.read_bytes())
    content[18] = 3
    path.write_bytes(content)
    with pytest.raises(CheckpointError, match=r"Cannot write .* Check the permissions"):
        minimize(pytest.fail, ball(), checkpoint=path)
    assert load(path).nfev == 6 and path.read_bytes() == content


@posix_only
@pytest.mark.parametrize("statement", ["ALTER TABLE", "PRAGMA user_version =", "COMMIT"])
def test_a_kill_during_the_migration_leaves_the_old_version(path, statement):
    script = """
        import os, signal, sqlite3, sys
        from asees_pyomo import Optimizer
        from tests.running import ball
        path, fatal = sys.argv[1:]

        def watch(statement):
            if statement.startswith(fatal):
                print("killed", flush=True)
                os.kill(os.getpid(), signal.SIGKILL)

        def watched(*arguments, connect=sqlite3.connect, **keywords):
            connection = connect(*arguments, **keywords)
            connection.set_trace_callback(watch)
            return connection

        sqlite3.connect = watched
        Optimizer(ball(), checkpoint=path)
    """
    before = layout(path), trace(load(path))
    with Script(script, path, statement) as process:
        assert process.output.read().endswith("killed\n")
    assert (layout(path), trace(load(path))) == before
    assert minimize(distance, ball(), checkpoint=path, max_evals=8).nfev == load(path).nfev == 8
