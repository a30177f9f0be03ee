"""Runs of asees_pyomo, with every call checked by Pyomo itself rather than by the package."""

from contextlib import suppress

import numpy as np
import pyomo.environ as pyo

from asees_pyomo import minimize

from .tally import Finished, Tally

# The package's promise, far stricter than what the peers are held to.
FEASIBILITY_TOL = 1e-8


def run_ours(case, index, minimize=minimize, **options):
    """The run from a shared start, with restarts, which the tally ends at the case's tightest target."""
    model, start, tally = case.build(), case.starts[index], Tally(case, index, fine=True)
    options = {"restarts": 1000, "max_evals": case.budget, "progress": False} | options
    with tally:
        minimize(tally, model, x0=start, seed=index, **options)
    tally.run.infeasible = count_infeasible(model, tally.points)
    return tally.run


def run_recorded(case, f=None, **options):
    """The Result of a run that ends by itself, and the points at which f was called."""
    points, f = [], f or case.true

    def recorded(x):
        points.append(x.copy())
        return f(x)

    return minimize(recorded, case.build(), progress=False, **options), np.array(points)


def run_until(target, f, model, **options):
    """The values of f, NaN where it failed, up to the first that meets the target. The solver is not told of it."""
    values = []

    def watched(x):
        value = f(x)
        values.append(np.nan if value is None else value)
        if values[-1] <= target:
            raise Finished
        return value

    with suppress(Finished):
        minimize(watched, model, progress=False, **options)
    return np.array(values)


def count_infeasible(model, points):
    """How many points break a bound at all, or a constraint by more than the tolerance. Sets the model's values."""
    variables = [(var, *var.bounds) for var in model.component_data_objects(pyo.Var)]
    rows = [(row.body, row.lb, row.ub) for row in model.component_data_objects(pyo.Constraint, active=True)]

    def is_feasible(x):
        for (var, low, high), value in zip(variables, x.tolist(), strict=True):
            if not _within(value, low, high, 0):
                return False
            var.set_value(value, skip_validation=True)
        return all(_within(pyo.value(body), low, high, FEASIBILITY_TOL) for body, low, high in rows)

    return sum(not is_feasible(x) for x in points)


def _within(value, low, high, tolerance):
    return (
        np.isfinite(value) and (low is None or value >= low - tolerance) and (high is None or value <= high + tolerance)
    )
