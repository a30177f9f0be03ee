"""Sequential quadratic programming in a trust region, with an exact penalty on the measured constraints.

Every iterate is a Point of the Region, so the known constraints need no penalty. See Nocedal and Wright, Numerical
Optimization (2006), section 18.5.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...problem import Array
from ..nearby import Quadratic
from ..point import Point
from ..region import Region
from . import quadratic
from .choice import best_others
from .interior import Interior
from .local import ELASTIC, Local, Move, Outputs, Task

Solve = Callable[[Task], Move | None]

# The most iterations, by quadratic programs and by Ipopt, which has the exact formulas and needs fewer.
NEWTON_STEPS, INTERIOR_STEPS = 30, 8
# It ends when the next iteration would add less than this share to the gain.
ACCURACY = 1e-4
# An iteration must gain this share of what was predicted.
SUFFICIENT = 1e-2
# The penalty is this many times the least that makes the solution a minimum of the merit.
SAFETY = 2.0
# And a unit of distance costs at least this share of the Objective's slope.
FLOOR = 0.1


@dataclass
class Plan:
    """Where a solve ended. The merit is the Objective plus the largest of the gaps times their `penalties`."""

    point: Point
    s: Array
    value: float  # of the Objective
    gaps: Array
    gain: float  # in the merit, since the center
    penalties: Array
    prices: Array  # the multipliers of the gaps
    weights: Array  # the slopes of the Lagrangian in the outputs
    gradient: Array  # its slope in the step at the center, without the known constraints
    effects: Array  # the same, were no two rows to cancel
    curvature: Array  # what the formulas add to its Hessian
    is_solved: bool
    is_elastic: bool  # no step meets the measured constraints


@dataclass
class _Iterate:
    point: Point
    s: Array
    local: Local
    value: float
    distance: float  # from the measured constraints

    def merit(self, penalty: float) -> float:
        return self.value + penalty * self.distance


class Planner:
    """For the steps within `radius` of `center`, with `outputs` in the place of f's.

    `extra` is added to the Objective. With `noises`, the standard deviations of the outputs, each inequality is kept
    that far from its limit. Gaps that cannot be closed are weighed as distances, which suits a way in from afar; or if
    the search `is_short` of any way in, in their own units, as its answer is judged.
    """

    def __init__(
        self,
        region: Region,
        interior: Interior,
        outputs: Outputs,
        center: Point,
        radius: float,
        extra: Quadratic | None = None,
        noises: Array | None = None,
        is_short: bool = False,
    ) -> None:
        assert region.problem.program is not None
        self._region, self._interior, self._outputs, self._program = region, interior, outputs, region.problem.program
        program, k = self._program, len(center.x)
        self._center, self._radius, self._extra = center, radius, extra or Quadratic(np.zeros(k), np.zeros((k, k)))
        self._low, self._high = np.clip(region.step(center, np.array([region.lower, region.upper])), -radius, radius)
        local, self._insets = self._local(center, np.zeros(k)), np.zeros(len(program.sides))
        if noises is not None and noises.any():
            shares = local.slopes[:, program.outputs][program.sides]
            self._insets = np.sqrt((shares * shares) @ noises**2) / program.units * ~program.is_equality
        slope, self._lengths = local.lengths(self._insets)
        if is_short:
            self._lengths[:] = self._lengths[program.gaps(local.values).argmax()]
        self._first = self._at(center, local)
        self._unit = np.eye(1, len(local.values))[0]  # the multipliers of the Objective alone
        bend = self._formulas(local, self._unit) + outputs.curvature(np.zeros(k), local.weights(self._unit))
        self._steepness = float(slope + radius * np.abs(bend).max()) or 1.0

    def solve(self, tolerance: float, start: Point | None = None) -> Plan | None:
        """A local solution, from `start` or the center. Gains below `tolerance` are not sought."""
        program, here, last, is_solved = self._program, self._at(start) if start else self._first, None, False
        if quadratic.suits(program):
            here, last, is_solved = self._descend(quadratic.solve, NEWTON_STEPS, here, tolerance)
        # Ipopt is far slower. It has more to offer only where other variables, or folded kinks, have hidden a gain.
        is_folded = quadratic.folds(program)
        is_solved, is_plain = is_solved and not is_folded, program.outputs.start == program.n_inputs and not is_folded
        has_gained = last and not is_solved and self._plan(self._first, here, last, is_solved).gain > 100 * tolerance
        if not (is_solved or has_gained or (last and is_plain)):
            here, move, is_solved = self._descend(self._interior.solve, INTERIOR_STEPS, here, tolerance)
            last = move or last
        if program.has_choice and last:  # as they will be chosen once f has been called there
            here = self._at(best_others(self._region, self._interior, here.point, here.local.v[program.outputs]))
        return self._plan(self._first, here, last, is_solved) if last else None

    def _descend(
        self, solve: Solve, steps: int, here: _Iterate, tolerance: float
    ) -> tuple[_Iterate, Move | None, bool]:
        """Where it ends, the last move, and whether that found no more to gain."""
        first, last, reach, calm = self._first, None, 2 * self._radius, 0
        for _ in range(steps):
            task = self._task(here, last.multipliers if last else self._unit, reach)
            if not (np.isfinite(task.hessian).all() and np.isfinite(here.local.gradients).all()):
                break
            if (move := solve(task)) is None:
                break
            penalty = self._penalty(move, move.rise, here.distance - move.distance)
            least = max(tolerance, ACCURACY * (first.merit(penalty) - here.merit(penalty)))
            least = max(least, ACCURACY**1.5 * penalty * move.distance)
            predicted, reached = penalty * (here.distance - move.distance) - move.rise, self._reach(move)
            if predicted > least and not self._is_gain(here, reached, penalty, predicted):
                move, reached = self._mend(solve, task, move, reached) or (move, reached)
                predicted = penalty * (here.distance - move.distance) - move.rise
            # A quadratic program's curvature suits the active set that it was told to expect.
            is_expected = last and np.array_equal(np.sign(last.multipliers), np.sign(move.multipliers))
            is_expected = is_expected or solve is not quadratic.solve
            calm, last, length = (calm + 1 + bool(is_expected)) * (predicted <= least), move, move.length
            if reached and self._is_gain(here, reached, penalty, predicted):
                here, reach = reached, min(max(reach, 3 * length), 2 * self._radius)
            elif not calm:
                reach = length / 4
            if calm > 1 or reach == 0:
                break
        return here, last, calm > 1

    def _local(self, point: Point, s: Array) -> Local:
        outputs, jacobian = self._outputs.tangent(s)
        return Local(self._program, *self._program.at(point.w, outputs), jacobian, self._region.scale)

    def _at(self, point: Point, local: Local | None = None) -> _Iterate:
        program, s = self._program, self._region.step(self._center, point.x)
        local = local or self._local(point, s)
        distance = ((program.gaps(local.values) + self._insets) / self._lengths).max(initial=0)
        return _Iterate(point, s, local, float(local.values[0] + self._extra.rise(s)), float(distance))

    def _task(self, here: _Iterate, multipliers: Array, reach: float) -> Task:
        (normals, limits), extra = self._region.cuts, self._extra
        hessian = self._outputs.curvature(here.s, here.local.weights(multipliers)) + extra.hessian
        box = np.clip([self._low - here.s, self._high - here.s], -reach, reach)
        cuts = normals * self._region.scale, limits - normals @ here.point.x
        objective = extra.gradient + extra.hessian @ here.s, hessian, multipliers
        sides = self._lengths, self._insets, self._steepness
        return Task(here.local, *objective, min(reach, self._radius), box[0], box[1], cuts, *sides)

    def _reach(self, move: Move) -> _Iterate | None:
        region, w = self._region, move.v[: self._program.outputs.start]
        x = w[: len(region.scale)]
        point = region.admit(w) or region.project(x, w, metric=region.scale)
        return self._at(point) if point else None

    def _is_gain(self, here: _Iterate, reached: _Iterate | None, penalty: float, predicted: float) -> bool:
        return reached is not None and here.merit(penalty) - reached.merit(penalty) > SUFFICIENT * max(predicted, 0)

    def _mend(
        self, solve: Solve, task: Task, move: Move, reached: _Iterate | None
    ) -> tuple[Move, _Iterate | None] | None:
        """Another try after a step that gained too little, for either of the two faults that no shorter step cures."""
        program = self._program
        if (pinned := task.tightened(move)) and (other := solve(pinned)):
            return other, self._reach(other)
        if reached and (len(program.sides) or program.kinks) and np.isfinite(reached.local.values).all():
            corrected = solve(replace(task, local=task.local.corrected(reached.local)))
            return (move, self._reach(corrected)) if corrected else None
        return None

    def _penalty(self, move: Move, rise: float, progress: float) -> float:
        """On the distance from the measured constraints: enough for the multipliers, and to pay for that rise."""
        if move.distance > 0:
            return ELASTIC * self._steepness
        needed = min(rise / progress, ELASTIC * self._steepness) if progress > 0 else 0.0
        return max(SAFETY * float(move.prices @ self._lengths), SAFETY * needed, FLOOR * self._steepness)

    def _formulas(self, local: Local, multipliers: Array) -> Array:
        return local.chain.T @ (self._program.curvature(local.v, multipliers) @ local.chain)

    def _plan(self, first: _Iterate, end: _Iterate, move: Move, is_solved: bool) -> Plan:
        program, penalty = self._program, self._penalty(move, end.value - first.value, first.distance - end.distance)
        unknown = move.multipliers.copy()
        unknown[program.known] = 0
        return Plan(
            end.point,
            end.s,
            float(end.local.values[0]),
            program.gaps(end.local.values),
            first.merit(penalty) - end.merit(penalty),
            penalty / self._lengths,
            move.prices,
            end.local.weights(move.multipliers),
            unknown @ first.local.gradients,
            np.abs(unknown) @ np.abs(first.local.gradients),
            self._formulas(first.local, unknown),
            is_solved,
            move.distance > 0,
        )
