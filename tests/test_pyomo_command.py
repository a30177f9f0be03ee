"""`pyomo solve --solver=asees`, on a model file that never imports this package."""

import json
import subprocess
import sys

import pytest

MODEL = """
import pyomo.environ as pyo

model = pyo.AbstractModel()
model.radius = pyo.Param()
model.x = pyo.Var([1, 2], bounds=(-5, 5), initialize=0)
model.inside = pyo.Constraint(rule=lambda m: m.x[1] ** 2 + m.x[2] ** 2 <= m.radius**2)
model.simulate = pyo.ExternalFunction(lambda a, b: 3 * a + 4 * b)
model.gain = pyo.Objective(rule=lambda m: m.simulate(m.x[1], m.x[2]), sense=pyo.maximize)
"""


def pyomo_solve(folder, *arguments):
    (folder / "disc.py").write_text(MODEL)
    (folder / "disc.dat").write_text("param radius := 2;")
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", "solve", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout, json.loads((folder / "results.json").read_text())


def test_flags(tmp_path):
    flags = [
        "--solver=asees",
        "--solver-options=seed=0 method=es",
        "--solver-suffix=dual",
        "--summary",
        "--stream-solver",
    ]
    shown, results = pyomo_solve(tmp_path, *flags, "--results-format=json", "disc.py", "disc.dat")
    solution = results["Solution"][1]
    assert results["Solver"][0]["Termination condition"] == "optimal"
    assert solution["Objective"]["gain"]["Value"] == pytest.approx(10)
    assert solution["Variable"]["x[1]"]["Value"] == pytest.approx(1.2, abs=1e-3)
    assert "Variables:" in shown and "tight constraints:" in shown


def test_a_configuration_file(tmp_path):
    config = {
        "model": {"filename": "disc.py"},
        "data": {"files": ["disc.dat"]},
        "solvers": [{"solver name": "asees", "options": {"max_evals": 2, "noisy": False, "timelimit": 100}}],
        "postsolve": {"results format": "json"},
    }
    (tmp_path / "config.json").write_text(json.dumps(config))
    shown, results = pyomo_solve(tmp_path, "config.json")
    assert results["Solver"][0]["Termination condition"] == "maxIterations" and "Status: stoppedByLimit" in shown


def test_other_pyomo_commands_do_not_import_the_package():
    code = """
import sys
from pyomo.scripting.pyomo_main import load_entry_points
from pyomo.opt import SolverFactory
load_entry_points()
print("asees" in SolverFactory, "asees_pyomo" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "True False\n"
