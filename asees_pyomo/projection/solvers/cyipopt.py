"""Ipopt through cyipopt, on the compiled derivatives. Pyomo's own interface needs a library that pip lacks."""

from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyomo.common.tee import capture_output

from ...problem import Array, System
from ...problem.functions import Compiled, Functions
from .. import watch
from ..subproblem import Solution, SolverError, Subproblem
from .scaled import IPOPT_OPTIONS, ScaledProgram

# Solved; solved to the acceptable level; the step is below rounding; a square system solved.
_SOLVED = {0, 1, 3, 6}
_INVALID_OPTION = -12


def library() -> Any:
    try:
        import cyipopt
    except ImportError as error:
        raise SolverError(
            f"cyipopt cannot be imported ({error}). Install it with `conda install -c conda-forge cyipopt`, "
            "or use projection_solver='embedded', which is Ipopt too and needs nothing."
        ) from None
    return cyipopt


class Cyipopt:
    def __init__(self, system: System, options: dict[str, Any]) -> None:
        self._cyipopt = library()
        self._options = IPOPT_OPTIONS | {"option_file_name": ""} | options
        self._callbacks = cache(_Callbacks)
        if options:
            self._check_options(options)

    def solve(self, subproblem: Subproblem) -> Solution | None:
        n, m = subproblem.system.n, subproblem.system.m
        callbacks = self._callbacks(subproblem.system.functions, subproblem.hessian.ndim == 1)
        callbacks.p, lower, upper, lengths = callbacks.program.pose(subproblem)
        u, info = self._run(self._cyipopt.Problem(n, m, callbacks, lower[:n], upper[:n], lower[n:], upper[n:]), n)
        watch.check()
        if info["status"] not in _SOLVED:
            return None
        # Ipopt before 3.14 leaves the multipliers of fixed variables at zero.
        rows, columns = callbacks.jacobianstructure()
        residual = callbacks.gradient(u) + np.bincount(columns, callbacks.jacobian(u) * info["mult_g"][rows], n)
        bounds = np.where(lower[:n] == upper[:n], -residual, info["mult_x_U"] - info["mult_x_L"])
        return callbacks.program.solution(subproblem, u, np.r_[bounds, info["mult_g"]], lengths)

    def _run(self, program: Any, n: int) -> tuple[Array, dict[str, Any]]:
        for key, value in self._options.items():
            program.add_option(key, value)
        return program.solve(np.zeros(n))

    def _check_options(self, given: dict[str, Any]) -> None:
        """Try the options on a tiny program, so that a bad one is reported before f is called."""
        toy = SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x, hessian=lambda x, _, w: [2 * w])
        for key, value in given.items():
            # cyipopt picks the kind of option by the value's type, so 1 would not do for a real one.
            for typed in (value, float(value)) if type(value) is int else (value,):
                with capture_output(capture_fd=True) as printed:
                    try:
                        self._cyipopt.Problem(1, 0, toy).add_option(key, typed)
                    except TypeError as error:
                        print(error)
                    else:
                        self._options[key] = typed
                        break
            else:
                reason = printed.getvalue().strip().splitlines()[0]
                raise SolverError(f"Ipopt refuses solver_options {given}: {reason}")
        with capture_output(capture_fd=True):
            status = self._run(self._cyipopt.Problem(1, 0, toy), 1)[1]["status"]
        if status == _INVALID_OPTION:
            raise SolverError(f"Ipopt refuses solver_options {given}: this build of it does not support one of them.")


class _Callbacks:
    """What cyipopt calls, for the parameters `p`."""

    def __init__(self, functions: Functions, diagonal: bool) -> None:
        program = ScaledProgram(functions, diagonal)
        self.program, self.p = program, np.zeros(0)
        self._objective, self._constraints = Compiled(program.objective), Compiled(program.constraints)
        self._jacobian, self._hessian = Compiled(program.jacobian), Compiled(program.hessian)
        self._jacobian_pattern = np.array(program.jacobian.sparsity_out(1).get_triplet(), dtype=int)
        self._hessian_pattern = np.array(program.hessian.sparsity_out(0).get_triplet(), dtype=int)

    def intermediate(self, *progress: Any) -> bool:
        return watch.is_wanted()

    def objective(self, u: Array) -> float:
        return float(self._objective(u, self.p)[0][0])

    def gradient(self, u: Array) -> Array:
        return self._objective(u, self.p)[1]

    def constraints(self, u: Array) -> Array:
        return self._constraints(u, self.p)[0]

    def jacobian(self, u: Array) -> Array:
        return self._jacobian(u, self.p)[1]

    def jacobianstructure(self) -> Array:
        return self._jacobian_pattern

    def hessian(self, u: Array, multipliers: Array, weight: float) -> Array:
        return self._hessian(u, self.p, weight, multipliers)[0]

    def hessianstructure(self) -> Array:
        return self._hessian_pattern[::-1]  # Ipopt takes the lower triangle
