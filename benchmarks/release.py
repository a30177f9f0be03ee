"""Compare the working tree with a git revision: the calls needed, the runs solved, and the solver's time."""

import argparse
import importlib.util
import io
import subprocess
import sys
import tempfile
import zipfile
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

import asees_pyomo

from . import arguments, scores
from .ours import run_ours
from .output import bars, publish, share, table
from .problems import GCase, suite
from .store import ROOT

RELEASED = "f7b535d"
MOST_CALLS, MOST_TIME = 1.05, 1.0
# The names of the two targets, for the suites that have two.
TARGETS = {"g": ("1e-4", "1e-8"), "tuning": ("99%", "99.9%"), "reporting": ("99%", "99.9%")}
METHOD = """
The working tree against revision `{revision}`, both under the working tree's benchmark code. They take turns, run by
run, from the same starts and seeds, with restarts. Neither is told the target.

Each ratio is the working tree's figure over the revision's, as a geometric mean over the problems, with its standard
error. A problem's calls are the geometric mean over its starts of those needed to meet the target, where a run that
fails counts as twice the budget. Time is the solver's CPU time for each call, with its set-up and without `f`.
"""


def export(revision, folder):
    command = ["git", "-C", ROOT, "archive", "--format=zip", "--end-of-options", revision, "asees_pyomo"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        sys.exit(f"git cannot export '{revision}': {archive.stderr.decode().strip()}")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)


@cache
def versions(folder):
    """`minimize` of the package in this folder, and that of the working tree.

    The problems are built with the working tree's internals, so the revision is imported beside it, under another name.
    Its own imports are relative, and stay within it.
    """
    spec = importlib.util.spec_from_file_location("asees_revision", Path(folder, "asees_pyomo", "__init__.py"))
    revision = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(revision)
    both = {"old": revision.minimize, "new": asees_pyomo.minimize}
    for minimize in both.values():
        run_ours(GCase("g07"), 0, minimize)  # pays for the imports
    return both


def run_both(folder, name, seed, position, index):
    case, both = suite(name, seed)[position], versions(folder)
    order = sorted(both, reverse=index % 2)  # whichever goes second may find the processor's caches warm
    return {version: run_ours(case, index, both[version]) for version in order}


def measure(name, cases, folder, options):
    """{case: {"old": [Run], "new": [Run]}}, where the old package is in this folder."""
    positions = [suite(name, options.seed).index(case) for case in cases]
    jobs = [(folder, name, options.seed, position, index) for position in positions for index in range(options.starts)]
    outcomes, results = arguments.run_all(run_both, jobs, options.jobs), {}
    for case in cases:
        pairs = list(islice(outcomes, options.starts))
        results[case] = {version: [pair[version] for pair in pairs] for version in ("old", "new")}
        print(f"{name}: {case.name} is done", file=sys.stderr)
    return results


def calls_ratio(case, runs):
    old, new = ([min(run.needed, 2 * case.budget) for run in runs[version]] for version in ("old", "new"))
    return scores.geometric_mean(new) / scores.geometric_mean(old)


def time_ratio(runs):
    return scores.time_per_call(runs["new"]) / scores.time_per_call(runs["old"])


def summary(ratios):
    """The geometric mean, and that as text with its standard error."""
    mean = scores.geometric_mean(ratios)
    if len(ratios) == 1:
        return mean, f"{mean:.3f}"
    return mean, f"{mean:.3f} +- {mean * np.std(np.log(ratios), ddof=1) / np.sqrt(len(ratios)):.3f}"


def tables(results):
    call_rows, time_rows, calls, times = [], [], {}, {}
    for name, by_case in results.items():
        judged = {name: by_case}
        if name in TARGETS:
            coarse, fine = TARGETS[name]
            judged = {f"{name}, to {coarse}": by_case, f"{name}, to {fine}": scores.at_fine_target(by_case)}
        for label, cases in judged.items():
            ratios = {case.name: calls_ratio(case, runs) for case, runs in cases.items()}
            calls[label], shown = summary(list(ratios.values()))
            worst = max(ratios, key=ratios.get)
            pooled = [scores.pooled(cases, version) for version in ("old", "new")]
            solved = [share(scores.solved(runs), len(runs)) for runs in pooled]
            call_rows.append([label, len(cases), shown, f"{ratios[worst]:.2f} ({worst})", *solved])
        times[name], shown = summary([time_ratio(runs) for runs in by_case.values()])
        time_rows.append([name, shown])

    def bar(what, ratios, most):
        worst = max(ratios, key=ratios.get)
        return f"{what}: no suite above {most:g}", f"{ratios[worst]:.3f} ({worst})", ratios[worst] <= most

    return [
        table(["suite", "problems", "ratio of calls", "worst", "solved before", "solved now"], call_rows),
        table(["suite", "ratio of time per call"], time_rows),
        bars([bar("calls", calls, MOST_CALLS), bar("time per call", times, MOST_TIME)]),
        *(line for by_case in results.values() for line in scores.records_beaten(by_case)),
    ]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.release", description=__doc__)
    parser.add_argument("--revision", default=RELEASED, help=f"default: the last release, {RELEASED}")
    arguments.add_selection(parser)
    arguments.add_output(parser)
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        export(options.revision, folder)
        chosen = arguments.selection(parser, options)
        results = {name: measure(name, cases, folder, options) for name, cases in chosen.items()}
    method = METHOD.format(revision=options.revision)
    publish("release", "Against an earlier revision", method, tables(results), options.write)


if __name__ == "__main__":
    main()
