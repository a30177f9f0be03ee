"""method="population" on the paper's multimodal problems and its sphere, beside pycma and beside "es"."""

import argparse
from dataclasses import replace

import numpy as np

from . import arguments, table1
from .ours import run_ours, run_recorded
from .output import bars, count, publish, summary, table
from .peers import PEERS
from .problems import STARTS, GCase, suite
from .scores import geometric_mean, time_per_call
from .tally import BUDGET

LARGE_BUDGET, MEDIUM_BUDGET, TIMED_CALLS = 100_000, 6000, 400
TIMED = ("g03", "g07", "g09", "g10", "g14", "g19")
METHOD = f"""
No run is told its target; the benchmark ends it at the first call that meets it. Counts of calls are medians, and a
dash means that half of the runs or more missed the target. Pyomo itself checks every call for feasibility.

- **Many minima.** Only `method`, `seed` and `max_evals={LARGE_BUDGET:_}` are set, so the restarts are the default ones.
- **The sphere** is that of the paper's Fig. 2, from its start and step size, without restarts. A run has stalled if the
  phase `population` ends before `f < (1 + 1e-8) f*`.
- **The g problems** run to `f* + 1e-4 |f*|` from the starts that all solvers share, with restarts, within
  {MEDIUM_BUDGET:,} calls. pycma is [set up as a peer](../benchmarks.md#the-peers). It gets {BUDGET:,} calls, or
  {MEDIUM_BUDGET:,} where the median of `"population"` is above that.
- **Time** is CPU time outside `f`, with the set-up, over the first {TIMED_CALLS} calls from each start. The two methods
  take turns in one process.
"""


def budgeted(name, budget):
    case = GCase(name)
    case.budget = budget
    return case


def multimodal_run(name, accuracy, seed):
    case = budgeted(name, LARGE_BUDGET)
    case.targets = lambda index: (case.optimum + accuracy * abs(case.optimum), None)
    case.starts = {seed: None}  # each run draws its own
    return run_ours(case, seed, method="population", restarts=None)


def multimodal(options):
    rows, runs_of = [], {}
    for name, accuracy, number in ("g02", "1e-4", options.g02_runs), ("g08", "1e-8", options.g08_runs):
        jobs = [(name, float(accuracy), seed) for seed in range(number)]
        runs_of[name] = runs = list(arguments.run_all(multimodal_run, jobs, options.jobs))
        needed = np.array([run.needed for run in runs])
        solved = needed[np.isfinite(needed)]
        rows.append([name, accuracy, f"{len(solved)} of {number}", _median(runs), count(max(solved, default=np.inf))])
    g02, g08 = (np.mean([np.isfinite(run.needed) for run in runs]) for runs in runs_of.values())
    verdicts = [("g02 in at least half of the runs", rows[0][2], g02 >= 0.5), ("g08 always", rows[1][2], g08 == 1)]
    header = ["problem", "relative gap", "solved", "calls", "most calls of a solved run"]
    return table(header, rows), verdicts, [*runs_of["g02"], *runs_of["g08"]]


def sphere_run(seed):
    """The calls up to the target, if the population got there unaided."""
    case = table1.case_named("sphere")
    result, _ = run_recorded(case, method="population", sigma0=1.0, restarts=0, seed=seed)
    for calls, record in enumerate(result.history[1:], 2):
        if record.phase != "population":
            break
        if record.fun < case.fine_target:
            return calls
    return np.inf


def sphere(options):
    needed = np.array(list(arguments.run_all(sphere_run, [(s,) for s in range(options.sphere_runs)], options.jobs)))
    stalled = int(np.isinf(needed).sum())
    row = [len(needed), stalled, count(np.median(needed)), count(needed.max())]
    verdict = ("the sphere without stalling", f"{stalled} of {len(needed)} stalled", not stalled)
    return table(["runs", "stalled", "calls", "most calls"], [row]), [verdict]


def g_run(name, index):
    case = budgeted(name, MEDIUM_BUDGET)
    case.targets = lambda index: (case.target, None)
    return run_ours(case, index, method="population")


def pycma_run(name, index, budget):
    peer = next(peer for peer in PEERS if peer.name == "pycma")
    return replace(peer, calls=budget).fetch(budgeted(name, budget), index)


def against_pycma(options):
    rows, all_runs, wins = [], [], 0
    for case in suite("g", 0):
        jobs = [(case.name, index) for index in range(options.starts)]
        ours = list(arguments.run_all(g_run, jobs, options.jobs))
        median = np.median([run.needed for run in ours])
        budget = BUDGET if median <= BUDGET else MEDIUM_BUDGET
        theirs = list(arguments.run_all(pycma_run, [(*job, budget) for job in jobs], options.jobs))
        all_runs += ours
        wins += median < np.median([run.needed for run in theirs])
        cells = _median(ours), _solved(ours), _median(theirs), _solved(theirs), budget
        rows.append([case.name, case.problem.n, *cells])
    verdict = ("fewer calls than pycma on every g problem", f"{wins} of {len(rows)}", wins == len(rows))
    header = ["problem", "n", '"population"', "solved", "pycma", "solved", "pycma's budget"]
    return table(header, rows), [verdict], all_runs


def against_es(options):
    def turn(case, index):
        return [run_ours(case, index, method=method) for method in ("population", "es")]

    cases, rows, ratios = [budgeted(name, TIMED_CALLS) for name in TIMED], [], []
    for case in cases:
        case.targets = lambda index: (-np.inf, None)
    turn(cases[0], 0)  # pays for the imports
    for case in cases:
        ours, theirs = map(time_per_call, zip(*(turn(case, index) for index in range(options.starts)), strict=True))
        ratios.append(ours / theirs)
        rows.append([case.name, *(f"{value:.2f}" for value in (1e3 * ours, 1e3 * theirs, ratios[-1]))])
    mean = geometric_mean(ratios)
    verdict = ('time per call at most that of "es", in the geometric mean', f"{mean:.2f}", mean <= 1)
    return table(["problem", '"population", ms', '"es", ms', "ratio"], rows), [verdict]


def _median(runs):
    return count(np.median([run.needed for run in runs]))


def _solved(runs):
    return f"{sum(np.isfinite(run.needed) for run in runs)}/{len(runs)}"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.population", description=__doc__)
    parser.add_argument("--g02-runs", type=arguments.positive, default=11)
    parser.add_argument("--g08-runs", type=arguments.positive, default=100)
    parser.add_argument("--sphere-runs", type=arguments.positive, default=21)
    parser.add_argument("--starts", type=int, choices=range(1, STARTS + 1), default=STARTS, metavar="N")
    arguments.add_output(parser)
    options = parser.parse_args()

    minima, minima_bars, minima_runs = multimodal(options)
    spheres, sphere_bars = sphere(options)
    calls, call_bars, g_runs = against_pycma(options)
    times, time_bars = against_es(options)
    runs = minima_runs + g_runs
    infeasible = sum(run.infeasible for run in runs)
    feasible = ("no infeasible call", f"{infeasible} of {sum(run.calls for run in runs):,}", not infeasible)
    parts = ["## Many minima", minima, "## The sphere", spheres, "## The g problems", calls, "## Time", times]
    totals = [
        ("infeasible calls", feasible[1]),
        ('time per call over that of "es", in the geometric mean', time_bars[0][1]),
    ]
    parts += ["## Summary", summary(totals), bars([*minima_bars, *sphere_bars, *call_bars, feasible, *time_bars])]
    publish("population", "The population strategy", METHOD, parts, options.write)


if __name__ == "__main__":
    main()
