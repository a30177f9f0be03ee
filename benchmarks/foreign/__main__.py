"""Solve other people's models by Ipopt and by asees, and sweep the generated difference schemes."""

import argparse
import sys
from collections import Counter

import numpy as np

from ..arguments import add_output, positive, run_all
from ..output import bars, publish, share, summary, table
from . import models, stencils
from .runs import AGREE, compare

SMALL = 150  # variables
GOOD = "same", "better", "other minimum"
METHOD = f"""
The models of Pyomo and IDAES are read from the installed packages. The others are written in `benchmarks/foreign/`, in
the styles of textbooks. Each is solved by `SolverFactory("ipopt")` and by `SolverFactory("asees")` from the same
values, with default options and at most {{seconds}} s of the processor. None has a black box, so asees treats the whole
Objective as one, and its inputs are the Objective's variables. The solver was developed on these models and schemes, so
they show what works, and are no held-out sample.

Pyomo evaluates both answers. They are the *same* within {AGREE:g} of the larger of 1 and their size. A higher one is
an *other minimum* if Ipopt, started there, stays there; else it is *worse*. The start is the time to the first call,
and the time per call is the mean over the later ones. A model is small if it has at most {SMALL} variables.

The difference schemes have one input, and states that follow from it. Each is solved at {len(stencils.LENGTHS)} lengths
from {min(stencils.LENGTHS)} to {max(stencils.LENGTHS)}, with its states started at no value, 0, 1 and a good value, and
with both bounds, a lower one, and none.
"""


def run_model(name, seconds):
    source, build = models()[name]
    row = compare(name, build, seconds) | {"source": source}
    print(row, file=sys.stderr, flush=True)
    return row


def call_time(row):
    return (row["seconds"] - row["start seconds"]) / (row["calls"] - 1) if row["calls"] > 1 else np.nan


def model_parts(rows):
    def cell(value, form):
        return "-" if value is None or np.isnan(value) else format(value, form)

    header = ["model", "source", "variables", "inputs", "Ipopt", "asees", "answer", "status", "calls"]
    header += ["Ipopt, s", "start, s", "ms a call"]
    cells = [
        [
            *(row[key] for key in ("name", "source", "variables", "inputs")),
            *(cell(row[key], ".6g") for key in ("ipopt", "value")),
            *(row[key] for key in ("verdict", "status", "calls")),
            *(cell(row.get(key), ".2f") for key in ("ipopt seconds", "start seconds")),
            cell(1e3 * call_time(row), ".0f"),
        ]
        for row in rows
    ]
    theirs = [row for row in rows if row["ipopt"] is not None]
    good = sum(row["verdict"] in GOOD for row in theirs)
    faults = sum(row["verdict"] == "crash" for row in rows) + sum(row["status"] == "infeasible" for row in theirs)
    times = [call_time(row) for row in rows if row["variables"] <= SMALL and row["calls"] > 1] or [np.nan]
    tail = max(times) / np.median(times)
    figures = [
        ("models that Ipopt solves", f"{len(theirs)} of {len(rows)}"),
        ("of those: the same, better, or another minimum", f"{good}, or {share(good, len(theirs))}"),
        ("crashes, and false `infeasible`", faults),
        ("median time per call of the small models", f"{1e3 * np.median(times):.0f} ms"),
        ("the slowest of them, as a ratio to that", f"{tail:.1f}"),
    ]
    verdicts = [
        ("95% of what Ipopt solves", figures[1][1], good >= 0.95 * len(theirs)),
        ("no crash or false infeasible", faults, not faults),
        ("no small model above ten times the median", f"{tail:.1f}", tail <= 10),
    ]
    return ["## Models", summary(figures), table(header, cells), bars(verdicts)]


def run_stencil(*case):
    if (outcome := stencils.outcome(*case)) != "solved":
        print(case[0].__name__, *case[1:], outcome, file=sys.stderr, flush=True)
    return outcome


def stencil_parts(cases, jobs):
    outcomes = list(run_all(run_stencil, cases, jobs))
    total = Counter(scheme for scheme, *_ in cases)
    solved = Counter(case[0] for case, outcome in zip(cases, outcomes, strict=True) if outcome == "solved")
    cells = [[scheme.__name__, count, solved[scheme]] for scheme, count in total.items()]
    verdict = "every scheme is solved", f"{solved.total()} of {len(cases)}", solved == total
    return ["## Difference schemes", table(["scheme", "models", "solved"], cells), bars([verdict])]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.foreign", description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="models and schemes whose names contain one of these")
    parser.add_argument("--part", nargs="+", choices=["models", "stencils"], default=["models", "stencils"])
    parser.add_argument("--seconds", type=positive, default=120, help="of the processor, for one model")
    add_output(parser)
    options = parser.parse_args()

    def is_chosen(name):
        return any(part in name for part in options.only or [""])

    jobs = [(name, options.seconds) for name in models() if is_chosen(name) and "models" in options.part]
    cases = [case for case in stencils.cases() if is_chosen(case[0].__name__) and "stencils" in options.part]
    if not jobs and not cases:
        parser.error(f"no model or scheme has one of {options.only} in its name")
    parts = model_parts(list(run_all(run_model, jobs, options.jobs))) if jobs else []
    parts += stencil_parts(cases, options.jobs) if cases else []
    publish("foreign", "Other people's models", METHOD.format(seconds=options.seconds), parts, options.write)


if __name__ == "__main__":
    main()
