"""The problems of benchmarks/discrete/, and the independent check that it makes of each call."""

import numpy as np
import pytest

from benchmarks.discrete import CASES
from benchmarks.discrete.__main__ import ratios
from benchmarks.discrete.case import stored_optima
from benchmarks.discrete.peers import Trials
from benchmarks.tally import VIOLATION, Run


@pytest.mark.parametrize("name", CASES)
def test_the_stored_optimum_is_attained_at_a_feasible_point(name):
    case, x = CASES[name], np.array(stored_optima()[name]["x"])
    assert case.violation(x) <= VIOLATION and case.true(x) == pytest.approx(case.optimum, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("gear_train", [16, 19, 43, 49 + 1e-12]),
        ("gear_train", [16, 19, 43, 61]),
        ("sparse-6", [0.1, 0.1, 0.1, 1e-7, 0, 0]),
        ("recipe-6", [0.45, 0.25, 0.25, 0.05, 0, 0]),
        ("modes-4", (np.array(CASES["modes-4"].high) / 2).tolist()),
        ("tariff-4", [10, 10, 10, 10]),
        ("bands-10-2", [0.8] + 9 * [0]),
    ],
)
def test_a_point_that_cannot_be_built_is_counted(name, x):
    assert CASES[name].count_infeasible([np.array(x, dtype=float)]) == 1


def test_a_peer_pays_only_for_feasible_trials_that_are_new():
    reports = []
    with (trials := Trials(CASES["pressure_vessel"], 0, np.inf, reports.append)).tally:
        for values in ([20, 10, 50, 200], [20, 10, 50, 200], [1, 1, 50, 200]):
            trials(values)
    assert (reports[-1]["calls"], reports[-1]["infeasible"]) == (1, 1)


def test_a_peer_that_was_cut_short_leaves_the_ratio_between_two_bounds():
    peers = {"slow": [Run(calls=39)], "weak": [Run(needed=200, calls=200)]}
    assert ratios(CASES["gear_train"], [Run(needed=20, calls=20)], peers) == [0.1, 0.5]
