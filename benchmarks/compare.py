"""Count the evaluations that asees_pyomo and its peers need, from the same starts."""

import argparse
import sys

from . import arguments, scores
from .ours import run_ours
from .output import new_figure, publish, save_figure
from .peers import PEERS
from .problems import COMPARED, suite

TITLES = {
    "reporting": "Simulators that nothing was tuned on",
    "tuning": "Simulators for tuning",
    "g": "The g problems",
    "general": "Generated problems and engineering designs",
    "rough": "Rough objectives",
}
SHARES = """\
A run's targets close 99% and 99.9% of the gap between the value at its start and the best value known.
`benchmarks/problems/simulators/` defines the problems and states those values."""
TARGETS = {
    "reporting": f"{SHARES} The data profile is that of 99.9%.\nEGObox is stopped after 60 calls.",
    "tuning": SHARES,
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
1e-6, over projected uniform starts that all solvers share. No solver is told the target. Solvers restart when they
stop, within {budget:,} calls. Peers get constraints and Jacobians free; [Benchmarks](../benchmarks.md#the-peers) has
their settings. A dash means that half of the runs or more failed, a blank that the solver was not run, and a number in
brackets that it ran from only that many starts.

The ratio is the median of asees over the best peer's. A dash counts as {budget:,} for a peer and twice that for asees.
A call of a peer is infeasible above 1e-6, and one of asees above 1e-8. Time is the solver's CPU time, with its set-up
and without `f`, as a geometric mean over the problems. The peers' times may come from an earlier run on the same
machine.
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
        wanted = [(scores.OURS, index) for index in range(min(options.starts, case.compared_starts))]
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


def simulator_parts(results):
    """The tables for each of the two targets, and the runs that beat a best known value."""
    parts = []
    for closed, runs in (("99%", results), ("99.9%", scores.at_fine_target(results))):
        parts += [f"## To {closed} of the gap", scores.problem_table(runs), scores.solver_table(runs)]
        parts += scores.mean_ratio(runs, 2)
    return parts + scores.records_beaten(results)


def draw_profiles(suites):
    columns = min(len(suites), 2)
    rows = -(-len(suites) // columns)
    figure, panels = new_figure(rows, columns, (5 * columns, 3.4 * rows + 0.4))
    lines = {}
    for axes, (name, results) in zip(panels, suites.items(), strict=False):
        scores.draw_profile(axes, scores.at_fine_target(results) if next(iter(results)).peers_go_on else results)
        axes.set_title(TITLES[name], fontsize=11)
        lines |= {line.get_label(): line for line in axes.lines}
    for axes in panels[len(suites) :]:
        axes.remove()
    figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=3 * columns, frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    arguments.add_selection(parser, default=COMPARED)
    arguments.add_output(parser)
    parser.add_argument("--ours-only", action="store_true", help="run no peer; use those runs that are cached")
    parser.add_argument("--method", choices=["es", "surrogate"], help="default: the package's")
    parser.add_argument("--verbose", "-v", action="store_true", help="print each run as it ends")
    options = parser.parse_args()

    suites = {}
    for name, cases in arguments.selection(parser, options).items():
        suites[name] = results = measure(name, cases, options)
        if cases[0].peers_go_on:
            parts = simulator_parts(results)
        else:
            parts = [scores.problem_table(results), scores.solver_table(results), *scores.mean_ratio(results, 3)]
            parts.append(scores.bar_table(name, results))
        if absent := missing_peers(results, options.starts):
            parts.append(f"Some runs of {', '.join(absent)} were not made, so the ratios may be too low.")
        method = f"{TARGETS[name]}\n{METHOD.format(budget=cases[0].budget)}"
        publish(f"compare-{name}", TITLES[name], method, parts, options.write)
    if options.write:
        save_figure(draw_profiles(suites), "data-profiles")


if __name__ == "__main__":
    main()
