"""The one check that stands between any solver and f."""

from typing import Any

import daqp
import numpy as np
from scipy import sparse
from scipy.optimize import milp

from .linalg import shortest_step
from .system import Array, Linearisation, System

# Newton's method mends a solver's 1e-6 in two steps; the rest are for degenerate corners.
REPAIR_STEPS = 8
# Plain Newton steps come first, since the linear program for a degenerate corner is slow. Then the two take turns.
PLAIN_STEPS = 3
# A point further outside than this (in scaled distance) is a failed projection, not a rough one.
REPAIR_REACH = 1e-3
# Equalities are polished to this many roundings, so that f gains nothing from the tolerance.
POLISH = 64
# The least distance by which a point is moved inside: rounding alone is zero where all terms vanish.
LEAST_INSET = 1e-20
# A corner that takes a longer step than this per unit of depth counts as having no interior.
SHARPEST = 1e4
# A step that misses a row's need by more than this share of the largest has met a degenerate corner.
SOLVED = 1e-6
# Stands for the length of a gradient whose square overflows.
LONGEST = 1e154


class Gate:
    """Admits a point only if it is feasible, after mending what a solver's tolerances left.

    Bounds hold exactly, and equalities within `tolerance` plus their rounding. Inequalities hold
    by their rounding, so that they are true in any order of evaluation; only where the region has
    no interior do they hold as equalities do. So do cuts, which are not the user's.

    A point of a discrete model is mended within its setting, and must then meet the Rules of the whole model.
    """

    def __init__(self, system: System, tolerance: float, limits: tuple[Array, Array] | None = None) -> None:
        self._system, self.tolerance = system, tolerance
        self._lower, self._upper = limits or (system.lower, system.upper)
        self._equal = self._lower == self._upper
        self._rules = system.rules
        self._allowances = system.rules.allowances(tolerance) if system.rules else None
        # Rows that cannot be moved inside: equalities, and constraints without a variable. Cuts need not be.
        self._exempt = self._equal | np.concatenate([np.zeros(system.n, bool), system.row_counts == 0])
        self._exempt[len(self._exempt) - len(system.cuts) :] = True
        self._strict = ~self._exempt
        self._strict[: system.n] = False
        self._margins = np.where(self._exempt, -1.0, 1.0)

    def excess(self, at: Linearisation) -> Array:
        """By how much each row is violated, beyond its rounding; infinite where it is undefined or overflows."""
        excess = self._beyond_limits(at.values, at.rounding)
        if self._rules:
            own, n = self._rules.excess(at.w, at.values, at.rounding), self._system.n
            excess[:n], excess[n : len(own)] = np.maximum(excess[:n], own[:n]), own[n:]
        return excess

    def tolerates(self, at: Linearisation) -> bool:
        """Whether the bounds hold exactly, and the constraints within the tolerance."""
        return bool(self._is_tolerable(self.excess(at))) and self._obeys(at)

    def tolerates_each(self, ws: Array) -> Array:
        """Whether it tolerates each row of `ws`, as a mask. Without Rules, all are judged in one go."""
        ats = map(self._system.linearise, ws)
        if self._rules or not len(ws):
            return np.array([self.tolerates(at) for at in ats], bool)
        values, rounding = np.swapaxes([(at.values, at.rounding) for at in ats], 0, 1)
        return self._is_tolerable(self._beyond_limits(values, rounding))

    def _is_tolerable(self, excess: Array) -> Any:
        """For one point, or for one in each row."""
        return ~excess[..., : self._system.n].any(axis=-1) & (excess.max(axis=-1) <= self.tolerance)

    def _beyond_limits(self, values: Array, rounding: Array) -> Array:
        with np.errstate(invalid="ignore"):
            outside = np.maximum(self._lower - values, values - self._upper) - rounding
        return np.where(np.isfinite(values) & np.isfinite(rounding), np.maximum(outside, 0), np.inf)

    def _obeys(self, at: Linearisation) -> bool:
        return not self._rules or bool((self._rules.excess(at.w, at.values, at.rounding) <= self._allowances).all())

    def is_inside(self, at: Linearisation) -> bool:
        """Whether every inequality constraint holds strictly, in any order of evaluation."""
        slack = np.minimum(at.values - self._lower, self._upper - at.values)
        return bool((slack > at.rounding)[self._strict].all())

    def admit(self, w: Array, inside: bool = False) -> Linearisation | None:
        """A feasible point next to `w`, or None. `inside` says that the region has an interior."""
        at = self._mended(w, inside)
        return at if at and self._obeys(at) else None

    def _mended(self, w: Array, inside: bool) -> Linearisation | None:
        system = self._system
        if not np.isfinite(w).all():
            return None
        lower, upper, equal, n = self._lower, self._upper, self._equal, system.n
        tolerable, pinched = None, np.zeros(len(lower), bool)
        for attempt in range(REPAIR_STEPS + 1):
            at = system.linearise(np.minimum(np.maximum(w, lower[:n]), upper[:n]))
            if not np.isfinite(at.values).all():
                break
            below, above = at.values - lower, upper - at.values
            slack = np.minimum(below, above)
            if (slack - self._margins * at.rounding).min() >= 0:  # the usual case, in few steps
                return at
            if not np.isfinite(at.rounding).all():  # it would excuse any violation
                break
            lengths = np.minimum(at.lengths, LONGEST)
            loose = self._exempt | pinched
            least = at.rounding + LEAST_INSET * lengths
            short = ~loose & (slack < at.rounding)
            outside = -slack - at.rounding
            if outside.max() > self.tolerance:
                if (slack / lengths).min() < -REPAIR_REACH:
                    break
            elif not (inside and (short | (pinched & (slack < 0))).any()):
                if not short.any() and (attempt >= PLAIN_STEPS or (slack >= -POLISH * least).all()):
                    return at
                tolerable = at
            if attempt == REPAIR_STEPS:
                break
            inset = np.where(loose, 0, at.rounding + least)
            inset[:n] = 0
            need = (inset - slack) / lengths
            # Rows that the step itself could cross take part too, and stay where they are.
            near = need >= -4 * need.max()
            inward = np.where(below < above, 1.0, -1.0)
            change = inward * np.where(equal, need, np.maximum(need, 0))
            if attempt < PLAIN_STEPS or attempt % 2 == 0:
                normals, change = at.normals[near[n:]], change[n:][near[n:]]
                # A variable that is close to a bound moves less, so as not to cross it.
                freedom = np.minimum(slack[:n] / (4 * need.max() * system.scale), 1)
                step = shortest_step(normals, freedom, change)
                if system.dense and np.abs(normals @ step - change).max(initial=0) > SOLVED * need.max():
                    step = _step_into_corner(normals, near, equal, inward, need, step)
            else:
                step, pinched = self._step_inward(at, near, equal, inward, need)
            w = at.w + step * system.scale
        return tolerable

    def _step_inward(
        self, at: Linearisation, near: Array, equal: Array, inward: Array, need: Array
    ) -> tuple[Array, Array]:
        """At a degenerate corner: a step into every inequality that can be entered, and those that cannot.

        Maximising the sum of t in [0, 1] under normal . d >= t leaves t = 0 on just the latter.
        """
        n = self._system.n
        sides = np.flatnonzero(near & ~equal)
        rows, count = np.concatenate([sides, np.flatnonzero(equal)]), len(sides)
        if self._system.dense:  # sparse arrays would cost five times the program
            normals = np.concatenate([np.eye(n), at.normals])[rows] * inward[rows, None]
            matrix = np.hstack([normals, -np.eye(len(rows), count)])
        else:
            normals = sparse.vstack([sparse.eye_array(n), at.normals], format="csr")[rows] * inward[rows, None]
            matrix = sparse.hstack([normals, -sparse.eye_array(len(rows), count)])
        is_depth = np.arange(n + count) >= n
        answer = milp(  # linprog, with less overhead
            -1.0 * is_depth,
            bounds=(np.where(is_depth, 0, -SHARPEST), np.where(is_depth, 1, SHARPEST)),
            constraints=(matrix, 0, np.where(equal[rows], 0, np.inf)),
        )
        pinched = np.zeros(len(near), bool)
        if answer.x is None:
            return np.zeros(n), pinched
        pinched[sides] = answer.x[n:] < 0.5
        depth = need[sides][~pinched[sides]].max(initial=0.0)
        return 2 * depth * answer.x[:n], pinched


def _step_into_corner(normals: Array, near: Array, equal: Array, inward: Array, need: Array, default: Array) -> Array:
    """The shortest step that gives each near row at least its need, where they cannot all get exactly that."""
    n, size = len(default), need.max()
    rows = np.concatenate([np.arange(n), n + near[n:].nonzero()[0]])
    equal, inward, limit = equal[rows], inward[rows], (inward * np.maximum(need / size, -SHARPEST))[rows]
    lower, upper = np.where(equal | (inward > 0), limit, -SHARPEST), np.where(equal | (inward < 0), limit, SHARPEST)
    kinds = np.where(equal, 5, 0).astype(np.intc)  # 5 is DAQP's code for an equality
    step, _, status, _ = daqp.solve(np.eye(n), np.zeros(n), normals, upper, lower, kinds, primal_tol=SOLVED**2)
    return size * step if status == 1 else default
