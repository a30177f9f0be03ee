"""Count the evaluations that asees_pyomo and its peers need, from the same starts."""

import argparse
import sys

from . import arguments, scores
from .ours import run_ours
from .output import new_figure, publish, save_figure
from .peers import PEERS
from .problems import suite

TITLES = {"g": "The g problems", "general": "Generated problems and engineering designs", "rough": "Rough objectives"}
TARGETS = {
    "g": "The target is `f* + 1e-4 |f*|`. The last two columns follow the same runs on to `f* + 1e-8 |f*|`.",
    "general": """\
The target is `f* + 1e-6 max(1, |f*|)`, where `f*` is the best of 40 runs of Ipopt with true gradients. A generated
problem is named for its family of objectives and its bounds; `benchmarks/problems/` defines them.
The `entropy` and `posynomial` families always keep their lower bounds.""",
    "rough": """\
On the constraints of a g problem, `l1` is a weighted L1 distance to a feasible point, `rounded` is the problem's
objective rounded to 1e-4 of the scale, and `noisy` adds normal noise of 3e-4 of the scale. The target is a true value
within 1e-3 of the scale of `f*`. The scale is the median of `f - f*` at the starts, or `|f*|` if that is smaller and
not zero.""",
}
METHOD = """
Each figure is the median number of calls of `f` up to the first that meets the target with a violation of at most
1e-6, over projected uniform starts that all solvers share. Solvers restart when they stop, within 1,200 calls. Peers
get constraints and Jacobians free; `benchmarks/peers/` has their settings. A dash means that half of the runs or more
failed, a blank that the solver was not run, and a number in brackets that it ran from only that many starts.

The ratio is the median of asees over the best peer's. A dash counts as 1,200 for a peer and as 2,400 for asees. A call
of a peer is infeasible above 1e-6, and one of asees above 1e-8. Time is the solver's CPU time, with its set-up and
without `f`, as a geometric mean over the problems. The peers' times may come from an earlier run on the same machine.
"""


def run(name, seed, position, solver, index, method):
    case = suite(name, seed)[position]
    if solver == scores.OURS:
        return run_ours(case, index, **({"method": method} if method else {}))
    return next(peer for peer in PEERS if peer.name == solver).fetch(case, index)


def measure(name, cases, options):
    """{case: {solver: [Run]}}. The peers' runs come from the cache where it has them."""
    results, jobs = {}, []
    for case in cases:
        results[case] = {scores.OURS: []} | {peer.name: [] for peer in PEERS}
        wanted = [(scores.OURS, index) for index in range(options.starts)]
        for peer in PEERS:
            for index in peer.indices(case, options.starts):
                if cached := peer.cached(case, index):
                    results[case][peer.name].append(cached)
                elif not options.ours_only:
                    wanted.append((peer.name, index))
        position = suite(name, options.seed).index(case)
        jobs += [(name, options.seed, position, solver, index, options.method) for solver, index in wanted]
    for job, outcome in zip(jobs, arguments.run_all(run, jobs, options.jobs), strict=True):
        case, solver, index = suite(name, options.seed)[job[2]], job[3], job[4]
        results[case][solver].append(outcome)
        if options.verbose:
            print(case.name, solver, f"start {index}", outcome, file=sys.stderr)
    return results


def missing_peers(results, starts):
    return [
        peer.name
        for peer in PEERS
        if any(len(runs[peer.name]) < len(peer.indices(case, starts)) for case, runs in results.items())
    ]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    arguments.add_selection(parser)
    arguments.add_output(parser)
    parser.add_argument("--ours-only", action="store_true", help="run no peer; use those runs that are cached")
    parser.add_argument("--method", choices=["es", "surrogate"], help="default: the package's")
    parser.add_argument("--verbose", "-v", action="store_true", help="print each run as it ends")
    options = parser.parse_args()

    suites = {}
    for name, cases in arguments.selection(parser, options).items():
        suites[name] = results = measure(name, cases, options)
        parts = [scores.problem_table(results), scores.solver_table(results), scores.bar_table(name, results)]
        if absent := missing_peers(results, options.starts):
            parts.append(f"Some runs of {', '.join(absent)} were not made, so the ratios may be too low.")
        publish(f"compare-{name}", TITLES[name], f"{TARGETS[name]}\n{METHOD}", parts, options.write)
    if options.write:
        figure, panels = new_figure(1, len(suites), (4.2 * len(suites), 3.8))
        for axes, (name, results) in zip(panels, suites.items(), strict=True):
            scores.draw_profile(axes, results)
            axes.set_title(TITLES[name], fontsize=11)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
        save_figure(figure, "data-profiles")


if __name__ == "__main__":
    main()
