"""A Task as a sparse nonlinear program for Ipopt, in which the formulas are exact and every variable may move."""

from functools import cache

import casadi as ca
import numpy as np

from ...problem import Array, Program
from ...problem.functions import finite
from ..solvers.embedded import has_solved, make_ipopt
from ..solvers.scaled import IPOPT_OPTIONS
from .local import ELASTIC, Move, Task, onto_bounds, with_sides

# In shorter units than this, rounding stalls Ipopt.
LEAST_REACH = 1e-4
# A kink's variable that the program pushes upwards stops after this many of its units.
FURTHEST = 1e3
# The measured constraints can probably be met if they are nearer than this share of a step.
NEAR = 0.3
# A distance from the measured constraints below this many steps is what Ipopt leaves of zero.
RESIDUE = 1e-9


class Interior:
    """Its variables u are the moves of v, but for the outputs, in their units, and then the slacks of the sides."""

    def __init__(self, program: Program) -> None:
        self._program, self._built = program, cache(self._build)
        self._moving = np.delete(np.arange(program.system.n), program.outputs)

    def solve(self, task: Task) -> Move | None:
        """Under the measured constraints as they are written, or with one slack for all sides.

        Ipopt is slow to find that the first has no solution, and the second leaves an equality no interior.
        """
        reach = max(task.reach, LEAST_REACH)
        distance = ((self._program.gaps(task.local.values) + task.insets) / task.lengths).max(initial=0)
        first, second = np.array([[0.0], [np.inf]])[:: 1 if distance < NEAR * reach else -1]
        return self._solve(task, reach, 1.0, first) or self._solve(task, reach, 1.0, second)

    def solve_within(self, task: Task, weight: float, gaps: Array) -> Move | None:
        """With a slack for each side, which lets its gap be at most `gaps`. The Objective counts by `weight`."""
        return self._solve(task, 1.0, weight, gaps / task.lengths)

    def _solve(self, task: Task, reach: float, weight: float, slacks: Array) -> Move | None:
        local, program, moving, k = task.local, task.local.program, self._moving, len(task.slope)
        system, (normals, limits) = program.system, task.cuts
        units = local.units(reach)
        units[:k], units[program.outputs] = reach * local.scale, 0
        is_free = system.lower[: system.n] < system.upper[: system.n]
        is_free[:k] = False
        by_step = reach * np.abs(local.gradients) @ (task.low < task.high)
        changes = by_step + abs(local.slopes) @ (units * is_free)
        size = max(np.abs(local.slopes[[0]] * units).max(), reach * np.abs(local.gradients[0] + task.slope).max())
        size = max(size * bool(changes[0] or task.slope.any()), reach**2 * np.abs(task.hessian).max()) or 1.0
        # Each bound leaves its own error in the Objective, so the more there are, the less it must be.
        size /= np.sqrt(len(moving))
        cost = ELASTIC * max(reach * task.steepness / size, np.sqrt(len(moving))) if weight else 1.0

        # A known row that has no slope in what may move is left to the gate, since Ipopt counts it against them.
        (low, high), weights, side_weights = task.limits(), 1 / np.where(changes > 0, changes, 1), 1 / task.lengths
        is_held = np.bincount(system.pattern[0], is_free[system.pattern[1]], system.m) == 0
        is_held &= task.is_still | (system.row_counts == 0)
        side_factors = side_weights * program.signs / program.units / reach
        side_limits = side_factors * program.limits - side_weights * task.insets / reach
        needed = (side_factors * local.values[program.sides] - side_limits).max(initial=0)
        if not slacks.any():
            for bounds, chosen in (low, program.signs < 0), (high, program.signs > 0):
                bounds[program.sides[chosen]] = (side_limits / side_factors)[chosen]
            side_limits[:] = np.inf
            if (low > high).any():  # the insets leave no room
                return None
        low[is_held], high[is_held] = -np.inf, np.inf
        cut_lengths = np.linalg.norm(normals, axis=1)
        lower, upper = ((bounds[moving] - local.v[moving]) / units[moving] for bounds in (system.lower, system.upper))
        lower[:k], upper[:k], upper[len(upper) - program.kinks :] = task.low / reach, task.high / reach, FURTHEST

        parts = local.v, units[moving], reach * local.jacobian.ravel("F"), weights, side_factors, [weight / size, cost]
        quadratic = reach * task.slope / size, reach**2 * task.hessian.ravel() / size
        ipopt = self._built(len(slacks), len(limits))
        answer = ipopt(
            x0=np.r_[np.zeros(len(lower)), np.minimum(slacks, needed)],
            p=np.concatenate([*parts, *quadratic, (normals / cut_lengths[:, None]).ravel("F"), [local.values[0]]]),
            lbx=np.r_[lower, np.zeros(len(slacks))],
            ubx=np.r_[upper, slacks],
            lbg=np.r_[(low * weights)[1:], np.full(len(side_limits) + len(limits), -np.inf)],
            ubg=np.r_[(high * weights)[1:], side_limits, np.maximum(limits, 0) / cut_lengths / reach],
        )
        if not has_solved(ipopt):
            return None
        u, pulls = (np.array(answer[key].nonzeros()) for key in ("x", "lam_g"))
        v, left, m = local.v.copy(), u[len(moving) :], system.m - 1
        v[moving] += units[moving] * u[: len(moving)]
        v, step = onto_bounds(program, v, 1e-12 * units), reach * u[:k]
        prices = size * pulls[m : m + len(side_limits)] * side_weights / reach
        multipliers = with_sides(program, size * np.r_[0, pulls[:m]] * weights, prices)
        rise, distance = size * (float(answer["f"]) - cost * left.sum()), float(left.max(initial=0))
        return Move(step, float(np.abs(step).max()), v, rise, reach * distance * (distance > RESIDUE), *multipliers)

    def _build(self, slacks: int, cuts: int) -> ca.Function:
        program, moving, functions = self._program, self._moving.tolist(), self._program.system.functions
        k, n, m, sides = program.n_inputs, functions.n, functions.m, program.sides.tolist()
        p = program.outputs.stop - program.outputs.start
        ends = np.cumsum([0, n, len(moving), p * k, m, len(sides), 1, 1, k, k * k, cuts * k, 1]).tolist()
        u, parameters = ca.MX.sym("u", len(moving) + slacks), ca.MX.sym("p", ends[-1])
        start, units, jacobian, weights, factors, share, cost, slope, hessian, normals, level = ca.vertsplit(
            parameters, ends
        )
        d, width, hessian = u[:k], u.numel(), ca.reshape(hessian, k, k)

        # v = start + chain u, and g = mixing rows(v) + linear u.
        spread = ca.DM(ca.Sparsity.triplet(n, width, moving, [*range(len(moving))]), 1)
        chain = ca.mtimes(spread, ca.diag(ca.vertcat(units, ca.DM.zeros(slacks))))
        chain += ca.diagcat(
            ca.MX(program.outputs.start, 0), ca.reshape(jacobian, p, k), ca.MX(program.kinks, width - k)
        )
        picked = ca.DM(ca.Sparsity.triplet(len(sides), m, [*range(len(sides))], sides), 1)
        mixing = ca.vertcat(ca.diag(weights)[1:, :], ca.mtimes(_diagonal(factors), picked), ca.MX(cuts, m))
        relief = ca.DM.ones(len(sides), 1) if slacks == 1 else ca.DM.eye(slacks)
        linear = ca.vertcat(
            ca.MX(m - 1, width),
            ca.horzcat(ca.MX(len(sides), len(moving)), -relief) if sides else ca.MX(0, width),
            ca.horzcat(ca.reshape(normals, cuts, k), ca.MX(cuts, width - k)),
        )
        # Rounding can put v just past a bound, where a root has no value.
        v = ca.fmin(ca.fmax(start + ca.mtimes(chain, u), functions.model_lower[:n]), functions.model_upper[:n])
        rows, slopes = (part(v, program.system.parameters) for part in (functions.value, functions.jacobian))
        slopes = ca.mtimes(finite(slopes), chain)
        own = ca.dot(slope, d) + ca.dot(d, ca.mtimes(hessian, d)) / 2 + cost * ca.sum1(u[len(moving) :, 0])
        f, g = share * (rows[0] - level) + own, ca.densify(ca.mtimes(mixing, rows) + ca.mtimes(linear, u))

        weight, multipliers = ca.MX.sym("weight"), ca.MX.sym("multipliers", g.numel())
        pulls = ca.mtimes(mixing.T, multipliers) + ca.vertcat(weight * share, ca.MX(m - 1, 1))
        curvature = ca.mtimes([chain.T, finite(functions.hessian(v, ca.densify(pulls))), chain])
        curvature += ca.diagcat(weight * hessian, ca.MX(width - k, width - k))
        gradient = ca.densify(share * slopes[0, :].T + ca.gradient(own, u))
        derivatives = {
            "grad_f": ca.Function("gradient", [u, parameters], [f, gradient]),
            "jac_g": ca.Function("jacobian", [u, parameters], [g, ca.mtimes(mixing, slopes) + linear]),
            "hess_lag": ca.Function("hessian", [u, parameters, weight, multipliers], [ca.triu(curvature)]),
        }
        options = IPOPT_OPTIONS | {"nlp_scaling_method": "none", "max_iter": 100}
        return make_ipopt({"x": u, "p": parameters, "f": f, "g": g}, options, derivatives)


def _diagonal(entries: ca.MX) -> ca.MX:
    return ca.diag(entries) if entries.numel() else ca.MX(0, 0)
