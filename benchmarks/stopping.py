"""Whether a run without a target stops by itself, soon, and only where it should."""

import argparse
from dataclasses import dataclass

import numpy as np

from . import arguments
from .ours import run_recorded, run_until
from .output import bars, count, publish, share, summary, table
from .problems import GCase, suite
from .problems.reference import best_nearby
from .tally import BUDGET

ACCURACY = 1e-6
METHOD = """
Runs with the default options and no target, from the shared starts of the smooth problems. Ipopt, with true gradients,
then looks for a better point within 1% of the ranges of the one returned. A run *needed* the calls up to its first
value within `1e-6 max(1, |f|)` of that local optimum, and is *allowed* 1.5 times as many plus 2n. A claim of
convergence is false if the returned point is not within that accuracy. Counts of calls are medians.
"""


@dataclass
class Stop:
    converged: bool
    calls: int
    needed: float
    overrun: float  # calls as a multiple of those allowed; infinite if the run never got there
    repeats: int

    @property
    def false_claim(self):
        return self.converged and self.needed == np.inf


def stop(name, seed, position, index):
    case = suite(name, seed)[position]
    result, points = run_recorded(case, x0=case.starts[index], seed=index)
    local = case.true(best_nearby(case, result.x))
    hits = np.flatnonzero([record.fun <= local + ACCURACY * max(1, abs(local)) for record in result.history])
    needed = hits[0] + 1 if len(hits) else np.inf
    overrun = len(points) / (1.5 * needed + 2 * case.problem.n) if len(hits) else np.inf
    return Stop(
        result.status == "converged", len(points), needed, overrun, len(points) - len(np.unique(points, axis=0))
    )


def solves_g08(seed):
    case = GCase("g08")
    values = run_until(
        case.fine_target, case.true, case.build(), method="es", restarts=1000, max_evals=BUDGET, seed=seed
    )
    return values[-1] <= case.fine_target


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stopping", description=__doc__)
    arguments.add_selection(parser, ("g", "general"))
    parser.add_argument("--g08-runs", type=arguments.positive, default=100, help='of "es" with restarts')
    arguments.add_output(parser)
    options = parser.parse_args()

    rows, stops = [], []
    for name, cases in arguments.selection(parser, options).items():
        for case in cases:
            jobs = [(name, options.seed, suite(name, options.seed).index(case), i) for i in range(options.starts)]
            runs = list(arguments.run_all(stop, jobs, options.jobs))
            stops += runs
            needed, calls, overrun = np.median([(run.needed, run.calls, run.overrun) for run in runs], axis=0)
            converged, false, repeats = _totals(runs)
            medians = count(needed), count(calls), count(round(overrun, 2))
            rows.append([case.name, case.problem.n, *medians, f"{converged}/{len(runs)}", false, repeats])

    converged, false, repeats = _totals(stops)
    overruns = np.array([run.overrun for run in stops])
    typical, within = np.median(overruns), share((overruns <= 1).sum(), len(stops))
    solved = sum(arguments.run_all(solves_g08, [(seed,) for seed in range(options.g08_runs)], options.jobs))
    verdicts = [
        ("every run stops as `converged`", f"{converged} of {len(stops)}", converged == len(stops)),
        ("median of calls / allowed at most 1", f"{typical:.2f}; {within} of runs within", typical <= 1),
        ("no false claim of convergence", false, not false),
        ("no point evaluated twice", repeats, not repeats),
        ('"es" with restarts always takes g08 to 1e-8', f"{solved} of {options.g08_runs}", solved == options.g08_runs),
    ]
    header = ["problem", "n", "needed", "calls", "calls / allowed", "converged", "false claims", "repeats"]
    totals = [
        ("runs that stop as `converged`", verdicts[0][1]),
        ("median of calls / allowed", verdicts[1][1]),
        ('"es" with restarts takes g08 to 1e-8', verdicts[-1][1]),
    ]
    parts = [table(header, rows), summary(totals), bars(verdicts)]
    publish("stopping", "Stopping without a target", METHOD, parts, options.write)


def _totals(runs):
    return np.sum([(run.converged, run.false_claim, run.repeats) for run in runs], axis=0)


if __name__ == "__main__":
    main()
