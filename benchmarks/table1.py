"""Table 1 of Arnold (2016), under the paper's protocol, beside the paper's figures."""

import argparse
from functools import cache
from statistics import mode

import numpy as np

from . import arguments
from .ours import count_infeasible, run_recorded
from .output import bars, count, publish, summary, table
from .problems import GCase
from .store import ROOT, digest, store
from .tally import BUDGET

RUNS = 100
ACCURACIES = {"1e-4": 1e-4, "1e-8": 1e-8}
# n*, then the success rate and the median number of evaluations at each accuracy.
PAPER = {
    "g01": (0, (1.0, 1.0), (49, 46)),
    "g02": (19, (0.0, 0.0), (np.inf, np.inf)),
    "g03": (9, (1.0, 1.0), (458, 865)),
    "g04": (0, (1.0, 1.0), (22, 24)),
    "g05": (1, (1.0, 1.0), (36, 84)),
    "g06": (0, (1.0, 1.0), (3, 4)),
    "g07": (4, (0.98, 0.99), (411, 684)),
    "g08": (2, (0.52, 0.53), (123, 229)),
    "g09": (5, (1.0, 1.0), (302, 616)),
    "g10": (2, (1.0, 1.0), (117, 243)),
    "g11": (1, (1.0, 1.0), (27, 106)),
}
METHOD = """
`method="es"` under the protocol of D. V. Arnold, "An Active-Set Evolution Strategy for Optimization with Known
Constraints" (2016): a projected uniform start, a first step size of a fifth of the narrowest range, and 1,200
evaluations. A run succeeds at `f < f* + eps |f*|`. One run serves both accuracies, where the paper made separate ones.
Medians are over the successful runs. n* is n less the rank of the normals that are tight where a run ends: the
commonest value among the successful runs, or among all runs if none succeeded. The paper's figures are in brackets.
The solver is told the target, since that switches on the protocol.
"""

case_named = cache(GCase)


def solve(name, seed):
    case = case_named(name)
    return run_recorded(case, method="es", seed=seed, target=case.fine_target, max_evals=BUDGET)


def outcome(name, seed):
    """What the table needs of one run. It is cached until the solver's source changes."""

    def compute():
        result, points = solve(name, seed)
        gaps = np.array([record.fun for record in result.history]) - case.optimum
        hits = [np.flatnonzero(gaps < accuracy * abs(case.optimum)) for accuracy in ACCURACIES.values()]
        return {
            "needed": [int(hit[0]) + 1 if len(hit) else np.inf for hit in hits],
            "reduced_n": reduced_dimension(case.problem, result),
            "calls": len(points),
            "infeasible": count_infeasible(case.build(), points),
        }

    case = case_named(name)
    return store("table1").fetch(digest(_source(), case.fingerprint, case.optimum, seed), compute)


def summaries(name, runs, processes):
    return list(arguments.run_all(outcome, [(name, seed) for seed in range(runs)], processes))


def reduced_dimension(problem, result):
    normals = np.vstack([np.eye(problem.n), problem.linearise(result.x).normals])
    tight = {name.removesuffix(".lb").removesuffix(".ub") for name in result.active}
    rows = [
        row for row in range(len(normals)) if problem.name(row) in tight or problem.lower[row] == problem.upper[row]
    ]
    return problem.n - (int(np.linalg.matrix_rank(normals[rows], tol=1e-8)) if rows else 0)


@cache
def _source():
    folders = [ROOT / "asees_pyomo" / name for name in ("problem", "projection", "search")]
    return digest([path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py"))])


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.table1", description=__doc__)
    parser.add_argument("--runs", type=arguments.positive, default=RUNS)
    parser.add_argument("--only", nargs="+", choices=list(PAPER), default=list(PAPER), metavar="NAME")
    arguments.add_output(parser)
    options = parser.parse_args()

    rows, everything, missed = [], [], {"median": [], "rate": [], "n*": []}
    for name in options.only:
        runs = summaries(name, options.runs, options.jobs)
        everything += runs
        paper_n, paper_rates, paper_medians = PAPER[name]
        reduced_n = mode(run["reduced_n"] for run in [run for run in runs if run["needed"][-1] < np.inf] or runs)
        if reduced_n != paper_n:
            missed["n*"].append(name)
        rate_cells, median_cells = [], []
        for i, (label, paper_rate, paper_median) in enumerate(zip(ACCURACIES, paper_rates, paper_medians, strict=True)):
            needed = [run["needed"][i] for run in runs if run["needed"][i] < np.inf]
            rate, median = len(needed) / len(runs), np.median(needed or np.inf)
            rate_cells.append(f"{rate:.2f} ({paper_rate:.2f})")
            median_cells.append(f"{count(median)} ({count(paper_median)})")
            if round(abs(rate - paper_rate), 9) > (0.15 if name == "g08" else 0.05):
                missed["rate"].append(f"{name} at {label}")
            if paper_median < np.inf and not 0.6 * paper_median - 2 <= median <= 1.25 * paper_median + 2:
                missed["median"].append(f"{name} at {label}")
        rows.append([name, case_named(name).problem.n, f"{reduced_n} ({paper_n})", *rate_cells, *median_cells])

    header = ["problem", "n", "n*", *(f"{what}, {label}" for what in ("success", "median") for label in ACCURACIES)]
    asked = {
        "median": "each median 0.6 to 1.25 times the paper's, give or take 2",
        "rate": "each success rate within 0.05 of the paper's (g08: 0.15)",
        "n*": "each n* equal to the paper's",
    }
    verdicts = [
        (asked[key], f"all but {', '.join(which)}" if which else "all", not which) for key, which in missed.items()
    ]
    infeasible, calls = (sum(run[key] for run in everything) for key in ("infeasible", "calls"))
    verdicts.append(("no infeasible call", f"{infeasible} of {calls:,}", not infeasible))
    parts = [
        f"{options.runs} runs of each problem.",
        table(header, rows),
        summary([("infeasible calls", verdicts[-1][1])]),
        bars(verdicts),
    ]
    publish("table1", "Table 1 of the paper", METHOD, parts, options.write)


if __name__ == "__main__":
    main()
