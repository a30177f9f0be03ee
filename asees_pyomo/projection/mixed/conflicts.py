"""Name a small set of constraints of a discrete model that no point meets together."""

from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.gdp.disjunct import AutoLinkedBinaryVar

from ...problem import Array, Problem
from ...problem.conditions import AddedBinary, owner_of
from ...problem.grid import catalogue
from ...problem.scan import MOST_NAMED
from ..region import Region
from .formulation import Request
from .program import Undecided
from .region import MixedRegion

# The search for a smaller set ends after this many solves, or after this many that gave up.
MOST_SOLVES, MOST_UNDECIDED = 60, 2


class Conflict(NamedTuple):
    rows: Array  # constraints, counted from the first
    columns: Array  # the discrete variables that they hold; without rows, those that have no value within their bounds


def find_conflict(region: Region) -> Conflict | None:
    """None unless it is proven that there is no feasible point."""
    assert isinstance(region, MixedRegion)
    problem, grid, n = region.problem, region.rules.grid, region.problem.n
    low, high = problem.lower[:n], problem.upper[:n]
    first, last = grid.within(low[grid.columns], high[grid.columns])
    if (first > last).any():
        return Conflict(np.zeros(0, int), grid.columns[first > last])
    request, solves, undecided = Request(low, high, region.snapped(np.clip(0, low, high))), 0, 0

    def conflicts(rows: Array) -> bool:
        nonlocal solves, undecided
        solves += 1
        with suppress(Undecided):
            return region.formulation.solve(problem, request, kept=np.isin(np.arange(problem.m), rows)) is None
        undecided += 1
        return False

    rows = np.arange(problem.m)
    if not conflicts(rows):
        return None
    # A deletion filter (Chinneck and Dravnieks, 1991), on runs of rows that halve in length.
    length = len(rows)
    while length > 1:
        length, start = (length + 1) // 2, 0
        while start < len(rows) and solves < MOST_SOLVES and undecided < MOST_UNDECIDED:
            fewer = np.delete(rows, slice(start, start + length))
            rows, start = (fewer, start) if conflicts(fewer) else (rows, start + length)
    in_row, column = problem.pattern
    return Conflict(rows, np.intersect1d(column[np.isin(in_row, rows)], grid.columns))


def owners(problem: Problem, conflict: Conflict) -> dict[str, int]:
    """The names of the user's constraints, each with one of its rows. The first of each indexed one lead."""
    owned = ((owner_of(problem.constraints[row]), row) for row in conflict.rows.tolist())
    found = {owner.name: row for owner, row in owned if not isinstance(owner, VarData)}
    leaders = {id(problem.constraints[row].parent_component()): name for name, row in reversed(found.items())}
    return {name: found[name] for name in sorted(found, key=lambda name: name not in leaders.values())}


def spacings(problem: Problem, conflict: Conflict) -> dict[str, str]:
    """For each of the user's discrete variables in it, the values that it takes."""
    found = {}
    for j in conflict.columns.tolist():
        if not isinstance(problem.variables[j], AddedBinary | AutoLinkedBinaryVar):
            found[problem.name(j)] = "whole numbers" if problem.steps[j] == 1 else f"steps of {problem.steps[j]:g}"
    held = [problem.variables[j] for j in conflict.columns], (owner_of(problem.constraints[i]) for i in conflict.rows)
    return found | {
        var.name: "its listed values" for var in chain(*held) if isinstance(var, VarData) and catalogue(var)
    }


def described(problem: Problem, conflict: Conflict) -> str:
    kinds: dict[str, list[str]] = {}
    for name, spacing in spacings(problem, conflict).items():
        kinds.setdefault(spacing, []).append(name)
    values = " and ".join(f"{_listed(names)} in {spacing}" for spacing, names in kinds.items())
    if not (constraints := list(owners(problem, conflict))):
        return f"The bounds leave no value for {values}. Widen them."
    return f"No point meets {_listed(constraints)}{f' with {values}' * bool(values)}. Check these and the bounds."


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(f"'{name}'" for name in names[:MOST_NAMED]) + more
