"""The search for a better feasible point close to an answer, by Ipopt with true gradients."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

ACCURACY = 1e-6  # a gain counts if it exceeds this share of max(|f|, the problem's unit of f)
NEARBY = 0.01  # the half-width of the box, as a share of each input's size
# States get more room, since a squared slack moves by the root of what the inputs do. A limit is still needed, or
# they could jump to another solution of their equations.
STATE_NEARBY = 0.1
PERTURBED_STARTS = 6
# Ipopt needs an interior, which x * y == 0 and dependent equalities lack. Every other start widens the constraints
# by this much, as a distance in half-widths of the box.
WIDENING = 1e-6
NEWTON_STEPS = 80  # at a degenerate point, each only halves the distance to the feasible set
# The small first barrier keeps Ipopt from leaving its start for the middle of the box.
IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 0, "mu_init": 1e-5, "max_iter": 80}


@dataclass(frozen=True)
class Verdict:
    gain: float  # as a share of max(|f|, the problem's unit of f); 0 if nothing better was found
    x: np.ndarray  # the inputs at the best point found

    @property
    def improved(self):
        return self.gain > ACCURACY


def examine(problem, result):
    """The Verdict on the answer of a run, whatever its status. The run must have an answer."""
    return examine_point(problem, answer_of(problem, result))


def answer_of(problem, result):
    """The inputs, then the states."""
    return np.array([*result.x, *(result.values[state.name] for state in problem.states)])


def examine_point(problem, answer):
    n, answer = problem.n, np.asarray(answer, float)
    value = problem.f(answer[:n])
    scale = max(abs(value), problem.unit)
    reach = problem.sizes * np.where(np.arange(len(answer)) < n, NEARBY, STATE_NEARBY)
    low, high = np.maximum(answer - reach, problem.lower), np.minimum(answer + reach, problem.upper)

    best = Verdict(0.0, answer[:n])
    for end in _descents(problem, answer, reach, low, high, scale):
        point = _restore(problem, end, low, high)
        if point is not None and (gain := (value - problem.f(point[:n])) / scale) > best.gain:
            best = Verdict(gain, point[:n])
    return best


def _descents(problem, answer, reach, low, high, scale):
    """Yields each start and where Ipopt ends from it, successful or not. Neither need be feasible."""
    u = ca.SX.sym("u", len(answer))  # the box is |u| <= 1
    x = ca.DM(answer) + ca.DM(reach) * u
    cost, edges = problem.cost_and_edges(x[: problem.n])
    rng = np.random.default_rng(0)
    lengths = np.resize([1, 1, 0.1], (PERTURBED_STARTS, 1))
    shifts = lengths * rng.uniform(-1, 1, (PERTURBED_STARTS, len(answer))) * reach
    starts = [answer, answer, *np.clip(answer + shifts, low, high)]

    # The gradient of a degenerate constraint vanishes at the answer, so its size is taken over all the starts.
    slopes = np.max([np.linalg.norm(problem.jacobian(start) * reach, axis=1) for start in starts], axis=0)
    slopes[~(slopes > 0)] = 1
    nlp = {"x": u, "f": cost / (NEARBY * scale), "g": ca.vertcat(problem.bodies(x) / ca.DM(slopes), edges)}
    settings = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "inputs_check": False}
    solver = ca.nlpsol("examiner", "ipopt", nlp, settings | {"ipopt": IPOPT})

    for i, start in enumerate(starts):
        widening = WIDENING * (i % 2)
        solution = solver(
            x0=(start - answer) / reach,
            lbx=(low - answer) / reach,
            ubx=(high - answer) / reach,
            lbg=np.append(problem.row_lower / slopes - widening, np.full(edges.numel(), -np.inf)),
            ubg=np.append(problem.row_upper / slopes + widening, np.zeros(edges.numel())),
        )
        yield start
        yield answer + reach * solution["x"].full().ravel()


def _restore(problem, point, low, high):
    """A point of the box near `point` that is feasible up to rounding, or None.

    A tolerance will not do: x * y <= 1e-10 admits x = y = 1e-5, which may gain more than ACCURACY. So Gauss-Newton
    steps go on until they stop moving. A constraint or bound that has been broken once is held from then on.
    """
    point = np.clip(point, low, high)
    held, free = problem.row_lower == problem.row_upper, np.ones(len(point), bool)
    best, least = None, np.inf
    for _ in range(NEWTON_STEPS):
        excess, jacobian = problem.excess(point), problem.jacobian(point) * problem.sizes
        if not (np.isfinite(excess).all() and np.isfinite(jacobian).all()):
            break
        if not excess.any():
            return point
        violation = np.abs(excess).max()
        if violation < least and np.all(np.abs(excess) <= problem.rounding(point)):
            best, least = point, violation

        held |= excess != 0
        rows = jacobian[held] * free
        norms = np.linalg.norm(rows, axis=1)
        norms[norms == 0] = 1
        step = np.linalg.lstsq(rows / norms[:, None], -excess[held] / norms)[0] * free
        moved = point + step * problem.sizes
        point = np.clip(moved, low, high)
        free &= point == moved
        if best is not None and np.abs(step).max() < 1e-14:
            break
    return best
