"""One model, solved by Ipopt and by asees from the same start, and judged by Pyomo's own evaluation."""

import inspect
import logging
import math
import os
import sys
import time
from contextlib import contextmanager

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

import asees_pyomo  # noqa: F401 (the import registers the solver)

from ..store import digest, store

# Two objective values agree within this share of the larger of 1 and their size.
AGREE = 1e-4
# A constraint is met within this. Ipopt's own default is the same.
FEASIBLE = 1e-4
# Ipopt stays next to a point that is already a solution only with these.
_WARM = {"mu_init": 1e-8, "bound_push": 1e-9, "bound_frac": 1e-9, "slack_bound_push": 1e-9, "slack_bound_frac": 1e-9}


@contextmanager
def quietly():
    with LoggingIntercept(None, "pyomo", logging.WARNING), LoggingIntercept(None, "asees_pyomo", logging.WARNING):
        yield


def variables(m):
    return list(m.component_data_objects(pyo.Var))


def objective(m):
    """As it is minimised. Zero if there is none."""
    found = next(m.component_data_objects(pyo.Objective, active=True), None)
    return 0.0 if found is None else pyo.value(found) * (1 if found.is_minimizing() else -1)


def violation(m):
    worst = 0.0
    for row in m.component_data_objects(pyo.Constraint, active=True):
        body = pyo.value(row.body)
        worst = max(
            worst, -math.inf if row.lb is None else row.lb - body, -math.inf if row.ub is None else body - row.ub
        )
    return worst


def ipopt(m, **options):
    """Its objective, or None unless it says `optimal`; and the seconds from the call to the loaded solution."""
    began = _cpu()
    try:
        with quietly():
            is_solved = pyo.check_optimal_termination(pyo.SolverFactory("ipopt").solve(m, options=options))
    except ValueError:  # it stopped with an error, and Pyomo loads nothing
        is_solved = False
    return {"value": objective(m) if is_solved else None, "seconds": _cpu() - began}


def compare(name, build, seconds, seed=0):
    """What both solvers made of the model, where asees may take so many seconds of processor time."""
    with quietly():
        m = build()
    start = [var.value for var in variables(m)]
    key = digest(name, inspect.getsource(sys.modules[build.__module__]), start)
    theirs = store("foreign").fetch(key, lambda: ipopt(m))
    for var, value in zip(variables(m), start, strict=True):
        var.set_value(value, skip_validation=True)
    row = {"name": name, "ipopt": theirs["value"], "ipopt seconds": theirs["seconds"]}
    row |= {"variables": sum(not var.fixed for var in variables(m)), "inputs": 0, "calls": 0, "value": None}
    ends, began = [], time.process_time()

    def callback(_):
        ends.append(time.process_time())
        return ends[-1] - began > seconds

    try:
        with quietly():
            results = pyo.SolverFactory("asees").solve(m, seed=seed, callback=callback, time_limit=5 * seconds)
    except Exception as error:
        return row | {"status": f"{type(error).__name__}: {error}", "verdict": "crash"}
    result = results.extra_info.result
    row |= {"status": str(result.status), "inputs": len(result.names), "calls": result.nfev}
    row |= {"seconds": time.process_time() - began}
    if result.x is None:
        return row | {"verdict": "no point"}
    row |= {"value": objective(m), "start seconds": ends[0] - began}
    return row | {"verdict": _verdict(m, row["value"], theirs["value"])}


def _verdict(m, ours, theirs):
    room = AGREE * max(1, abs(ours))
    if violation(m) > FEASIBLE:
        return "violates"
    if theirs is None:
        return "only asees"
    if ours <= theirs + room:
        return "better" if ours < theirs - room else "same"
    polished = ipopt(m, **_WARM)["value"]
    return "other minimum" if polished is not None and abs(polished - ours) <= room else "worse"


def _cpu():
    """Of this process and its children."""
    return time.process_time() + sum(os.times()[2:4])
