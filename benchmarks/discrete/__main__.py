"""Count the calls that asees_pyomo and its peers need on problems with discrete decisions."""

import argparse
import sys
import time
from dataclasses import dataclass, field

import numpy as np

from asees_pyomo import minimize

from .. import arguments
from ..output import bars, count, publish, share, table
from ..scores import geometric_mean, median, solved
from ..tally import Run, Tally
from . import CASES, SETS
from .encoding import Encoding
from .peers import PEERS, POPULATION, SEEDS

METHOD = """
`benchmarks/discrete/` defines the problems. A generated one is named for its family and its number of inputs.
`python -m benchmarks.discrete.optima` recomputes the optima: by SCIP for a formula, and for a simulator by enumerating
the discrete settings, with SLSQP on the continuous inputs of each.

A run is solved at the first feasible call within `1e-4 max(1, |f*|)` of the optimum, and has 300 calls. Only the gear
train has an optimum below 1. No solver is told the target, and each restarts when it stops. All set out from the same
uniform draw, which is feasible unless the problem has equalities. Calls are medians over the seeds; a dash means that
half of the runs or more were not solved. Each call of asees is checked without the package: bounds and whole numbers
exactly, and constraints to 1e-8. Time is the solver's CPU time between calls.

The peers run {seeds} seeds on the problems without equalities. They get a choice as one variable and a dose as a switch
and an amount, and at every trial `f` and each constraint. A trial that is infeasible by more than 1e-6, or repeated, is
free. NOMAD has its defaults with the progressive barrier, Optuna its default sampler with constraints, and pymoo's
`MixedVariableGA` a population of {population}. A run's own CPU time is capped: {caps}. A run that
reaches the cap or crashes before it is solved or has made 300 calls is *cut short*; `>` gives the least that the median
could then have been.

The ratio is the median of asees over the best peer's. A dash counts as 300 for a peer and as 600 for asees. In the
first ratio, a run that was cut short counts as not solved. In the second, it counts as solved at its next call. The
ratio without caps lies between them.
"""


@dataclass
class Ours(Run):
    repeated: int = 0
    times: list = field(default_factory=list)  # the CPU seconds before each call
    error: str = ""


def run_ours(name, index, method=None, restarts=1000):
    case = CASES[name]
    model, encoding, tally = case.build(), Encoding(case), Tally(case, index)
    run = tally.run = Ours()
    start = encoding.decode(encoding.start(case.rng("start", index)))
    options = {"method": method, "restarts": restarts, "max_evals": case.budget, "progress": False}
    spent = [0.0]

    def timed(x):
        spent.append(run.seconds + time.process_time())
        return tally(x)

    try:
        with tally:
            minimize(timed, model, variables=case.inputs(model), x0=start, seed=index, **options)
    except Exception as error:  # the run counts as not solved, and the others go on
        run.error = f"{type(error).__name__}: {error}"
        print(f"{name}, seed {index}: {run.error}", file=sys.stderr)
    run.infeasible, run.times = case.count_infeasible(tally.points), np.diff(spent).tolist()
    run.repeated = len(tally.points) - len({tuple(x) for x in tally.points})
    return run


def run_peers(case, options):
    """The runs of each peer that has any."""
    seeds = [] if case.has_equalities else [index for index in options.seeds if index < SEEDS]
    get = "cached" if options.ours_only else "fetch"
    found = {peer.name: [run for index in seeds if (run := getattr(peer, get)(case, index))] for peer in PEERS}
    return {name: runs for name, runs in found.items() if runs}


def is_cut_short(case, run):
    return run.needed == np.inf and run.calls < case.budget


def least_median(case, runs):
    """The median, if each run that was cut short had been solved at its next call."""
    return float(np.median([run.calls + 1 if is_cut_short(case, run) else run.needed for run in runs]))


def ratios(case, ours, peers):
    bests = min(map(median, peers.values())), min(least_median(case, runs) for runs in peers.values())
    return [min(median(ours), 2 * case.budget) / min(best, case.budget) for best in bests]


def call_time(runs):
    return float(np.median([seconds for run in runs for seconds in run.times] or np.nan))


def problem_table(results):
    def peer_cell(case, runs):
        least = least_median(case, runs)
        return count(least) if least == median(runs) else f">{least - 1:.0f}"

    rows = [
        [
            case.name,
            f"{len(case.whole)} ({case.whole.sum()})",
            "yes" * case.has_equalities,
            f"{solved(ours)}/{len(ours)}",
            f"{call_time(ours):.3f}",
            count(median(ours)),
            *(peer_cell(case, peers[peer.name]) if peer.name in peers else "" for peer in PEERS),
            "{:.2f}, {:.2f}".format(*ratios(case, ours, peers)) if peers else "",
        ]
        for case, (ours, peers) in results.items()
    ]
    header = ["problem", "inputs (discrete)", "equalities", "solved", "s a call", "asees"]
    header += [*(peer.name for peer in PEERS), "ratios"] if any(peers for _, peers in results.values()) else []
    return table(header, [row[: len(header)] for row in rows])


