"""The arithmetic between two quadratic programs of the fast path, compiled into one call.

On a small model NumPy's overhead is most of the time, so the arrays are made once and overwritten at each step.
Steps and limits are in units of the subproblem's expected step.
"""

from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from ...problem import Array
from ...problem.entrywise import dense, entrywise, equals, fabs, fmax, fmin, sign, symbol
from ...problem.functions import EPS, Compiled, Functions, compressed, finite
from ...problem.gate import LEAST_INSET, POLISH
from ..subproblem import Subproblem
from .qp import INFINITY

# The KKT conditions must hold to this, against a gradient and a step of order one.
KKT_TOLERANCE = 1e-9
# Steps aim this many roundings inside each inequality, which leaves the gate little to mend.
INSET = 2.5
# A step that lands where a constraint is undefined is halved, this many times at most.
BACKTRACKS = 5
# A row that is off by this many roundings is visibly broken, however short its slope says the way back is.
GROSS = 1e6


class Iterate:
    """A point `w`, the quadratic program there, and by how much the point misses being a solution.

    `errors` holds, in order: the number of undefined rows; the violation and the slack under a multiplier, beyond what
    is allowed; the residual of stationarity; the violation beyond what the gate leaves alone; the largest allowance;
    the objective's rise since the start, in steps; the length of the step that led here; its product with the one
    before; the objective's largest curvature; and the violation, in the rows' own units, beyond GROSS roundings.
    """

    def __init__(self, functions: Functions, diagonal: bool) -> None:
        n, k = functions.n, functions.n_inputs
        function = _function(functions, ca.Sparsity.diag(k) if diagonal else ca.Sparsity.dense(k, k))
        self._compiled = compiled = Compiled(function)
        self._d, self._pulls, self._before, self._settings, self._own, self._slope, *self._posed = compiled.inputs
        self._state, self.slope, self.lower, self.upper, self.sides, self.errors, hessian, normals = compiled.outputs
        self.w, self.multipliers = self._state[:n], self._state[-len(self.lower) :]
        if functions.dense:
            self.hessian, self.normals = hessian.reshape(n, n), normals.reshape(functions.m, n)
        else:
            self.hessian, self.normals = (
                _rows(hessian, function.sparsity_out(6)),
                _rows(normals, function.sparsity_out(7)),
            )

    def begin(self, subproblem: Subproblem) -> float:
        """Go to the start. Returns how far rounding w moves a row, in steps."""
        n, k, step = subproblem.system.n, subproblem.system.n_inputs, subproblem.step
        scale, (lower, upper, guess, start, parameters) = subproblem.system.scale, self._posed
        parameters[:] = subproblem.system.parameters
        lower[:], upper[:], guess[:] = subproblem.lower, subproblem.upper, subproblem.guess
        np.minimum(np.maximum(subproblem.start, lower[:n]), upper[:n], out=start)
        own = subproblem.hessian if subproblem.hessian.size == len(self._own) else np.diag(subproblem.hessian)
        self._own[:], self._slope[:] = own.ravel(), subproblem.slope(start)
        grain = 4 * EPS * float(np.abs(start / scale).max()) / step
        self._settings[:] = step, grain, 1, 0
        self._before[:n], self._before[n : n + k], self._before[n + k :] = start, 0, 1
        self._d[:] = self._pulls[:] = 0
        self._compiled.run()
        return grain

    def advance(self, d: Array, pulls: Array, damping: float) -> None:
        """Take a program's step and multipliers. `damping` is added to the curvature of the next."""
        self._d[:], self._pulls[:], self._settings[3] = d, pulls, damping
        self._before[:] = self._state[: len(self._before)]
        self._compiled.run()

    def damp(self, damping: float) -> None:
        """Pose the same program with another damping."""
        self._settings[3] = damping
        self._compiled.run()

    def retreat(self, most: float) -> bool:
        """Halve the last step until every row is defined and off by at most `most`. False if that does not help."""
        self._pulls[: len(self._d)] = 0
        for _ in range(BACKTRACKS):
            self._d /= 2
            self._compiled.run()
            if not self.errors[0] and self.errors[1] <= most:
                return True
        return False

    def drop_insets(self) -> None:
        """Aim at the limits themselves, as there may be no room inside them."""
        self._settings[2] = 0
        self._compiled.run()


