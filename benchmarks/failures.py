"""Runs on an f that fails: at random, and beyond a plane that cuts off the optimum."""

import argparse
from functools import cache

import numpy as np
import pyomo.environ as pyo

from asees_pyomo.search import METHODS

from . import arguments
from .ours import run_until
from .output import bars, count, publish, share, table
from .problems import STARTS, Case, GCase
from .problems.reference import best_point

NAMES = ("g04", "g07", "g09", "g10")
FAILING_SHARE, RANDOM_BUDGET = 0.2, 600
CUT, PLANE_BUDGET, CLOSE = 0.2, 1200, 0.01
METHOD = """
Both experiments run from the shared starts, with restarts. The solver is not told the value at which a run is ended.

At random: each call fails with probability 0.2. A run succeeds if it reaches `f* + 1e-4 |f*|` within 600 calls, failed
ones included.

Beyond a plane: `f` fails past a plane that stands a fifth of the way from the optimum to the start, square to that line
when each variable is scaled by its range. The best value `p` short of the plane is Ipopt's, given the true objective
and the plane as a constraint. The gap is what a run of at most 1,200 calls leaves above `p`, as a share of `|p|` and as
a share of `p - f*`, which is what the plane costs. Figures are medians, and close means a gap of at most 1% of `|p|`.
"""


def run_random(name, method, index):
    """The calls that reach the target."""
    case = GCase(name)
    rng = case.rng("failures", index)

    def f(x):
        return None if rng.random() < FAILING_SHARE else case.true(x)

    options = {"x0": case.starts[index], "seed": index, "restarts": 1000, "max_evals": RANDOM_BUDGET}
    values = run_until(case.target, f, case.build(), method=method, **options)
    return len(values) if values[-1] <= case.target else np.inf


@cache
def plane(name, index):
    """A normal and an offset that cut off the optimum, and the best value that they leave."""
    case = GCase(name)
    optimum, start = best_point(case, 5), case.starts[index]
    normal = (optimum - start) / (case.box[1] - case.box[0]) ** 2
    offset = normal @ (optimum + CUT * (start - optimum))

    def build():
        model = case.build()
        inputs = model.component_data_objects(pyo.Var)
        model.plane = pyo.Constraint(expr=sum(a * x for a, x in zip(normal.tolist(), inputs, strict=True)) <= offset)
        return model

    cut = Case(name, build)
    cut.starts = case.starts
    return normal, offset, case.true(best_point(cut, 5))


def run_plane(name, method, index):
    """The gap over |p| and over the plane's cost, the calls, and the share of them that failed."""
    case, (normal, offset, best) = GCase(name), plane(name, index)

    def f(x):
        return None if normal @ x > offset else case.true(x)

    options = {"x0": case.starts[index], "seed": index, "restarts": 1000, "max_evals": PLANE_BUDGET}
    values = run_until(best + 1e-4 * abs(best), f, case.build(), method=method, **options)
    failed = np.isnan(values)
    gap = values[~failed].min(initial=np.inf) - best
    return gap / abs(best), gap / max(best - case.optimum, case.gap), len(values), failed.mean()


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.failures", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--method", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--starts", type=int, choices=range(1, STARTS + 1), default=STARTS, metavar="N")
    arguments.add_output(parser)
    options = parser.parse_args()

    at_random, beyond, verdicts = [], [], []
    for method in options.method:
        medians, gaps = [], []
        for name in options.only:
            jobs = [(name, method, index) for index in range(options.starts)]
            calls = np.array(list(arguments.run_all(run_random, jobs, options.jobs)))
            medians.append(np.median(calls))
            at_random.append([name, method, share(np.isfinite(calls).sum(), len(calls)), count(medians[-1])])
            runs = np.array(list(arguments.run_all(run_plane, jobs, options.jobs)))
            gap, of_cost, spent, failed = np.median(runs, axis=0)
            gaps.append(gap)
            worst = runs[:, 0].max()
            beyond.append([name, method, f"{gap:.1e}", f"{worst:.1e}", f"{of_cost:.1e}", count(spent), f"{failed:.0%}"])
        verdicts += [
            (f"{method}, at random: largest median within 600", count(max(medians)), max(medians) <= RANDOM_BUDGET),
            (f"{method}, plane: largest median gap within 1%", f"{max(gaps):.2%}", max(gaps) <= CLOSE),
        ]
    parts = [
        table(["at random", "method", "solved", "median calls"], at_random),
        table(["beyond a plane", "method", "gap", "worst gap", "gap over cost", "calls", "failed"], beyond),
        bars(verdicts),
    ]
    publish("failures", "A failing objective", METHOD, parts, options.write)


if __name__ == "__main__":
    main()
