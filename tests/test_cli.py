"""`asees solve` and `asees bench`."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from asees_pyomo import minimize
from asees_pyomo.cli import main
from asees_pyomo.problem import limits
from tests.running import PATIENCE, ROOT, ball, each_method, posix_only, rugged

HEAD = "import pyomo.environ as pyo\n"
LINE = HEAD + "model = m = pyo.ConcreteModel()\nm.x = pyo.Var(bounds=(0, 3))\nm.cap = pyo.Constraint(expr=m.x <= 2)\n"
RISING = LINE + "def objective(x): return -x[0]\n"
ABSTRACT = (
    HEAD
    + """
model = m = pyo.AbstractModel()
m.foods = pyo.Set()
m.most = pyo.Param(m.foods)
m.x = pyo.Var(m.foods, bounds=lambda m, food: (0, m.most[food]))
def objective(m): return sum(m.x.values())
m.total = pyo.Objective(rule=objective, sense=pyo.maximize)
"""
)
DATA = "set foods := tea 'rösti' ;\nparam most :=\n tea 1.5\n 'rösti' 2 ;"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def asees(*arguments, source=None):
    if source is not None:
        Path("m.py").write_bytes(source if isinstance(source, bytes) else source.encode())
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def solved(*arguments, source):
    run = asees("solve", "m.py", *arguments, "--json", "--seed", 0, source=source)
    assert run.exit_code == 0, run.output
    return json.loads(run.stdout)


def test_the_summary_names_the_answer():
    run = asees("solve", ROOT / "models" / "g06.py", "--seed", 0)
    assert run.exit_code == 0
    assert all(part in run.stdout for part in ("converged", "-6961.81", "x[1]", "14.095", "g1", "g2"))


def test_failures_and_the_other_variables_are_shown():
    source = LINE + "m.y = pyo.Var()\nm.link = pyo.Constraint(expr=m.y == 3 * m.x)\nvariables = [m.x]\n"
    source += "def objective(x): return -x[0] if x[0] > 1e-9 else {}['mesh']"
    lines = asees("solve", "m.py", "--x0", 0, "--seed", 0, source=source).stdout.splitlines()
    assert lines[-3:] == ["other variables:", "  y  6", "first failure: KeyError: 'mesh'"]
    result = solved("--x0", 0, source=source)
    first = result["history"][0]
    assert (first["x"], first["fun"], len(result["history"])) == (pytest.approx([0]), None, result["nfev"])
    assert first["failure"].startswith("KeyError: 'mesh'")


def test_json_is_alone_on_standard_output_whoever_prints():
    Path("helper.py").write_text("SIGN = -1")
    Path("m.py").write_text(
        LINE
        + """
import ctypes, os, helper
print("building")
def objective(x):
    print("python"), os.system("echo child"), os.name == "posix" and ctypes.CDLL(None).puts(b"library")
    return helper.SIGN * x[0]
if __name__ == "__main__":
    raise SystemExit("not for the command")
"""
    )
    command = [sys.executable, "-P", "-m", "asees_pyomo.cli", "solve", "m.py", "--json", "--x0=9", "--max-evals=2"]
    run = subprocess.run(command, capture_output=True, text=True, check=True, timeout=PATIENCE)
    result = json.loads(run.stdout)
    assert result["x"] == pytest.approx([2]) and (result["names"], result["active"]) == (["x"], ["cap"])
    assert {"building", "python", "child"} <= set(run.stderr.split())


@pytest.mark.parametrize(
    "source",
    [
        RISING.encode("utf-8-sig").replace(b"\n", b"\r\n"),
        RISING.encode("utf-16"),
        b"# coding: latin-1\n# \xe9\n" + RISING.encode(),
        RISING.replace("model = m", "m") + "def pyomo_create_model(options, model_options): return m",
        RISING.replace("model = m", "m") + "def pyomo_create_model(): return m",
        LINE + "objective = m.f = pyo.Objective(expr=-m.x)",
        "from __future__ import annotations\nimport dataclasses\n@dataclasses.dataclass\nclass A:\n a: int\n" + RISING,
        RISING.replace("m.x = ", "m.first = pyo.Var()\nm.x = ") + "variables = [m.x]",
    ],
    ids=range(8),
)
def test_forms_of_model_file(source):
    assert solved(source=source)["fun"] == pytest.approx(-2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_an_abstract_model_with_data_from_windows_is_maximised(encoding):
    Path("d.DAT").write_bytes(DATA.replace("\n", "\r\n").encode(encoding))
    result = solved("d.DAT", source=ABSTRACT)
    assert (result["fun"], result["values"]) == (3.5, {"x[tea]": 1.5, "x[rösti]": 2})


def test_flags_reach_the_run():
    flags = ["--variables", "x", "--x0", "0.5", "--max-evals", "1e0", "--solver-options", "max_iter=50", "--no-noisy"]
    result = solved(*flags, source=RISING.replace("m.x = ", "m.first = pyo.Var()\nm.x = "))
    assert (result["x"], result["nfev"], result["status"]) == ([0.5], 1, "max_evals")


@posix_only
@each_method
def test_sigterm_prints_the_best_point_and_the_same_command_resumes(method):
    source = """