def _function(functions: Functions, pattern: ca.Sparsity) -> ca.Function:
    n, k, rows = functions.n, functions.n_inputs, functions.n + functions.m
    sizes = n, rows, n + k + rows, 4, pattern, k, rows, rows, rows, n, functions.parameters.numel()
    arguments = [symbol("argument", size) for size in sizes]
    d, pulls, before, settings, own, first_slope, low, high, guess, start, parameters = arguments
    last_w, last_d, last_lengths = before[:n], before[n : n + k], before[n + k :]
    step, grain, insetting, damping = (settings[i] for i in range(4))
    inequality = np.append(functions.model_lower < functions.model_upper, np.ones(functions.n_cuts, bool))
    scale, inequality[:n] = parameters[:n], False

    # A bound with a multiplier is met exactly: that pushes the variable far past it, and it is then clipped.
    sides = sign(pulls)
    w = fmin(fmax(last_w + step * scale * d + sides[:n] * 1e300, low[:n]), high[:n])
    values, rounding, lengths, normals = map(entrywise, functions.linearisation.call([w, parameters]))
    moved = (w - start)[:k]
    slope = first_slope + ca.mtimes(own, moved)
    rise = ca.dot(first_slope + slope, moved) / (2 * step)
    slope, own = scale[:k] * slope, step * _scaled(own, scale[:k])

    if k < n:  # the objective is flat in the other variables
        slope, own = ca.vertcat(slope, ca.MX.zeros(n - k)), ca.diagcat(own, ca.MX(n - k, n - k))

    reach, least, equal = step * lengths, rounding + LEAST_INSET * lengths, equals(low, high)
    inset, held = insetting * (INSET * inequality) * least, equal * guess  # both limits of a held side move one way
    lower = fmax((low - values + inset * (1 - 2 * (held > 0))) / reach, -INFINITY)
    upper = fmin((high - values - inset * (1 - 2 * (held < 0))) / reach, INFINITY)

    multipliers = pulls / last_lengths
    scaled, outside, noise = multipliers * lengths, fmax(lower, -upper), KKT_TOLERANCE + grain + 4 * rounding / reach
    gradient = slope + scaled[:n] + ca.mtimes(normals, scaled[n:, 0])
    errors = ca.vertcat(
        rows - ca.sum1(fabs(values) < np.inf),
        ca.mmax(outside - noise),
        ca.mmax((pulls > 0) * upper - (pulls < 0) * lower - noise),
        ca.norm_inf(gradient) / fmax(1, ca.norm_inf(scaled)),
        ca.mmax(outside - least * np.where(inequality, INSET - 1, POLISH) / reach),
        ca.mmax(noise),
        rise,
        ca.norm_2(d[:k]),
        ca.dot(d[:k], last_d),
        ca.norm_inf(own),
        ca.mmax(outside * reach - GROSS * rounding),
    )
    hessian = own + damping * (ca.MX.eye(n) if functions.dense else ca.diagcat(ca.DM.eye(k), ca.DM(n - k, n - k)))
    if not functions.is_linear:
        hessian += step * _scaled(finite(functions.hessian(w, multipliers[n:, 0])), scale)
    state = ca.vertcat(w, d[:k], lengths, multipliers)
    outputs = [*map(dense, (state, slope, lower, upper, sides, errors))]
    return ca.Function("iterate", arguments, [*outputs, dense(hessian) if functions.dense else hessian, normals])


def _scaled(hessian: ca.MX, scale: ca.MX) -> ca.MX:
    units = ca.diag(scale)
    return ca.mtimes([units, hessian, units])


def _rows(entries: Array, pattern: ca.Sparsity) -> Any:
    """The transpose of a CasADi matrix, as a view of its entries."""
    matrix = sparse.csr_array((entries, *compressed(pattern)), pattern.shape[::-1])
    matrix.data = entries  # in case SciPy took a copy
    return matrix
