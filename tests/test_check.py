"""`asees check`."""

import json
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from asees_pyomo.cli import main

HEAD = "import pyomo.environ as pyo\nmodel = m = pyo.ConcreteModel('plant')\n"
BOX = "m.x = pyo.Var(range(3), bounds=(0, 1))\n"
MIX = BOX + "m.mix = pyo.Constraint(expr=sum(m.x.values()) == 1)\n"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def asees(source, *flags, command="check"):
    Path("m.py").write_text(HEAD + source, encoding="utf-8")
    return CliRunner().invoke(main, [command, "m.py", *flags], catch_exceptions=False)


def findings(source, *flags):
    return json.loads(asees(source, "--json", *flags).stdout)


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ("def objective(x): open('called', 'w')", "minimise the function objective(x)"),
        (
            "m.f = pyo.ExternalFunction(lambda *x: open('called', 'w'))\n"
            "m.gain = pyo.Objective(expr=m.f(*m.x.values()), sense=pyo.maximize)",
            "maximise the Objective 'gain'",
        ),
        ("", "none in the file"),
    ],
    ids=["function", "Objective", "none"],
)
def test_it_describes_the_model_and_never_calls_f(objective, words):
    run = asees(MIX + objective, "--x0", "1,1,0")
    assert run.exit_code == 0
    assert not Path("called").exists()
    lines = [" ".join(line.split()) for line in run.stdout.splitlines()]
    assert lines[1].startswith(f"objective: {words}")
    assert {"degrees of freedom: 2", "x[0] 0 1 1 1 0.5", "x[2].lb x[2] >= 0", "warnings: none"} <= set(lines)
    assert "constraints: 1 equality, 0 inequalities" in lines


def test_the_start_is_the_one_that_solve_takes():
    source = "print('noise')\n" + MIX + "def objective(x): return x[0]"
    solved = json.loads(asees(source, "--seed", "7", "--max-evals", "5", "--json", command="solve").stdout)
    assert [each["start"] for each in findings(source, "--seed", "7")["inputs"]] == solved["history"][0]["x"]


@pytest.mark.parametrize(
    ("source", "freedom", "warning"),
    [
        (MIX + "m.again = pyo.Constraint(expr=2 * sum(m.x.values()) == 2)", 2, "Equalities that the others imply"),
        (MIX + "m.pin = pyo.Constraint(expr=m.x[0] == 0.5)", 1, "keep constant: x[0]."),
        (BOX + "m.c = pyo.Constraint(range(3), rule=lambda m, i: m.x[i] == 0.5)", 0, "nothing to search"),
        (MIX + "variables = [m.x[0]]", 1, None),
        (MIX + "m.x[0].fix(0.2)", 1, None),
        (
            BOX + "m.x.set_values(dict.fromkeys(m.x, 0))\nm.c = pyo.Constraint(expr=m.x[0] * m.x[1] == m.x[2]**2)",
            2,
            None,
        ),
    ],
    ids=["redundant", "pinned", "point", "states", "fixed", "singular start"],
)
def test_degrees_of_freedom(source, freedom, warning):
    found = findings(source)
    assert found["degrees_of_freedom"] == freedom
    assert [warning in each for each in found["warnings"]] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("m.a = pyo.Constraint(expr=m.x[0] >= 0.7)\nm.b = pyo.Constraint(expr=m.x[0] <= 0.2)", {"a", "b"}),
        ("m.a = pyo.Constraint(expr=m.x[0] - m.x[1] >= 2)", {"a", "x[0].ub", "x[1].lb"}),
        ("m.a = pyo.Constraint(expr=pyo.log(m.x[0] - 2) >= 0)", {"a"}),
        ("m.y = pyo.Var()\nm.y.fix(1)\nm.a = pyo.Constraint(expr=m.y >= 2)", {"a"}),
    ],
    ids=["pair", "bounds", "undefined", "constant"],
)
def test_conflicts_name_the_guilty_only(source, names):
    run = asees(BOX + "m.innocent = pyo.Constraint(expr=m.x[2] == 0.5)\n" + source, "--json")
    found = json.loads(run.stdout)
    assert (run.exit_code, found["feasible"], found["inputs"][0]["start"]) == (3, False, None)
    assert set(found["conflicts"]) == names


def test_a_conflict_is_shown_with_its_size_and_formula():
    run = asees(BOX + "m.a = pyo.Constraint(expr=m.x[0] + m.x[1] == 3)")
    assert "off by 1: x[0] + x[1] == 3" in run.stdout
    assert "in the way: x[1] <= 1" in run.stdout


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("m.y = pyo.Var()", "size is a guess: y."),
        ("m.y = pyo.Var(initialize=1)\nm.c = pyo.Constraint(expr=m.y >= 1e5)", "than their given ones: y."),
        ("m.y = pyo.Var(bounds=(-1e9, 1e9), initialize=2)", "dwarf their start: y."),
        ("m.y = pyo.Var(bounds=(1e12, 1e12 + 1))", "last digits: y."),
        ("m.y = pyo.Var(bounds=(0, 1e-6))", "x[0] is 1e+06 times the size of y"),
        ("m.c = pyo.Constraint(expr=1e12 * m.x[0] + 1e12 * m.x[1] == 1e12)", "exceeds feasibility_tol (1e-08): c."),
        ("m.c = pyo.Constraint(expr=1e-9 * m.x[0] == 1e-9 * m.x[1])", "says little: c."),
        ("m.c = pyo.Constraint(expr=abs(m.x[0] - 0.5) <= 0.2)", "kinks"),
    ],
)
def test_trouble_is_named(source, words):
    assert words in " ".join(findings(BOX + source, "--method", "es")["warnings"])


def test_a_scaling_factor_settles_the_warning():
    source = BOX + "m.y = pyo.Var()\nm.scaling_factor = pyo.Suffix()\nm.scaling_factor[m.y] = 1e6"
    found = findings(source, "--method", "es")
    assert (found["warnings"], found["inputs"][-1]["size"]) == ([], 1e-6)


@pytest.mark.parametrize(
    ("source", "name"),
    [("m.trays = pyo.Var(domain=pyo.Any)", "'trays'"), ("m.c = pyo.Constraint(expr=(m.x[0], m.x[1], m.x[2]))", "'c'")],
)
def test_what_is_unsupported_is_named(source, name):
    run = asees(BOX + source)
    assert (run.exit_code, run.stdout) == (1, "")
    assert name in run.stderr


def test_names_cannot_drive_the_terminal():
    run = asees("m.name = 'a\\x1b[2J'\nm.x = pyo.Var(['\\x07b'])")
    assert "\x07" not in run.stdout
    assert r"a\x1b[2J" in run.stdout
