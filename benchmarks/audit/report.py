"""The audit's tables, and its lines about single runs."""

from collections import Counter

import numpy as np

from ..output import bars, count, share, table
from .kinds import KINDS

CONVERGED_SHARE = 0.97
METHOD = """
Generated problems, most with a trap for a convergence test, are run with the default options and a time limit. About a
fifth use `method="es"`. Ipopt, with true gradients, then searches from each answer and from perturbed starts, within 1%
of each input's range, or of its typical size if it lacks a bound. Its points are made feasible up to rounding. A claim
of convergence is *false* if one of them is better by more than `1e-6 max(|f|, u)`, where u is the problem's unit of f.

A *gated* input matters only while another is not zero. There, and on a plateau, a run can end at a weak local minimum
that Ipopt cannot fault. Such runs are counted as *in the trap*.

Every call is checked against the bounds and the constraints on inputs alone; constraints that hold other variables are
checked at the answer. Counts of calls are medians.
"""


def tables(runs):
    kinds = {kind: [run for run in runs if run.kind == kind] for kind in KINDS}
    methods = {f'all "{name}"': [run for run in runs if run.method == name] for name in ("surrogate", "es")}
    groups = kinds | methods | {"all": runs}
    header = ["kind", "runs", "converged", "other statuses", "false claims", "calls", "in the trap"]
    faults = [
        ("infeasible calls", sum(run.infeasible for run in runs)),
        ("runs that raised an exception", sum(run.status == "exception" for run in runs)),
        ("runs that gave a warning", sum(bool(run.warnings) for run in runs)),
    ]
    false, converged = sum(run.false_claim for run in runs), sum(run.converged for run in runs)
    enough = converged >= CONVERGED_SHARE * len(runs)
    verdicts = [
        ("no `converged` answer is improved", f"{false} of {converged}", not false),
        (f"at least {CONVERGED_SHARE:.0%} of the runs converge", share(converged, len(runs)), enough),
    ]
    rows = [_row(name, group) for name, group in groups.items() if group]
    return [table(header, rows), table(["fault", "count"], faults), bars(verdicts)]


def _row(name, runs):
    others = Counter(run.status for run in runs if not run.converged)
    trapped = [run.trapped for run in runs if run.trapped is not None]
    return [
        name,
        len(runs),
        share(sum(run.converged for run in runs), len(runs)),
        ", ".join(f"{number} {status}" for status, number in others.most_common()) or "-",
        sum(run.false_claim for run in runs),
        count(np.median([run.calls for run in runs])),
        f"{sum(trapped)} of {len(trapped)}" if trapped else "-",
    ]


def line(run):
    gain = f"{run.verdict.gain:.1e}" if run.verdict else "-"
    notes = {
        "FALSE CLAIM": run.false_claim,
        "in the trap": run.trapped,
        f"{run.infeasible} infeasible calls": run.infeasible,
        "warnings": run.warnings,
    }
    return (
        f"{run.index:4} {run.kind + '/' + run.family:28} n={run.n:<2} {run.method:9} {run.status:10} "
        f"calls={run.calls:<5} gain={gain:7} {run.seconds:5.1f}s  {', '.join(note for note in notes if notes[note])}"
    ).rstrip()


def details(run):
    parts = [run.message, *run.warnings]
    if run.verdict:
        parts += [f"f = {run.fun!r}", f"x = {run.x}"]
        if run.verdict.improved:
            parts.append(f"better at x + {run.verdict.x - run.x}")
    return "\n     ".join([line(run), *parts])
