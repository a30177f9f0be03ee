"""Time per projection of each solver, as a ratio to that of "auto" in the same run."""

import argparse
import os
import time
from unittest import mock

import numpy as np
import pyomo.environ as pyo

from asees_pyomo import SolverError
from asees_pyomo.projection import Region
from asees_pyomo.projection.solvers.inventory import look_up
from asees_pyomo.projection.solvers.ipopt import LEGACY_OPTIONS, find_executable

from .arguments import positive
from .ours import run_until
from .output import bars, publish, table
from .problems import GCase
from .store import ROOT

FRESH = "a fresh model for ipopt"
EVERYTHING = "every supported model"
TAKES = {
    "auto": EVERYTHING,
    "embedded": EVERYTHING,
    "cyipopt": EVERYTHING,
    "ipopt": EVERYTHING,
    "gurobi": "no hyperbolic or inverse trigonometric function",
    "gurobi_direct": "linear and quadratic constraints",
    "highs": "linear constraints",
    FRESH: "(for comparison)",
}
NAMES = ("g07", "g01")
LEAST_RATIO = 20
# The solvers take turns after this many projections, so that a change in the machine's load falls on all.
TURN = 25
METHOD = f"""
The projections of one seeded run of `method="es"`, evenly thinned to at most `--projections`, are replayed on every
solver, after one that is not timed. g07 has 10 variables, with 3 linear and 5 quadratic constraints; g01 has 13, with
9 linear ones. The time is CPU time, that of child processes included, for the whole projection: the solve, the
feasibility check and the active set. "Same" counts the projections that give the active set of "auto" and its point,
to 1e-3 of the step. At a degenerate vertex, of which g01 has many, the multipliers and so the active set are not
unique. The last row, "{FRESH}", is what one would write by hand: it
builds the Pyomo model at each step and solves it, duals included, with `SolverFactory("ipopt")`. It makes no check
and finds no active set, so only its point is compared.
"""


def recorded(case, count):
    """The problem, and the arguments (y, anchor, hold, metric) of `count` projections of a run."""
    calls, project = [], Region.project

    def listening(region, y, anchor=None, hold=False, metric=None):
        point = project(region, y, anchor, hold, metric)
        if point and hasattr(anchor, "active"):
            calls.append((region.problem, (y.copy(), anchor, hold, metric)))
        return point

    with mock.patch.object(Region, "project", listening):
        run_until(case.fine_target, case.true, case.build(), method="es", max_evals=1200, seed=0)
    chosen = np.unique(np.linspace(0, len(calls) - 1, count).astype(int))
    return calls[0][0], [calls[i][1] for i in chosen]


def through_region(name, problem):
    region = Region(problem, name)

    def project(*arguments):
        point = region.project(*arguments)
        return point and (point.x, set(point.active))

    return project


def by_hand(case, problem):
    code = compile((ROOT / "models" / f"{case.name}.py").read_text(encoding="utf-8"), case.name, "exec")
    solver = pyo.SolverFactory("ipopt", executable=find_executable(), options=LEGACY_OPTIONS)
    names = [problem.name(row) for row in range(problem.n + problem.m)]

    def project(y, anchor, hold, metric):
        exec(code, namespace := {})
        model = namespace["model"]
        x = list(model.component_data_objects(pyo.Var))
        for var, value in zip(x, anchor.x, strict=True):
            var.value = value
        for side in anchor.active if hold else []:
            row = abs(side) - 1
            limit, part = (problem.upper if side > 0 else problem.lower)[row], model.find_component(names[row])
            part.fix(limit) if row < problem.n else part.set_value(part.body == limit)
        weights = np.ones(len(y)) if metric is None else metric**-2.0
        weights = weights / (np.abs(y - anchor.x) * weights).max()
        next(model.component_objects(pyo.Objective)).deactivate()
        model.distance = pyo.Objective(expr=sum(c * (v - t) ** 2 for c, v, t in zip(weights, x, y, strict=True)))
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        if not all(var.fixed for var in x):
            results = solver.solve(model, load_solutions=False)
            if not pyo.check_optimal_termination(results):
                return None
            model.solutions.load_from(results)
        return np.array([var.value for var in x]), None

    return project


def cpu_time():
    return time.process_time() + sum(os.times()[2:4])


def measure(case, count):
    """For each solver: (seconds per projection, answers like those of "auto", projections), or why it has none."""
    problem, calls = recorded(case, count)
    solvers, results = {}, {}
    for name in TAKES:
        if not look_up("ipopt" if name == FRESH else name).available:
            results[name] = "not installed"
            continue
        try:
            solvers[name] = by_hand(case, problem) if name == FRESH else through_region(name, problem)
            solvers[name](*calls[0])
        except SolverError:
            results[name] = "cannot take it"
    seconds, answers = dict.fromkeys(solvers, 0.0), {name: [] for name in solvers}
    for first in range(0, len(calls), TURN):
        for name, project in solvers.items():
            before = cpu_time()
            answers[name] += [project(*call) for call in calls[first : first + TURN]]
            seconds[name] += cpu_time() - before
    for name in solvers:
        same = sum(map(agree, answers[name], answers["auto"], calls))
        results[name] = seconds[name] / len(calls), same, len(calls)
    return results


def agree(answer, reference, call):
    step = np.abs(call[0] - call[1].x).max()
    return bool(answer and np.abs(answer[0] - reference[0]).max() <= 1e-3 * step and answer[1] in (None, reference[1]))


def cells(results, name):
    if isinstance(results[name], str):
        return ["-", results[name], "-"]
    seconds, same, count = results[name]
    return [f"{1e3 * seconds:.2f}", f"{seconds / results['auto'][0]:.1f}", f"{same}/{count}"]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.solvers", description=__doc__)
    parser.add_argument("--projections", type=positive, default=100, metavar="N", help="for each problem")
    parser.add_argument("--write", action="store_true", help="also write the results into docs/")
    options = parser.parse_args()

    results = [measure(GCase(name), options.projections) for name in NAMES]
    header = ["solver", "takes", *(f"{name}: {what}" for name in NAMES for what in ("ms", "time / auto", "same"))]
    rows = [
        [name, takes, *(cell for result in results for cell in cells(result, name))] for name, takes in TAKES.items()
    ]
    fresh, auto = results[0][FRESH], results[0]["auto"]
    ratio = np.nan if isinstance(fresh, str) else fresh[0] / auto[0]
    bar = f'on g07, "auto" is at least {LEAST_RATIO} times as fast as {FRESH}', f"{ratio:.1f}", ratio >= LEAST_RATIO
    publish("solvers", "Projection solvers compared", METHOD, [table(header, rows), bars([bar])], options.write)


if __name__ == "__main__":
    main()
