"""The simulators of the benchmarks are fit to be measured on."""

import subprocess
import sys

import numpy as np
import pytest

from benchmarks.ours import count_infeasible
from benchmarks.problems import suite
from benchmarks.store import ROOT

CASES = suite("tuning") + suite("reporting")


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


def test_listing_the_suites_needs_no_simulation_package():
    code = """
import sys
sys.modules.update(dict.fromkeys(["anastruct", "cantera", "control", "pvlib", "simpy", "skfem", "sklearn"]))
from benchmarks.problems import suite
print(len(suite("tuning") + suite("reporting")))
"""
    assert int(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT)) == len(CASES)
