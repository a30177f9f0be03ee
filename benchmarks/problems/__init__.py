"""The suites of benchmark problems."""

from functools import cache

from .case import STARTS, Case, GCase
from .general import general_cases
from .practice import practice_cases
from .rough import rough_cases
from .simulators import reporting_cases, tuning_cases

__all__ = ["COMPARED", "STARTS", "SUITES", "Case", "GCase", "suite"]

G_NAMES = [f"g{i:02}" for i in (1, 3, 4, 5, 6, 7, 8, 9, 10, 11, 13, 14, 15, 16, 18, 19, 23, 24)]
SUITES = {
    "g": lambda seed: [GCase(name) for name in G_NAMES],
    "general": general_cases,
    "rough": rough_cases,
    "tuning": tuning_cases,
    "practice": practice_cases,
    "reporting": reporting_cases,
}
# The suites on which peers run unless others are asked for.
COMPARED = ("reporting", "g", "general", "rough")


@cache
def suite(name, seed=0):
    """The cases of a suite. Another seed draws other generated problems, L1 distances and noise."""
    return SUITES[name](seed)
