"""Ipopt in this process, from the CasADi wheel."""

import contextlib
import io
import re
from copy import copy
from dataclasses import replace
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from ...problem import Array, System
from ...problem.functions import Functions
from .. import watch
from ..active import TIGHT_DISTANCE
from ..subproblem import Solution, SolverError, Subproblem
from .scaled import IPOPT_OPTIONS, ScaledProgram

# With these, Ipopt has stopped at a point as good as rounding allows. The gate checks it either way.
_SOLVED = {
    "Solve_Succeeded",
    "Solved_To_Acceptable_Level",
    "Search_Direction_Becomes_Too_Small",
    "Feasible_Point_Found",
}
_QUIET = {"print_time": False, "show_eval_warnings": False, "inputs_check": False}
_WITHOUT_SENSITIVITIES = {"calc_lam_p": False, "no_nlp_grad": True}


def make_ipopt(nlp: dict[str, Any], options: dict[str, Any], derivatives: dict[str, ca.Function]) -> ca.Function:
    # An ipopt.opt in the working folder is meant for the user's own Ipopt.
    settings = {"ipopt": {"option_file_name": ""} | options, "iteration_callback": _stopper()}
    return ca.nlpsol("program", "ipopt", nlp, _QUIET | _WITHOUT_SENSITIVITIES | settings | derivatives)


class _Stopper(ca.Callback):
    """Ipopt calls it after each iteration, and stops if it gives 1. It takes none of the iterate, so one serves all."""

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, i: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        results[0].cast("d")[0] = float(not watch.is_wanted())
        return 0


@cache
def _stopper() -> _Stopper:
    stopper = _Stopper()
    stopper.construct("stopper", {})
    return stopper


def has_solved(ipopt: ca.Function) -> bool:
    watch.check()
    status = ipopt.stats()["return_status"]
    if status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):
        raise KeyboardInterrupt  # the callbacks raise nothing else
    return status in _SOLVED


class Embedded:
    def __init__(self, system: System, options: dict[str, Any]) -> None:
        self._given, self._options = options, IPOPT_OPTIONS | options
        self._built = cache(self._build)
        if options:
            self._check_options()

    def with_defaults(self, defaults: dict[str, Any]) -> "Embedded":
        """Another, with these options wherever the user has given none."""
        other = copy(self)
        other._options, other._built = IPOPT_OPTIONS | defaults | self._given, cache(other._build)
        return other

    def solve(self, subproblem: Subproblem) -> Solution | None:
        n = subproblem.system.n
        program, ipopt = self._built(subproblem.system.functions, subproblem.hessian.ndim == 1)
        p, lower, upper, lengths = program.pose(subproblem)
        answer = ipopt(x0=0, p=p, lbx=lower[:n], ubx=upper[:n], lbg=lower[n:], ubg=upper[n:])
        solved = has_solved(ipopt)
        u, *multipliers = (np.array(answer[key].nonzeros()) for key in ("x", "lam_x", "lam_g"))
        solution = program.solution(subproblem, u, np.concatenate(multipliers), lengths)
        if solved:
            return solution
        pinned = self._pinned(subproblem, solution.w)
        return self.solve(pinned) if pinned else None

    def _pinned(self, subproblem: Subproblem, w: Array) -> Subproblem | None:
        """With each variable fixed that Ipopt left at a bound where its slope is infinite; None if there is none.

        A solution there, as at x = 0 under x**0.6, has no finite multiplier, so Ipopt cannot finish.
        """
        system, lower, upper = subproblem.system, subproblem.lower.copy(), subproblem.upper.copy()
        low, high = lower[: system.n], upper[: system.n]
        bound = np.where(np.abs(w - low) < np.abs(high - w), low, high)
        near = (np.abs(w - bound) < TIGHT_DISTANCE * system.scale) & (low < high)
        if system.is_linear or not near.any():
            return None
        slopes = system.slopes(np.where(near, bound, w))
        steep = near & np.isin(np.arange(system.n), system.pattern[1][np.isinf(slopes)])
        low[steep] = high[steep] = bound[steep]
        return replace(subproblem, lower=lower, upper=upper) if steep.any() else None

    def _build(self, functions: Functions, diagonal: bool) -> tuple[ScaledProgram, ca.Function]:
        program = ScaledProgram(functions, diagonal)
        u, p = program.u, program.p
        nlp = {"x": u, "p": p, "f": program.objective(u, p)[0], "g": program.constraints(u, p)}
        derivatives = {"grad_f": program.objective, "jac_g": program.jacobian, "hess_lag": program.hessian}
        return program, make_ipopt(nlp, self._options, derivatives)

    def _check_options(self) -> None:
        """Try the options on a tiny program, so that a bad one is reported before f is called."""
        x, printed = ca.SX.sym("x"), io.StringIO()
        try:
            with contextlib.redirect_stdout(printed):
                ipopt = make_ipopt({"x": x, "f": x * x}, self._options, {})
                ipopt(x0=1)
            reason = "one is invalid" if ipopt.stats()["return_status"] == "Invalid_Option" else ""
        except (RuntimeError, NotImplementedError) as error:
            reason = printed.getvalue().strip() or re.sub(r"^\S+:\d+: ", "", str(error).strip().splitlines()[-1])
        if reason:
            given = {key: value for key, value in self._options.items() if IPOPT_OPTIONS.get(key) != value}
            raise SolverError(f"Ipopt refuses solver_options {given}: {reason.splitlines()[0]}")
