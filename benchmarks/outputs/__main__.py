"""Compare the search with outputs against its peers: `python -m benchmarks.outputs`."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context

import numpy as np

from ..arguments import add_output, positive, run_all
from ..output import bars, count, publish, share, summary, table
from ..scores import OURS, geometric_mean, mean_ratio, pooled, problem_table, ratios, solved, solver_table
from ..store import digest, store
from . import fits, many, measured

METHOD = """
Each figure is a median number of calls of `f`, over starts that all solvers share. No solver is told the target, and
each restarts when it stops. A dash means that half of the runs or more failed, and counts as the budget for a peer and
twice that for asees. The search was tuned on other starts of the same models, and on other draws of the fits. The
peers' runs are kept between runs of this benchmark.
"""
MEASURED = """## Measured constraints

One call gives the Objective and every nonlinear constraint. The linear ones are known, and the {starts} starts are
uniform points projected onto those alone. The target is `f* + 1e-4 |f*|` with no constraint broken by more than 1e-6
in its own units, within 1,200 calls. A peer pays once for a point, whichever values it asks for, and SLSQP takes
all its forward differences from one set of points. NOMAD is slow, so it runs on three models, from at most three
starts. An infeasible call is one that breaks any constraint for a peer, and a known one for asees."""
FITS = """## Fits

Four curves and three differential equations, with 4 to 8 parameters and 24 to 40 residuals, from {starts} each.
Large residuals come of noise of 10% and a trend that the model lacks. The constraint is a linear one, which DFO-LS gets
as a projection. A run succeeds once the norm of its residuals has fallen by all but 1e-4 of what it can, within 400
calls. "The sum" is asees without `outputs`. The L1 and minimax fits are written with `abs` and `MaxExpression`."""
MANY = """## Many outputs

A fit of 10 inputs to 1,000 values, for at most 40 calls. The time is the CPU time of `minimize` for each call, with
its set-up and `f`. The memory is the peak of the whole process."""
COLUMNS = {
    "squares": (fits.with_outputs, "squares"),
    "DFO-LS": (fits.dfols, "squares"),
    "the sum": (fits.with_the_sum, "squares"),
    "L1": (fits.with_outputs, "L1"),
    "minimax": (fits.with_outputs, "minimax"),
}


def run_measured(name, starts):
    case = measured.Measured(name)
    peers = {peer.name: [peer.fetch(case, i) for i in peer.indices(case, starts)] for peer in measured.PEERS}
    return {OURS: [measured.run_ours(case, i) for i in range(starts)]} | peers


def measured_part(options):
    cases = measured.cases()
    jobs = [(case.name, options.starts) for case in cases]
    results = dict(zip(cases, run_all(run_measured, jobs, options.jobs), strict=True))
    mean, ours = geometric_mean([*ratios(results).values()]), pooled(results, OURS)
    broken = sum(run.infeasible for run in ours)
    verdicts = [
        ("geometric mean of the ratios to the best peer at most 0.4", f"{mean:.3f}", mean <= 0.4),
        ("98% of runs solved", share(solved(ours), len(ours)), solved(ours) >= 0.98 * len(ours)),
        ("no call breaks a known constraint", broken, not broken),
    ]
    tables = problem_table(results), solver_table(results), *mean_ratio(results, 3), bars(verdicts)
    return [MEASURED.format(starts=options.starts), *tables]


def fit_calls(fit, column, index):
    def compute():
        return fits.calls_needed(COLUMNS[column][0], fit, index, COLUMNS[column][1])

    if column != "DFO-LS":
        return compute()
    problem = f"{np.linalg.norm(fit.residuals(fit.start(index))):.9e} {fit.optima['squares']:.6e} {fit.most:.9e}"
    return store("DFO-LS").fetch(digest(version("DFO-LS"), fits.SHARE, fits.BUDGET, problem, index), compute)


def run_fit(place, starts):
    fit = fits.cases()[place]
    return [[fit_calls(fit, column, index) for index in range(starts)] for column in COLUMNS]


def fits_part(options):
    cases = fits.cases()
    calls = np.array([*run_all(run_fit, [(i, options.fit_starts) for i in range(len(cases))], options.jobs)])
    medians = np.median(calls, axis=2)
    rows = [[fit.name, fit.n, *map(count, row)] for fit, row in zip(cases, medians, strict=True)]
    rows.append(["solved", "", *(share(np.isfinite(runs).sum(), runs.size) for runs in calls.swapaxes(0, 1))])
    limits = fits.BUDGET * np.array([1 + (solver is fits.with_outputs) for solver, _ in COLUMNS.values()])
    means = dict(zip(COLUMNS, map(geometric_mean, np.minimum(medians, limits).T.tolist()), strict=True))
    asked = ("squares", "DFO-LS", 0.7), ("squares", "the sum", 0.5), ("L1", "squares", 1.5), ("minimax", "squares", 1.5)
    verdicts = [
        (f"geometric mean of {a} over {b} at most {most}", f"{means[a] / means[b]:.3f}", means[a] / means[b] <= most)
        for a, b, most in asked
    ]
    return [
        FITS.format(starts="one start" if options.fit_starts == 1 else f"{options.fit_starts} starts"),
        table(["fit", "n", *COLUMNS], rows),
        summary([(f"geometric mean of {a} over {b}", f"{means[a] / means[b]:.3f}") for a, b, _ in asked]),
        bars(verdicts),
    ]


def many_part(options):
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        seconds, memory = np.array([*pool.map(many.run, many.KINDS)]).T
    slower = seconds / seconds[0]
    rows = [[kind, f"{ratio:.1f}", f"{peak:.0f}"] for kind, ratio, peak in zip(many.KINDS, slower, memory, strict=True)]
    verdicts = [
        ("at most 10 times the time of one output", f"{slower.max():.1f}", slower.max() <= 10),
        ("under 1 GB", f"{memory.max():.0f} MB", memory.max() < 1000),
    ]
    return [MANY, table(["outputs", "time / one output's", "memory, MB"], rows), bars(verdicts)]


PARTS = {"measured": measured_part, "fits": fits_part, "many": many_part}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", nargs="+", choices=PARTS, default=[*PARTS])
    parser.add_argument("--starts", type=int, choices=range(1, 12), default=3, metavar="N")
    parser.add_argument("--fit-starts", type=positive, default=1)
    add_output(parser)
    options = parser.parse_args()
    parts = []
    for name in options.part:
        parts += PARTS[name](options)
        print(parts[-1], file=sys.stderr, flush=True)
    publish("outputs", "Black boxes with outputs", METHOD, parts, options.write)


if __name__ == "__main__":
    main()
