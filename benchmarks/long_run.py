"""Whether time and memory for each evaluation stay flat over a long run."""

import argparse
import gc
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pyomo.environ as pyo

from asees_pyomo import minimize
from asees_pyomo.search import METHODS

from . import arguments
from .output import bars, publish, summary, table

INPUTS, PARTS, YARDSTICK_EVERY = 5, 5, 20
MOST_SLOWDOWN, MOST_OVER_HISTORY = 1.25, 2
METHOD = """
One run of {evals:,} evaluations, with restarts and a checkpoint, on a function of 5 inputs with many local minima under
one nonlinear constraint. The run is cut into five equal parts, and the first, in which caches fill, is left out of
the comparisons.

Time is CPU time. Since a shared machine's speed drifts, a fixed computation is timed after every 20th evaluation, and
each part's time is divided by that computation's in the same part.

Growth is that of the resident memory over the last four parts. It is set against the size of the history's own objects.
"""


def build():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(INPUTS), bounds=(-3, 3))
    model.inside = pyo.Constraint(expr=sum(x**2 for x in model.x.values()) <= 9)
    return model


def f(x):
    return float(((x - 1.5) ** 2 + 2 * np.cos(5 * x)).sum())


def size_of(records):
    parts = (part for record in records for part in (record, *map(record.__getattribute__, record.__slots__)))
    return sum(map(sys.getsizeof, {id(part): part for part in parts}.values())) + sys.getsizeof(records)


def yardstick():
    began = time.process_time()
    for step in range(100):
        f(np.full(INPUTS, step))
    return time.process_time() - began


def measure(method, evals):
    """For each evaluation: seconds in each part, also in yardsticks; and bytes of growth, history and checkpoint."""
    part, seconds, yardsticks, resident = evals // PARTS, np.zeros(PARTS), np.zeros(PARTS), []
    resumed = time.process_time()

    def mark(result):
        nonlocal resumed
        index, place = divmod(result.nfev - 1, part)
        seconds[index] += time.process_time() - resumed
        if place % YARDSTICK_EVERY == 0:
            yardsticks[index] += yardstick()
        if place == part - 1:
            gc.collect()
            resident.append(psutil.Process().memory_info().rss)
        resumed = time.process_time()

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.db")
        options = {"max_evals": PARTS * part, "restarts": evals, "seed": 0, "progress": False}
        result = minimize(f, build(), method=method, checkpoint=path, callback=mark, **options)
        if result.status != "max_evals":
            raise SystemExit(f"The run by {method} ended after {result.nfev} evaluations: {result.message}")
        growth = (resident[-1] - resident[0]) / (result.nfev - part)
        sizes = growth, size_of(result.history) / result.nfev, path.stat().st_size / result.nfev
        return seconds / part, seconds / yardsticks, sizes


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.long_run", description=__doc__)
    parser.add_argument("--method", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--evals", type=int, choices=range(PARTS, 10**7), default=20_000, metavar="N")
    arguments.add_output(parser)
    options = parser.parse_args()

    rows, verdicts = [], []
    jobs = [(method, options.evals) for method in options.method]
    for method, (seconds, ratios, sizes) in zip(options.method, in_new_processes(jobs, options.jobs), strict=True):
        rows.append([method, *(f"{1e3 * each:.2f}" for each in seconds), *(f"{size:.0f}" for size in sizes)])
        slowdown, over = ratios[-1] / ratios[1], sizes[0] / sizes[1]
        verdicts += [
            (f"{method}: time, last part over second", f"{slowdown:.2f}", slowdown <= MOST_SLOWDOWN),
            (f"{method}: growth over history", f"{over:.2f}", over <= MOST_OVER_HISTORY),
        ]
    header = ["each evaluation", *(f"ms, part {i + 1}" for i in range(PARTS)), "growth, B", "history, B", "file, B"]
    parts = [table(header, rows), summary([row[:2] for row in verdicts]), bars(verdicts)]
    publish("long_run", "A long run", METHOD.format(evals=options.evals), parts, options.write)


def in_new_processes(jobs, processes):
    """So that no run grows into memory that an earlier one has freed."""
    with ProcessPoolExecutor(processes, max_tasks_per_child=1) as pool:
        return list(pool.map(measure, *zip(*jobs, strict=True)))


if __name__ == "__main__":
    main()
