"""Ipopt on the model in its own units, as its author would run it. No guessed size can mislead it."""

import casadi as ca
import numpy as np

from ...problem import Array, System
from .embedded import has_solved, make_ipopt

# Ipopt's defaults, but for silence, a point that the gate can admit, and a shorter wait on an infeasible model.
_OPTIONS = {"print_level": 0, "sb": "yes", "honor_original_bounds": "yes", "constr_viol_tol": 1e-9, "max_iter": 500}


def solve_as_written(
    system: System,
    start: Array,
    limits: tuple[Array, Array] | None = None,
    weights: Array | float = 0.0,
    is_loose: Array | float = 0.0,
) -> Array | None:
    """The feasible point that Ipopt finds from `start`, or None.

    It minimises the sum of `weights` times the squared moves, in scales. Where a variable `is_loose`, its term grows
    only as the logarithm of its move, so that it stays slight however far the variable must go.
    """
    functions, n = system.functions, system.n
    w, p = ca.MX.sym("w", n), ca.MX.sym("p", len(system.parameters))
    weight, multipliers = ca.MX.sym("weight"), ca.MX.sym("multipliers", system.m)
    squares, loose = ((w - start) / system.scale) ** 2, ca.DM(is_loose * np.ones(n))
    f = (
        ca.dot(ca.DM(weights * np.ones(n)), loose * ca.log1p(squares) + (1 - loose) * squares)
        if np.any(weights)
        else ca.MX(0)
    )
    g, hessian = functions.value(w, p), ca.triu(functions.hessian(w, multipliers) + weight * ca.hessian(f, w)[0])
    derivatives = {
        "jac_g": ca.Function("jacobian", [w, p], [g, functions.jacobian(w, p)]),
        "hess_lag": ca.Function("hessian", [w, p, weight, multipliers], [hessian]),
    }
    ipopt = make_ipopt({"x": w, "p": p, "f": f, "g": g}, _OPTIONS, derivatives)
    lower, upper = limits or (system.lower, system.upper)
    answer = ipopt(x0=start, p=system.parameters, lbx=lower[:n], ubx=upper[:n], lbg=lower[n:], ubg=upper[n:])
    return np.array(answer["x"].nonzeros()) if has_solved(ipopt) else None
