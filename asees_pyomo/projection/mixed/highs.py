"""HiGHS, for linear programs whose conditions can be written with a moderate big M."""

from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from ...problem import Array
from .. import watch
from .program import NO_ENTRIES, NODES, TOLERANCE, Entries, MixedProgram, Undecided, joined, seconds_allowed

# With a larger M, a binary that is whole within the solver's tolerance would switch a row off by a visible amount.
LARGEST_M = 1e4
OPTIONS: dict[str, Any] = {
    "parallel": "off",
    "mip_pscost_minreliable": 0,  # no strong branching, which pays only in a large tree
    "mip_feasibility_tolerance": TOLERANCE,
    "mip_heuristic_run_feasibility_jump": False,  # it has a fixed cost that is several times that of a small solve
}
# Each of these can take longer than the rest of a small solve, so they are left to one that has found nothing.
LAST_RESORTS = (
    *("mip_heuristic_run_rins", "mip_heuristic_run_rens", "mip_heuristic_run_root_reduced_cost"),
    *("mip_allow_restart", "mip_detect_symmetry", "mip_allow_cut_separation_at_nodes"),
)
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible


def with_big_m(program: MixedProgram) -> MixedProgram | None:
    """The same linear program without conditions; None if the variables' bounds give some row no moderate M."""
    switches, m = program.switch_entries, len(program.lower)
    is_conditional = (np.bincount(switches.rows, minlength=m) > 0) | (program.offsets < 0.5)
    if not is_conditional.any():
        return program
    least, most = program.extremes()
    lower, upper = np.where(is_conditional, -np.inf, program.lower), np.where(is_conditional, np.inf, program.upper)
    plain = replace(program, lower=lower, upper=upper, offsets=np.ones(m), switch_entries=NO_ENTRIES)
    for sign, limits, furthest in (-1, program.lower, least), (1, program.upper, most):
        chosen = np.flatnonzero(is_conditional & np.isfinite(limits))
        big = np.maximum(sign * (furthest[chosen] - limits[chosen]), 0)
        if not (big <= LARGEST_M).all():
            return None
        # sign * (row - limit) <= big * (1 - condition)
        own, condition = _rows(program.entries, chosen, m), _rows(switches, chosen, m)
        entries = joined(own._replace(values=sign * own.values), _times(condition, big))
        limit = sign * limits[chosen] + big * (1 - program.offsets[chosen])
        plain.add_rows(entries, np.full(len(chosen), -np.inf), limit)
    return plain


def _rows(entries: Entries, chosen: Array, count: int) -> Entries:
    places = np.full(count, -1)
    places[chosen] = np.arange(len(chosen))
    kept = places[entries.rows] >= 0
    return Entries(places[entries.rows[kept]], entries.columns[kept], entries.values[kept])


def _times(entries: Entries, factors: Array) -> Entries:
    return entries._replace(values=entries.values * factors[entries.rows])


def solve(program: MixedProgram) -> Array | None:
    """A good solution of a linear program without conditions, or None if there is none. Raises Undecided."""
    matrix, highs = program.matrix(program.entries), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    sizes = len(program.cost), len(program.lower), matrix.nnz
    form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
    limits = program.cost, program.low, program.high, program.lower, program.upper
    highs.passModel(
        *sizes, *form, *limits, matrix.indptr, matrix.indices, matrix.data, program.is_whole.astype(np.int32)
    )
    for nodes in sorted({NODES, program.most_nodes}):
        effort: dict[str, Any] = {"mip_max_nodes": nodes, "time_limit": seconds_allowed(), "mip_rel_gap": program.gap}
        for name, value in (dict.fromkeys(LAST_RESORTS, nodes > NODES) | effort | OPTIONS).items():
            highs.setOptionValue(name, value)
        highs.run()
        if highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
            return np.array(highs.getSolution().col_value)
        if highs.getModelStatus() in _INFEASIBLE:
            return None
        if highs.getModelStatus() != highspy.HighsModelStatus.kSolutionLimit:
            break
        highs.setOptionValue("mip_max_improving_sols", 1)
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(not watch.is_wanted()))
    raise Undecided
