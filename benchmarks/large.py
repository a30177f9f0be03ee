"""Large models: many states, free internal flows, many inputs, many constraints, and poor scaling."""

import argparse
import gc
import multiprocessing
import resource
import runpy
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

from asees_pyomo import minimize
from asees_pyomo.evaluate.objective import ModelObjective
from asees_pyomo.projection.solvers.registry import find_pyomo_solver

from .output import bars, publish, summary, table
from .problems.large import HINTS, mixed_units, mixed_units_objective, mixed_units_optimum, polytope
from .store import ROOT

GAP = 1e-4
PEER_CALLS = 400
# The calls needed vary twofold from seed to seed, so sizes are compared by their medians over this many.
SEEDS = 21
METHOD = f"""
Default options, and one run of each size with seed 0; only the furnace's "needed" is a median, over {SEEDS} seeds.
Times are CPU times outside `f`, and include reading and compiling the model.
"Needed" counts the calls until `f` is within {GAP:g} of the optimum, relatively; "calls" counts
them until the run stops by itself. The reference is the Ipopt executable, given the true objective and started cold
from the model's values; its time is that of its own process, without Pyomo's writing of the model. The peak is that
of a fresh process that builds the model and runs the search. The violation is the largest of any constraint, as Pyomo
evaluates it after `load_into`. On the sphere, runs stop at the gap; COBYQA also stops after {PEER_CALLS} calls.
Only `"es"` on the sphere is told a target, since that switches on the protocol of the paper.
"""


@dataclass
class Run:
    variables: int
    values: np.ndarray
    seconds: float  # an evaluation, outside f
    peak: float  # of the process so far, in MB
    violation: float

    def needed(self, optimum):
        hits = np.flatnonzero(self.values <= optimum + GAP * abs(optimum))
        return int(hits[0]) + 1 if len(hits) else np.inf

    def error(self, optimum):
        return abs(np.nanmin(self.values) / optimum - 1)


def build(name, size):
    return polytope(size) if name == "polytope" else runpy.run_path(str(ROOT / "models" / f"{name}.py"))["build"](size)


def peak_megabytes():
    """Linux's ru_maxrss starts at the parent's, so it is only the fallback."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def run(model, f=None, until=-np.inf, **options):
    """A run that is ended, if it has not stopped by then, at a value of `until`. The solver is not told that value."""
    if f is None:
        f = ModelObjective(model)
        options["variables"] = f.variables
    inside, arrived = 0.0, False

    def timed(x):
        nonlocal inside, arrived
        began = time.process_time()
        value = f(x)
        inside += time.process_time() - began
        arrived = value is not None and value <= until
        return value

    if until > -np.inf:
        options["callback"] = lambda _: bool(arrived)  # unlike an exception, it leaves a Result
    gc.collect()  # or this run may pay for collecting an earlier model
    began = time.process_time()
    result = minimize(timed, model, **{"seed": 0, "progress": False} | options)
    seconds = (time.process_time() - began - inside) / result.nfev
    peak = peak_megabytes()
    result.load_into(model)
    violation = max(-min(row.lslack(), row.uslack()) for row in model.component_data_objects(pyo.Constraint, True))
    return Run(len(result.values), np.array([r.fun for r in result.history]), seconds, peak, max(violation, 0))


def run_warmed_up(name, size):
    run(build("furnace", 200), max_evals=3)  # pays for the imports
    return run(build(name, size))


def against_ipopt(name, sizes, seeds):
    """The table, and for each size our run, its error, the median of the calls needed, and Ipopt's time."""
    rows, found = [], []
    for size in sizes:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            ours = fresh.submit(run_warmed_up, name, size).result()
        model, ipopt = build(name, size), find_pyomo_solver("ipopt")
        began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        pyo.assert_optimal_termination(ipopt.solve(model))
        cold = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began
        optimum = pyo.value(next(model.component_data_objects(pyo.Objective)))
        target = optimum + GAP * abs(optimum)
        others = [run(build(name, size), seed=seed, until=target) for seed in range(1, seeds)]
        needed = np.median([one.needed(optimum) for one in (ours, *others)])
        found.append((ours, ours.error(optimum), needed, cold))
        counts = [f"{ours.variables:,}", f"{needed:g}", len(ours.values)]
        accuracy = [f"{ours.error(optimum):.0e}", f"{ours.violation:.0e}"]
        rows.append([name, *counts, *accuracy, f"{1e3 * ours.seconds:.0f}", f"{1e3 * cold:.0f}", f"{ours.peak:.0f}"])
    header = ["model", "variables", "needed", "calls", "error", "violation", "ms a call", "Ipopt, ms", "peak, MB"]
    error = max(error for _, error, _, _ in found)
    return table(header, rows), found, at_most(f"{name}: error against Ipopt's optimum", error, GAP)