def solver_table(results):
    ours = [run for runs, _ in results.values() for run in runs]
    faults = sum(run.infeasible for run in ours), sum(run.repeated for run in ours)
    rows = [["asees", len(ours), share(solved(ours), len(ours)), 0, sum(run.calls for run in ours), *faults]]
    for peer in PEERS:
        if pairs := [(case, run) for case, (_, peers) in results.items() for run in peers.get(peer.name, [])]:
            runs, cut = [run for _, run in pairs], sum(is_cut_short(*pair) for pair in pairs)
            calls = sum(run.calls for run in runs), sum(run.infeasible for run in runs)
            rows.append([peer.name, len(runs), share(solved(runs), len(runs)), cut, *calls, ""])
    return table(["solver", "runs", "solved", "cut short", "calls", "infeasible", "repeated"], rows)


def by_default(cases, options):
    """A sentence on the same runs with `restarts` left unset."""
    jobs = [(case.name, index, options.method, None) for case in cases for index in options.seeds]
    runs = list(arguments.run_all(run_ours, jobs, options.jobs))
    return f"With `restarts` left unset, so that it stops by itself, asees solves {share(solved(runs), len(runs))}."


def mean_ratios(results):
    pairs = [ratios(case, ours, peers) for case, (ours, peers) in results.items() if peers]
    return [geometric_mean(column) for column in zip(*pairs, strict=True)]


def verdicts(name, results):
    ours = [run for runs, _ in results.values() for run in runs]
    faults = sum(run.infeasible + run.repeated + bool(run.error) for run in ours)
    rows = [("no infeasible call, repeated point or error", faults, not faults)]
    if name != "large":
        rows.append(("92% of runs solved", share(solved(ours), len(ours)), solved(ours) >= 0.92 * len(ours)))
    if means := mean_ratios(results):
        rows.append(("ratio at most 0.4", "{:.2f} to {:.2f}".format(*means), means[1] <= 0.4))
    for case, (runs, _) in results.items() if name == "large" else ():
        if case.whole.any():
            rows.append((f"{case.name}: under 0.1 s a call", f"{call_time(runs):.3f}", call_time(runs) < 0.1))
        else:
            rows.append((f"{case.name} is solved", f"{solved(runs)}/{len(runs)}", median(runs) < np.inf))
    return bars(rows)


def measure(name, cases, options):
    """{case: (our runs, {peer: its runs})}."""
    jobs = [(case.name, index, options.method) for case in cases for index in options.seeds]
    results = {case: ([], run_peers(case, options) if name == "reporting" else {}) for case in cases}
    for (case_name, index, _), run in zip(jobs, arguments.run_all(run_ours, jobs, options.jobs), strict=True):
        results[CASES[case_name]][0].append(run)
        if options.verbose:
            left = run.best - CASES[case_name].optimum
            print(
                f"{case_name}, seed {index}: {run.calls} calls, {left:.1e} left, {run.seconds:.1f} s", file=sys.stderr
            )
    return results


HEADINGS = {
    "reporting": "## Problems that nothing was tuned on",
    "tuning": "## Problems for tuning",
    "large": "## Twenty discrete inputs, and 500 binaries that f does not see (`bands`)",
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.discrete", description=__doc__)
    parser.add_argument("--set", nargs="+", choices=SETS, default=["reporting", "large"])
    parser.add_argument("--only", nargs="+", metavar="NAME", help="problems whose names contain one of these")
    parser.add_argument("--seeds", nargs="+", type=int, default=range(SEEDS), metavar="SEED", help="default: 0 1 2")
    parser.add_argument("--method", choices=["es", "surrogate", "population"], help="default: the package's")
    who = parser.add_mutually_exclusive_group()
    who.add_argument("--ours-only", action="store_true", help="run no peer; use those runs that are cached")
    who.add_argument("--peers-only", action="store_true", help="only fill the cache of the peers' runs")
    parser.add_argument("--verbose", "-v", action="store_true", help="print each run as it ends")
    arguments.add_output(parser)
    options = parser.parse_args()

    parts = options.only or [""]
    chosen = {name: [case for case in SETS[name] if any(part in case.name for part in parts)] for name in options.set}
    for part in parts:
        if not any(part in case.name for cases in chosen.values() for case in cases):
            parser.error(f"no problem of {', '.join(options.set)} has '{part}' in its name")
    if options.peers_only:
        for case in chosen.get("reporting", []):
            print(case.name, *run_peers(case, options), flush=True)
        return
    sets, page = {name: measure(name, cases, options) for name, cases in chosen.items() if cases}, []
    for name, results in sets.items():
        page += [HEADINGS[name], problem_table(results), solver_table(results)]
        if means := mean_ratios(results):
            page.append("The geometric means of the two ratios are {:.2f} and {:.2f}.".format(*means))
        page += [by_default(results, options)] if name == "reporting" else []
    caps = ", ".join(f"{peer.seconds:g} s for {peer.name}" for peer in PEERS)
    method = METHOD.format(seeds=SEEDS, population=POPULATION, caps=caps)
    publish("discrete", "Discrete decisions", method, page, options.write)
    print(*(verdicts(name, results) for name, results in sets.items()), sep="\n\n")


if __name__ == "__main__":
    main()
