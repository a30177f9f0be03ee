"""The way back into the feasible set after a step along its sides, by least squares in place of quadratic programs."""

import casadi as ca
import numpy as np
from scipy.linalg import lapack

from ..problem import Array, System
from ..problem.entrywise import dense, entrywise, equals, fabs, fmax, fmin, only_if, symbol
from ..problem.functions import Compiled, Functions
from ..problem.gate import LEAST_INSET
from ..problem.linalg import RANK_TOLERANCE
from .solvers.iterate import INSET

# Newton's method doubles the digits with each step, so more than this suggests that no regular solution is near.
STEPS = 8


class Retraction:
    """For dense Systems that have these Functions. As in Iterate, the arithmetic between two steps is compiled."""

    def __init__(self, functions: Functions) -> None:
        self._compiled = Compiled(_function(functions))

    def run(self, system: System, start: Array, held: Array) -> tuple[Array, Array] | None:
        """Shortest Newton steps onto the equalities, the sides `held`, and every side that is crossed on the way.

        Gives the point and its sides, which like `held` are written as by `tight_sides`. None if the rows are
        dependent or undefined, or are not met in time.
        """
        compiled, n = self._compiled, system.n
        arguments = start, 0, held, system.lower, system.upper, system.parameters
        for array, argument in zip(compiled.inputs, arguments, strict=True):
            array[:] = argument
        (last_w, step, last_sides, *_), (w, sides, tight, misses, normals, errors) = compiled.inputs, compiled.outputs
        normals = normals.reshape(system.m, n)
        for _ in range(STEPS):
            compiled.run()
            undefined, unmet = errors.tolist()
            if not (undefined or unmet):
                return w.copy(), sides.copy()
            rows, padded = tight.nonzero()[0], np.zeros(n)
            if undefined or len(rows) > n:
                break
            padded[: len(rows)], matrix = misses[rows], normals.take(rows, axis=0)
            _, step[:], _, rank, _ = lapack.dgelsy(matrix, padded, np.zeros(n, np.int32), RANK_TOLERANCE, 40 * (n + 1))
            if rank < len(rows):
                break
            last_w[:], last_sides[:] = w, sides
        return None


def _function(functions: Functions) -> ca.Function:
    n, rows = functions.n, functions.n + functions.m
    arguments = [symbol("argument", size) for size in (n, n, rows, rows, rows, functions.parameters.numel())]
    last_w, step, last_sides, lower, upper, parameters = arguments
    equal = equals(lower, upper)

    # A held bound is met exactly: that pushes the variable far past it, and it is then clipped.
    moved = last_w + parameters[:n] * step
    w = fmin(fmax(moved + last_sides[:n] * 1e300, lower[:n]), upper[:n])
    values, rounding, lengths, normals = map(entrywise, functions.linearisation.call([w, parameters]))
    reached = entrywise(ca.vertcat(moved, values[n:, 0]))
    sides = last_sides + equals(last_sides, 0) * (1 - equal) * ((reached > upper) - (reached < lower))

    tight, least = fmax(equal, fabs(sides)), rounding + LEAST_INSET * lengths
    goals = only_if(sides > 0, upper) + only_if(sides < 1, lower)
    misses = only_if(tight, goals - INSET * sides * least - values)
    undefined, unmet = rows - ca.sum1(fabs(misses) + fabs(values) < np.inf), ca.sum1((fabs(misses) > least)[n:, 0])
    normals = ca.mtimes(ca.diag(1 - tight[:n]), normals)
    outputs = w, sides, tight[n:, 0], (misses / lengths)[n:, 0], normals, ca.vertcat(undefined, unmet)
    return ca.Function("retraction", arguments, [*map(dense, outputs)])