def at_most(what, value, limit):
    return f"{what} at most {limit:g}", f"{value:.3g}", value <= limit


def states():
    shown, found, accuracy = against_ipopt("furnace", (200, 2_000, 20_000), SEEDS)
    needed, calls, seconds = np.array([(needed, len(ours.values), ours.seconds) for ours, _, needed, _ in found]).T
    largest, *_, cold = found[-1]
    return shown, [
        accuracy,
        at_most("furnace: most / fewest calls needed", needed.max() / needed.min(), 1.5),
        at_most("furnace: calls", calls.max(), 249),
        at_most("furnace: growth of the time a call, for ten times the size,", (seconds[1:] / seconds[:-1]).max(), 15),
        at_most("furnace: time a call / Ipopt's solve, at the largest size,", largest.seconds / cold, 1),
        at_most("furnace: peak in MB", largest.peak, 1000),
    ]


def flows():
    shown, _, accuracy = against_ipopt("pooling", (20, 125), 1)
    return shown, [accuracy]


def cobyqa_seconds(n):
    """COBYQA's time a call on the sphere, whose objective costs next to nothing."""
    import cobyqa
    from scipy.optimize import LinearConstraint

    options = {"maxfev": PEER_CALLS, "target": n // 2 * (1 + GAP)}
    began, planes = time.process_time(), LinearConstraint(np.eye(n // 2, n), lb=1)
    answer = cobyqa.minimize(lambda x: x @ x, np.full(n, 9.0), constraints=planes, options=options)
    return (time.process_time() - began) / answer.nfev


def inputs():
    rows, needed, seconds = [], [], {}
    for n in (10, 100, 1_000):
        target = n // 2 * (1 + GAP)
        methods = {"method": "es", "target": target}, {"until": target}
        runs = [run(build("sphere", n), lambda x: x @ x, max_evals=200 * n, **method) for method in methods]
        es, default = (one.needed(n // 2) for one in runs)
        needed.append((es / n, default / es))
        seconds[n] = runs[1].seconds
        rows.append(["sphere", f"{n:,}", f"{es:,}", f"{default:,}", *(f"{1e3 * one.seconds:.1f}" for one in runs)])
    header = ["model", "inputs", '"es", needed', "default, needed", '"es", ms a call', "default, ms a call"]
    per_input, shares = np.array(needed).T
    beside_peer = seconds[100] / cobyqa_seconds(100)
    timed = summary([("sphere: the default's time a call / COBYQA's, at 100 inputs", f"{beside_peer:.3g}")])
    return f"{table(header, rows)}\n\n{timed}", [
        at_most('sphere: most / fewest calls of "es" for each input', per_input.max() / per_input.min(), 2),
        at_most('sphere: calls of the default / calls of "es"', shares.max(), 1),
        at_most("sphere: the default's time a call / COBYQA's, at 100 inputs,", beside_peer, 1),
    ]


def constraints():
    run(build("polytope", 10))  # pays for the imports
    runs = {m: run(build("polytope", m)) for m in (1_000, 10_000)}
    rows = [["5 inputs", f"{m:,}", len(one.values), f"{1e3 * one.seconds:.1f}"] for m, one in runs.items()]
    few, many = runs.values()
    growth = many.seconds / few.seconds
    return table(["model", "inequalities", "calls", "ms a call"], rows), [
        at_most("10,000 / 1,000 inequalities: time a call", growth, 15),
        at_most("10,000 / 1,000 inequalities: time in all", growth * len(many.values) / len(few.values), 15),
    ]


def scaling():
    rows, errors, optimum = [], [], mixed_units_optimum()
    for hint in HINTS:
        model = mixed_units(hint)
        ours = run(model, mixed_units_objective, variables=[model.x])
        errors.append(ours.error(optimum))
        rows.append([hint, ours.needed(optimum), len(ours.values), f"{errors[-1]:.0e}"])
    shown = table(["sizes from 1e-9 to 1e9, told by", "needed", "calls", "error"], rows)
    return shown, [at_most("poor scaling: error against the well-scaled optimum", max(errors), GAP)]


PARTS = {part.__name__: part for part in (states, flows, inputs, constraints, scaling)}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.large", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--write", action="store_true", help="also write the results into docs/")
    options = parser.parse_args()
    tables, verdicts = zip(*(PARTS[name]() for name in options.only), strict=True)
    parts = [*tables, bars([verdict for group in verdicts for verdict in group])]
    publish("large", "Large models", METHOD, parts, options.write)


if __name__ == "__main__":
    main()
