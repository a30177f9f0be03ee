"""Shadow prices on the g problems, against the multipliers of Ipopt with true gradients."""

import argparse

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from scipy.linalg import null_space
from scipy.optimize import linprog

from asees_pyomo import minimize

from .output import bars, publish, summary, table
from .problems import STARTS, suite

BAR = 0.01
COLUMNS = "runs converged", "unique", "of them priced", "known equalities", "not unique", "others priced"
# A multiplier is zero if its pull, against a gradient of length one, is below this.
ZERO = 1e-6
# A row is tight within this distance of Ipopt's point, in scaled variables.
TIGHT = 1e-5
METHOD = f"""
Each problem is solved with default options from the shared starts, with its Objective as a black box. Ipopt then solves
the Pyomo model from that answer, with true gradients, and gives `dual`, `ipopt_zL_out` and `ipopt_zU_out`. An error is
relative to Ipopt's value. A multiplier whose pull is below {ZERO:g} of the gradient's length counts as zero, and
its error is relative to the pull of the whole gradient. If Ipopt moves on to another point, the run still counts.

The counts are of the equalities and of what is tight at Ipopt's point, over the runs that converged. A multiplier is
unique if its least and its greatest value, by linear programs over the true optimality conditions, agree. The price of
a known equality among the inputs can be unique, but no method that calls `f` at feasible points only can find it:
adding a multiple of the equality to `f` changes the price and none of the values. Those are counted apart. In the
second table `f` returns the objective and the body of each constraint as outputs, so calls may leave the equalities.
"""


def ipopt_solution(case, result):
    """Its point, and its multipliers by name."""
    model = case.build()
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    result.load_into(model)
    # A small barrier parameter keeps it at this minimum.
    options = {"tol": 1e-10, "mu_init": 1e-8, "bound_push": 1e-9, "bound_frac": 1e-9, "bound_relax_factor": 0}
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(model, options=options))
    suffixes = {"": model.dual, ".lb": model.ipopt_zL_out, ".ub": model.ipopt_zU_out}
    x = np.array([model.find_component(name).value for name in result.names])
    return x, {part.name + ending: value for ending, suffix in suffixes.items() for part, value in suffix.items()}


def conditions(case, x):
    """By name, for each tight row: whether it is an equality, whether its multiplier is unique, its unit of pull."""
    problem = case.problem
    gradient = ca.Function("slope", [u := ca.SX.sym("u", len(x))], [ca.gradient(case.function(u), u)])(x)
    gradient = gradient.full().ravel() * problem.scale
    normals = np.vstack([np.eye(len(x)), problem.jacobian(x).toarray()]) * problem.scale
    values, equal = np.r_[x, problem.values(x)], problem.lower == problem.upper
    sides = np.where(values - problem.lower < problem.upper - values, -1, 1)
    names = problem.side_names(sides * np.arange(1, len(sides) + 1))
    slack = np.minimum(values - problem.lower, problem.upper - values)
    rows = np.flatnonzero(equal | (slack <= TIGHT * np.linalg.norm(normals, axis=1)))
    lengths, size = np.linalg.norm(normals[rows], axis=1), np.linalg.norm(gradient)
    matrix, signs = (normals[rows] / lengths[:, None]).T, sides[rows] * ~equal[rows]
    particular, loose = np.linalg.lstsq(matrix, gradient / size, rcond=1e-7)[0], null_space(matrix, 1e-7)

    def is_unique(i):
        if not np.abs(loose[i]).max(initial=0) > ZERO:
            return True
        limits = {"A_ub": signs[:, None] * loose, "b_ub": ZERO - signs * particular, "bounds": (None, None)}
        ends = [linprog(way * loose[i], **limits) for way in (1, -1)]
        return all(end.success for end in ends) and -ends[0].fun - ends[1].fun < 100 * ZERO

    return {names[row]: (equal[row], is_unique(i), size / lengths[i]) for i, row in enumerate(rows)}


def solve_known(case, **options):
    return minimize(case.true, case.build(), **options)


def solve_measured(case, **options):
    """With the objective and the body of every constraint as outputs. Only the bounds are known."""
    model, problem = case.build(), case.problem
    model.outputs = pyo.Var(range(1 + problem.m))
    next(model.component_data_objects(pyo.Objective)).set_value(model.outputs[0])
    for row, known in enumerate(problem.constraints, 1):
        constraint, body = model.find_component(known.name), model.outputs[row]
        constraint.set_value(body == known.ub if known.equality else (known.lb, body, known.ub))
    return minimize(lambda x: [case.true(x), *problem.values(x)], model, outputs=[model.outputs], **options)


def measure(case, solve, starts):
    """The counts for the columns, and the error of each price."""
    counts, errors = dict.fromkeys(COLUMNS, 0), []
    for seed, start in enumerate(case.starts[:starts]):
        result = solve(case, x0=start, seed=seed, progress=False)
        if result.status != "converged":
            continue
        counts["runs converged"] += 1
        x, theirs = ipopt_solution(case, result)
        for name, (is_equality, is_unique, unit) in conditions(case, x).items():
            is_hidden = is_equality and solve is solve_known
            kind = "not unique" if not is_unique else "known equalities" if is_hidden else "unique"
            counts[kind] += 1
            if name in result.duals:
                counts["of them priced" if kind == "unique" else "others priced"] += 1
                true = theirs.get(name, 0.0)
                errors.append(abs(result.duals[name] - true) / (abs(true) if abs(true) > ZERO * unit else unit))
    return counts, errors


def section(title, solve, starts):
    found = {case.name: measure(case, solve, starts) for case in suite("g")}
    rows = [[name, *counts.values(), f"{max(own):.1e}" if own else "-"] for name, (counts, own) in found.items()]
    total = {column: sum(counts[column] for counts, _ in found.values()) for column in COLUMNS}
    errors = np.concatenate([own for _, own in found.values()])
    within, priced, unique = int((errors <= BAR).sum()), total["of them priced"], total["unique"]
    verdicts = [
        (f"every price within {BAR:.0%} of Ipopt's", f"{within} of {len(errors)}", within == len(errors)),
        ("every unique multiplier priced, known equalities aside", f"{priced} of {unique}", priced == unique),
        ("no other priced", total["others priced"], not total["others priced"]),
    ]
    totals = [
        (f"prices within {BAR:.0%} of Ipopt's", verdicts[0][1]),
        ("unique multipliers priced, known equalities aside", verdicts[1][1]),
    ]
    if total["known equalities"]:
        verdicts.append(("known equalities priced", f"0 of {total['known equalities']}", False))
        totals.append(verdicts[-1][:2])
    return [f"## {title}", table(["problem", *COLUMNS, "largest error"], rows), summary(totals), bars(verdicts)]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.duals", description=__doc__)
    parser.add_argument("--starts", type=int, choices=range(1, STARTS + 1), default=STARTS, metavar="N")
    parser.add_argument("--write", action="store_true", help="also write the results into docs/")
    options = parser.parse_args()
    parts = section("Every constraint known", solve_known, options.starts)
    parts += section("Every constraint measured", solve_measured, options.starts)
    publish("duals", "Shadow prices", METHOD, parts, options.write)


if __name__ == "__main__":
    main()