import os, signal
from tests.running import ball, rugged
model, calls = ball(), []
def objective(x):
    calls.append(x)
    if len(calls) == 5:
        os.kill(os.getpid(), signal.SIGTERM)
    return rugged(x)
"""
    flags = ["--method", method, "--max-evals", 7, "--checkpoint", "run.db"]
    run = asees("solve", "m.py", *flags, "--seed", 0, "--progress", source=source)
    assert run.exit_code == 130 and "4/7 evaluations" in run.stderr
    assert all(part in run.stdout for part in ("Interrupted by SIGTERM", "evaluations: 4", "x[2]"))
    whole = minimize(rugged, ball(), method=method, seed=0, max_evals=7)
    assert [record["x"] for record in solved(*flags, source=source)["history"]] == [r.x.tolist() for r in whole.history]


def test_a_checkpoint_refuses_a_changed_objective():
    source = LINE + "m.cost = pyo.Objective(expr=(m.x - {}) ** 2)"
    for budget in (2, 3):
        assert solved("--checkpoint", "run.db", "--max-evals", budget, source=source.format(1))["nfev"] == budget
    run = asees("solve", "m.py", "--checkpoint", "run.db", source=source.format(1.5))
    assert run.exit_code == 1 and "objective 'cost' has changed" in run.stderr


def test_a_constant_objective_takes_one_evaluation():
    result = solved(source=LINE + "m.cost = pyo.Objective(expr=3)")
    assert (result["status"], result["fun"], result["nfev"]) == ("converged", 3, 1)


@pytest.mark.parametrize("source", [RISING, "\n"], ids=["model", "one byte"])
def test_the_advice_on_a_file_that_is_no_checkpoint_suits_the_command(source):
    Path("other.py").write_text(source)
    run = asees("report", "other.py")
    assert run.exit_code == 1
    assert run.stderr.endswith("is not an asees checkpoint. Name the file that a run wrote as its checkpoint.\n")
    run = asees("solve", "m.py", "--checkpoint", "other.py", source=RISING)
    assert run.stderr.endswith("is not an asees checkpoint, and was left as it is. Choose another path.\n")


def test_a_files_function_runs_in_workers():
    assert solved("--workers", 2, "--target", -1.9, source=RISING)["status"] == "target"


@pytest.mark.parametrize(
    ("source", "arguments", "code", "message"),
    [
        (None, [], 1, "Cannot read the model file m.py: No such file"),
        ("model = (", [], 1, "SyntaxError"),
        (HEAD + "model = 1 / 0", [], 1, "m.py, line 2: model = 1 / 0"),
        ("raise SystemExit(0)", [], 1, "SystemExit"),
        (LINE + "m.c = pyo.Constraint(rule=lambda m: m.y <= 1)", [], 1, "no attribute 'y'"),
        ("", [], 1, "must define `model`"),
        (RISING.replace("model = m", "m"), [], 1, "Add the line: model = m"),
        (LINE, [], 1, "nothing to minimise"),
        (ABSTRACT, [], 1, "data file"),
        (ABSTRACT, ["none.dat"], 1, "Cannot read the data file none.dat"),
        (ABSTRACT, ["broken.dat"], 1, "with the data in broken.dat"),
        (ABSTRACT, ["mixed.dat"], 1, "line 4 is not valid UTF-8"),
        (ABSTRACT, ["pasted.dat"], 1, r"line 3 has a '\xa0', which"),
        (LINE.encode() + b"# caf\xe9", [], 1, "line 5 is not valid UTF-8"),
        (RISING + "variables = 3", [], 1, "variables must"),
        (RISING, ["broken.dat"], 1, "is concrete"),
        (RISING, ["old.xlsx"], 1, "Earlier results go after --data"),
        (RISING + "m.x.setlb(5)", [], 1, "bounds are crossed"),
        (RISING + "m.x.domain = pyo.Any", [], 1, "'x'"),
        (RISING, ["--x0", "1,2"], 1, "x0 has length 2"),
        (RISING, ["--x0", "nan"], 1, "x0 must be finite"),
        (RISING, ["--x0", "one"], 2, "not a list of numbers"),
        (RISING, ["--max-eval", "3"], 2, "--max-evals"),
        (RISING, ["--max-evals", "0"], 1, "max_evals must be"),
        (RISING, ["--variables", "y"], 1, "no variable 'y'"),
        (RISING, ["--variables", "x[["], 1, "cannot look that name up"),
        (RISING, ["--variables", "x[0],x[1]"], 1, "--variables once for each"),
        (RISING, ["--max-evals", "2.5"], 1, "max_evals must be a whole number"),
        (RISING, ["--workers", "all"], 2, "'all' is not a whole number"),
        (RISING, ["--command", sys.executable, "--command-folder", "m.py"], 1, "Cannot make the folder"),
        (RISING, ["--checkpoint", "m.py"], 1, "not an asees checkpoint"),
        (RISING, ["--command", "./none"], 1, "Cannot find a program './none'"),
        (LINE + "def objective(x): return [1, 2]", [], 1, "must return one number"),
        (RISING + "m.floor = pyo.Constraint(expr=m.x >= 2.5)", [], 3, "'floor'"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) or "\n" in str(value) else None,
)
def test_bad_input_gets_one_message(source, arguments, code, message):
    Path("broken.dat").write_text("param most := tea")
    Path("pasted.dat").write_bytes(DATA.replace("tea 1", "tea\xa01").encode())
    Path("mixed.dat").write_bytes(DATA.encode().replace("östi' 2".encode(), b"\xf6sti' 2"))
    run = asees("solve", "m.py", *arguments, source=source)
    assert (run.exit_code, run.stdout) == (code, "")
    assert message in run.stderr and "Traceback" not in run.stderr


@pytest.mark.parametrize("command", [["solve"], ["check"], ["bench", "--runs", 1]])
def test_a_flag_overrides_the_limits_on_size(command, monkeypatch):
    monkeypatch.setitem(limits._LIMITS, "inputs", (0, "Shrink it"))
    assert "--allow-large" in asees(*command, "m.py", source=RISING).stderr
    assert asees(*command, "m.py", "--allow-large").exit_code == 0


def test_a_data_file_in_place_of_the_model_is_pointed_out():
    assert "d.dat is not a model file" in asees("solve", "d.dat", "m.py").stderr
    assert "old.xlsx is not a model file" in asees("tell", "old.xlsx", "m.py", "--checkpoint", "run.db").stderr


def test_a_bug_in_f_shows_the_users_traceback_only():
    run = asees("solve", "m.py", "--json", source=LINE + "def objective(x): return x[5]")
    result = json.loads(run.stdout)
    assert (run.exit_code, result["status"], result["x"], result["fun"]) == (4, "failed", None, None)
    assert "return x[5]" in result["message"] and "asees_pyomo" not in result["message"]


def test_bench_gives_the_same_table_on_any_number_of_cores():
    arguments = ["bench", ROOT / "models" / "g06.py", ROOT / "models" / "g11.py", "--runs", 3, "--json"]
    rows = json.loads(asees(*arguments, "--jobs", 2).stdout)
    assert rows == json.loads(asees(*arguments, "--jobs", 1).stdout)
    assert [(row["gap"], row["success_rate"]) for row in rows] == [(1e-4, 1), (1e-8, 1)] * 2
    assert rows[0]["target"] == pytest.approx(-6961.81388 * (1 - 1e-4))
    assert all(row["median_evals"] == sorted(row["evals"])[1] for row in rows)


def test_bench_aims_at_a_target_or_the_optimum_or_else_the_best_found():
    source = LINE + "m.f = pyo.Objective(expr=m.x, sense=pyo.maximize)\n"
    flags = ["--runs", 2, "--jobs", 1, "--max-evals", 30]
    run = asees("bench", "m.py", *flags, "--gap", 0.01, "--json", source=source)
    (row,) = json.loads(run.stdout)
    assert (row["target"], row["success_rate"]) == (pytest.approx(1.98), 1) and "no `optimum`" in run.stderr
    assert " 0% " in asees("bench", "m.py", *flags, "--target", 2.5).stdout
    assert asees("bench", "m.py", *flags, source=source + "optimum = 2").stdout.count("100%") == 2


@pytest.mark.parametrize("command", ["check", "solve"])
def test_an_objective_of_separate_numbers_is_refused(command):
    run = asees(command, "m.py", source=LINE + "def objective(x, y): return x + y\n")
    assert run.exit_code == 1 and "takes (x, y)" in run.stderr


@pytest.mark.parametrize("goal", ["m.f = pyo.Objective(expr=-m.y)", "def objective(x): return -x[1]"])
def test_a_global_named_outputs_that_cannot_be_meant_for_f_is_ignored(goal, caplog):
    source = LINE + f"m.y = pyo.Var()\nm.link = pyo.Constraint(expr=m.y == 3 * m.x)\noutputs = [m.y]\n{goal}"
    result = solved(source=source)
    assert result["fun"] == pytest.approx(-6) and not result["outputs"]
    assert "`outputs` in m.py is ignored" in caplog.text
    assert ("--outputs NAME" in caplog.text) == ("Objective" in goal)


@pytest.mark.parametrize("goal", ["m.f = pmo.objective(-m.y)", "variables = [m.y]\ndef objective(x): return -x[0]"])
def test_a_kernel_model_in_a_file(goal):
    source = "import pyomo.kernel as pmo\nmodel = m = pmo.block()\nm.x, m.y = pmo.variable(ub=2), pmo.variable()\n"
    result = solved(source=source + f"m.link = pmo.constraint(m.y == 3 * m.x)\n{goal}")
    assert result["values"] == pytest.approx({"x": 2, "y": 6})
