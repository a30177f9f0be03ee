"""Optima found by Ipopt with true gradients, as the reference for solvers that have none."""

import casadi as ca
import numpy as np

OPTIONS = {"print_level": 0, "sb": "yes", "tol": 1e-11, "bound_relax_factor": 0, "max_iter": 500}
ATTEMPTS = 40
FEASIBLE = 1e-9
# A neighbourhood, as a share of each range: small enough to hold one basin, large enough to show a gentle slope.
NEARBY = 0.01


def best_point(case, attempts=ATTEMPTS):
    """The best feasible point that Ipopt reaches from the shared starts, then from uniform ones."""
    starts = [*case.starts, *case.rng("reference").uniform(*case.box, (attempts, case.problem.n))]
    return min(_descents(case, starts[:attempts], -np.inf, np.inf), key=case.true)


def best_nearby(case, x):
    """The best feasible point near x, which may be x. Perturbed starts lead away from a saddle."""
    reach = NEARBY * (case.box[1] - case.box[0])
    starts = [x, *case.rng("nearby").uniform(x - reach, x + reach, (2, len(x)))]
    return min([x, *_descents(case, starts, x - reach, x + reach)], key=case.true)


def _descents(case, starts, low, high):
    problem, n = case.problem, case.problem.n
    width, u = case.box[1] - case.box[0], ca.SX.sym("u", n)
    nlp = {"x": u, "f": case.function(u * width), "g": problem.value_function(u * width)}
    solver = ca.nlpsol("reference", "ipopt", nlp, {"print_time": False, "show_eval_warnings": False, "ipopt": OPTIONS})
    low, high = np.maximum(low, problem.lower[:n]), np.minimum(high, problem.upper[:n])
    limits = {"lbx": low / width, "ubx": high / width, "lbg": problem.lower[n:], "ubg": problem.upper[n:]}
    ends = [np.clip(solver(x0=start / width, **limits)["x"].full().ravel() * width, low, high) for start in starts]
    return [x for x in ends if case.violation(x) <= FEASIBLE]
