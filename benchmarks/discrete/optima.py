"""Recompute the optima in optima.json: by SCIP for a formula, and by enumeration for a simulator.

The exit status is 1 if one differs from the stored value.
"""

import argparse
import json
import sys
from itertools import product

import numpy as np
import pyomo.environ as pyo
from scipy import optimize

from ..tally import VIOLATION
from . import CASES
from .case import GAP, OPTIMA, stored_optima
from .encoding import REAL, Encoding
from .families import Family

SCIP_OPTIONS = {
    "numerics/feastol": 1e-8,
    "limits/gap": 5e-6,
    "limits/time": 120,
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
}


def by_scip(case):
    from pyomo.contrib.solver.common.factory import SolverFactory

    model = case.build()
    inputs = case.inputs(model)
    model.terms, model.definitions = pyo.VarList(), pyo.ConstraintList()

    def lift(expression):
        term = model.terms.add()
        model.definitions.add(term == expression)
        return term

    model.f = pyo.Objective(expr=case.true(inputs, lift) if isinstance(case, Family) else case.true(inputs))
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    SolverFactory("scip_direct").solve(model, solver_options=SCIP_OPTIONS)  # it raises unless the gap is closed
    x = np.array([var.value for var in inputs])
    return np.clip(np.where(case.whole, x.round(), x), *case.bounds) + 0.0


def by_enumeration(case):
    """Every setting of the discrete inputs, with SLSQP on the continuous ones. The ten best get more starts."""
    low, high = case.bounds
    points = [x for x in _settings(case) if case.allows_setting(x)]
    if not case.whole.all():
        rng = case.rng("optimum")
        points = sorted((end for x in points for end in _descend(case, x, (low + high) / 2)), key=case.true)[:10]
        points += [
            end for x in points for start in rng.uniform(low, high, (5, len(x))) for end in _descend(case, x, start)
        ]
    return min(points, key=case.true)


def _settings(case):
    if hasattr(case, "settings"):
        return (x.astype(float) for x in case.settings())
    encoding = Encoding(case)
    ranges = [[v.low] if v.kind == REAL else range(int(v.low), int(v.high) + 1) for v in encoding.variables]
    return map(encoding.decode, product(*ranges))


def _descend(case, setting, start):
    """The end of a descent in the continuous inputs, if it is feasible."""
    free = ~case.whole
    low, high = (side[free] for side in case.bounds)

    def placed(u):
        x = setting.copy()
        x[free] = np.clip(low + u * (high - low), low, high)
        return x

    u = (start[free] - low) / (high - low)
    size = abs(case.true(placed(u)))
    end = optimize.minimize(
        lambda u: case.true(placed(u)) / size,
        u,
        method="SLSQP",
        bounds=[(0, 1)] * len(u),
        constraints={"type": "ineq", "fun": lambda u: 1e-9 - case.excesses(placed(u))},
        options={"ftol": 1e-10, "eps": 1e-6},
    )
    return [x for x in [placed(end.x)] if case.violation(x) <= VIOLATION]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.discrete.optima", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES, metavar="NAME")
    parser.add_argument("--write", action="store_true", help="store what is found")
    options, stored, differs = parser.parse_args(), stored_optima(), False
    for name in options.only:
        case = CASES[name]
        x = by_scip(case) if case.formula else by_enumeration(case)
        value, before = float(case.true(x)), stored.get(name, {}).get("value", np.nan)
        differs |= not abs(value - before) <= 0.1 * GAP * max(1, abs(value))
        print(f"{name:18}{value:16.9g}   stored {before:.9g}   violation {case.violation(x):.0e}", flush=True)
        if options.write:
            stored[name] = {"value": value, "x": x.tolist()}
            lines = [f"{json.dumps(key)}: {json.dumps(stored[key])}" for key in CASES if key in stored]
            OPTIMA.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    sys.exit(differs and not options.write)


if __name__ == "__main__":
    main()
