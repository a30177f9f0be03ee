"""The heavy parts are imported when they are needed, and nobody can tell."""

import subprocess
import sys

import asees_pyomo
from asees_pyomo.cli import SUMMARIES, main
from tests.running import ROOT


def printed_by(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_help_lists_every_command_without_the_numerical_libraries():
    script = """
import sys
from asees_pyomo.cli import main
main(["--help"], standalone_mode=False)
print("heavy:", *{"casadi", "numpy", "pyomo.environ", "scipy"} & set(sys.modules))
"""
    shown = printed_by(script)
    assert shown.endswith("heavy:\n")
    assert all(f"  {name} " in shown and main.commands[name].name == name for name in SUMMARIES)


def test_importing_the_package_is_enough_for_both_factories():
    script = """
import asees_pyomo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.opt import SolverFactory as LegacyFactory
early = SolverFactory.get_class("asees")
print(type(LegacyFactory("asees")).__name__, type(early()).__name__, "seed" in early.CONFIG)
"""
    assert printed_by(script).split() == ["LegacyAsees", "Asees", "True"]


def test_every_public_name_is_there_and_no_other():
    assert all(getattr(asees_pyomo, name).__name__ == name for name in asees_pyomo.__all__)
    assert set(asees_pyomo.__all__) <= set(dir(asees_pyomo)) and not hasattr(asees_pyomo, "minimise")
