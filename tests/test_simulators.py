"""The simulators of the benchmarks are fit to be measured on."""

import subprocess
import sys

import numpy as np
import pytest

from benchmarks.ours import count_infeasible, run_ours
from benchmarks.problems import suite
from benchmarks.problems.simulators import Burner, Concrete
from benchmarks.store import ROOT
from benchmarks.tally import VIOLATION

CASES = suite("tuning") + suite("practice") + suite("reporting")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_simulator_is_deterministic_and_no_better_at_a_start_than_its_best_value(case):
    rng = case.rng("test")
    start, other = case.draw(rng), case.draw(rng)
    assert 4 <= len(start) <= 30 and case.problem.constraints
    assert count_infeasible(case.build(), [start, other]) == 0
    value = case.true(start)
    assert case.optimum <= value < np.inf
    assert case.true(other) != value
    assert case.true(start) == value == type(case)().true(start)


def test_the_best_value_of_the_trees_is_that_of_the_stated_point():
    case, point = Concrete(), np.array(Concrete.best_point)
    assert case.violation(point) <= VIOLATION
    assert case.true(point) == pytest.approx(case.optimum, rel=1e-6)


def test_a_run_ends_at_its_target_and_says_when_it_beats_the_stated_value(capsys):
    case = Burner()
    case.starts = [case.draw(case.rng("test"))]
    case.optimum = (case.optimum + case.true(case.starts[0])) / 2
    run = run_ours(case, 0)
    assert 1 < run.needed <= run.needed_fine == run.calls
    assert "beats the stated best value" in capsys.readouterr().err


def test_listing_the_suites_needs_no_simulation_package():
    code = """
import sys
sys.modules.update(dict.fromkeys(["anastruct", "cantera", "control", "pvlib", "simpy", "skfem", "sklearn"]))
from benchmarks.problems import suite
print(len(suite("tuning") + suite("practice") + suite("reporting")))
"""
    assert int(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT)) == len(CASES)
