"""The ways to a good setting for a quadratic in the inputs, from the cheapest to a mixed-integer solver."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from ...problem import Array
from ...problem.system import DENSE_VARIABLES
from ..point import Point
from ..region import Region
from .costs import Parabolas
from .exchanges import Exchanges
from .formulation import Request
from .goal import Goal
from .program import MOST_NODES, NODES, PATIENT_NODES, Undecided

if TYPE_CHECKING:
    from .region import MixedRegion

# A point will do if it is within this share of a bound on the best.
GOOD = 0.1
# A change of a hidden discrete variable costs this share of the expected distance, so that it only breaks ties.
TIE = 1e-3
# With no better clue, a projection is expected to move this far in the scaled inputs; and never less than the second.
USUAL_MOVE, LEAST_MOVE = 0.05, 1e-5
# A projection is solved again, up to so many times in all, if it went so many times less or more far than expected.
RESCALINGS, TOO_NEAR, TOO_FAR = 3, 8, 100
# Linear programs on the tangents of the nonlinear constraints, before the nonlinear solver is called.
TANGENT_ROUNDS = 4
# Settings that the solver offers and that prove infeasible, within its tolerances, before it is given up.
OFFERS = 4
# Rounds of exchanges, and the moves that are tried in each.
EXCHANGE_ROUNDS, EXCHANGES = 20, 3
# A projection that no exchange improves will also do if it pays for no more than this many further steps.
SPARE_STEPS = 2


class Routes:
    """Keeps the best point so far whose n variables lie between `low` and `high`.

    `home` is a guess of the variables, whose hidden discrete ones are changed as little as can be. The discrete inputs
    must differ from those in each row of `seen`.
    """

    def __init__(
        self, region: "MixedRegion", goal: Goal, home: Array, low: Array, high: Array, seen: Array | None = None
    ) -> None:
        self._region, self._goal, self._grid, self._k = region, goal, region.rules.grid, len(goal.center)
        columns, self._low, self._high = self._grid.columns, low.copy(), high.copy()
        self._low[columns], self._high[columns] = self._grid.within(low[columns], high[columns])
        self._is_empty = bool((self._low > self._high).any())
        self._stepped, hidden = columns[columns < self._k], columns[columns >= self._k]
        self._hidden = hidden[self._low[hidden] < self._high[hidden]]
        self._home = self._snapped(home)
        self._seen = np.zeros((0, len(self._stepped))) if seen is None else seen
        self._keys = {row.tobytes() for row in self._seen}
        # On a large nonlinear model, even Ipopt is quick beside a mixed-integer solver.
        self._is_large = not region.problem.is_linear and region.rules.is_continuous.sum() > DENSE_VARIABLES
        self._tried: set[bytes] = set()
        self._best: Point | None = None
        self._value = np.inf

    def nearest(self, is_patient: bool = False) -> Point | None:
        """For a projection. None if there is no point; raises Undecided if that is not known."""
        if self._is_empty:
            return None
        goal, k = self._goal, self._k
        ideal = self._snapped(np.concatenate([goal.center, self._home[k:]]))
        bound = goal.value(ideal[:k])
        self._attempt(ideal)
        if self._is_within(bound) or (not len(self._hidden) and self._is_within(bound + self._next_rounding(ideal))):
            return self._best
        if relaxed := self._relax(ideal):
            bound = max(bound, goal.value(relaxed.x))
        self._round(self._rounded(relaxed) if relaxed else ideal)
        self._exchange()
        if self._is_but_rounded(bound, relaxed.x if relaxed else ideal[:k]):
            return self._best
        expected = np.inf
        for _ in range(RESCALINGS):
            last, expected = expected, self._expected(bound, is_first=expected == np.inf)
            if self._is_within(bound) or last / TOO_NEAR < expected < last * TOO_FAR:
                break
            guess = self._best.w if self._best else relaxed.w if relaxed else ideal
            cost = self._cost(goal.center, goal.gradient, goal.hessian / expected**2, expected / np.sqrt(goal.hessian))
            self._solve(cost, guess, PATIENT_NODES if is_patient else MOST_NODES)
            if self._best is None:
                break
            self._exchange()
        return self._best

    def lowest(self, anchor: Point, guess: Array | None) -> Point | None:
        """For any quadratic. None says nothing."""
        if self._is_empty:
            return None
        goal, k = self._goal, self._k
        self._attempt(self._home if guess is None else self._snapped(guess), True, anchor if guess is None else None)
        if self._is_unconstrained():
            return self._best
        relaxed = self._relax(anchor.w if guess is None else guess, anchor if guess is None else None)
        is_rounded = bool(relaxed and self._round(self._rounded(relaxed)))
        self._exchange()
        if not (relaxed and self._is_within(goal.value(relaxed.x))) and (len(self._hidden) or not is_rounded):
            w = relaxed.w if relaxed else self._best.w if self._best else self._home
            widths = np.minimum((self._high - self._low)[:k], self._region.scale)
            slopes, curvatures = goal.slope(w[:k]), goal.curvatures
            size = float((np.abs(slopes) * widths + np.abs(curvatures) * widths**2 / 8).max()) or 1.0
            with suppress(Undecided):  # nothing rests on this solve, so it is not worth a long search for a point
                self._solve(self._cost(w[:k], slopes / size, curvatures / size, widths / 4), w, NODES)
            self._exchange()
        return self._best

    def _snapped(self, w: Array) -> Array:
        w, columns = np.clip(w, self._low, self._high), self._grid.columns
        w[columns] = self._grid.nearest(w[columns])
        return w

    def _rounded(self, relaxed: Point) -> Array:
        """The relaxation says little of hidden discrete variables, since nothing draws them to a whole value."""
        w = relaxed.w
        w[self._hidden] = self._home[self._hidden]
        return self._snapped(w)

    def _is_within(self, bound: float) -> bool:
        """Whether the best point will do, if none can be below `bound`."""
        rounding = 1e-20 * float(np.abs(self._goal.curvatures) @ self._region.scale**2)
        return self._best is not None and self._value <= bound + GOOD * abs(bound) + rounding

    def _is_unconstrained(self) -> bool:
        """Whether only the box holds the best point back, so that no other setting can do better nearby."""
        best, k = self._best, self._k
        if (
            best is None
            or len(self._stepped)
            or (setting := self._region.at(best)).problem.sources.keys() & {*best.active}
        ):
            return False
        return bool((np.abs(best.active) <= k).all()) and setting.face(best, hold=False).dimension == k

    def _is_but_rounded(self, bound: float, x: Array) -> bool:
        """Whether a projection is worse than the inputs `x`, which give the bound, only by a few steps."""
        goal, steps = self._goal, self._region.steps
        if self._best is None or self._exchanges is None or len(self._hidden):
            return False
        spare = np.sort(goal.hessian * steps**2 / 2)[-SPARE_STEPS:].sum()
        # The continuous inputs must have paid no more, since the exchanges do not see what they cost.
        ours, theirs = ((goal.hessian * (steps == 0)) @ (each - goal.center) ** 2 / 2 for each in (self._best.x, x))
        return self._is_within(bound + spare) and ours <= theirs + GOOD * self._value

    def _next_rounding(self, ideal: Array) -> float:
        """The least that a projection pays for giving some discrete input another value."""
        at, goal = self._stepped, self._goal
        others, steps = ideal[at] + [[-1], [1]] * self._region.steps[at], self._region.steps[at]
        costs = goal.hessian[at] * ((others - goal.center[at]) ** 2 - (ideal[at] - goal.center[at]) ** 2) / 2
        return float(
            costs[(others > self._low[at] - steps / 2) & (others < self._high[at] + steps / 2)].min(initial=np.inf)
        )

    def _attempt(self, w: Array, thorough: bool = False, anchor: Point | None = None) -> bool:
        """Solve at the setting of `w`, and from there. Says whether that gave a point."""
        key, goal = w[self._grid.columns].tobytes(), self._goal
        if key in self._tried:
            return True
        if w[self._stepped].tobytes() in self._keys:
            return False
        region = self._region.of_setting(w)
        if not (region and (region := region.within(self._low, self._high))):
            return False
        point = self._solve_on(region if thorough or self._is_large else region.hurried(), w, anchor)
        if point is None:
            return False
        self._tried.add(key)
        if (value := goal.value(point.x)) < self._value - 1e-9 * abs(value):
            self._best, self._value = point, value
        return True

    def _relax(self, w: Array, anchor: Point | None = None) -> Point | None:
        """A large linear model's relaxation is no quicker to solve than the mixed program."""
        if not (self._region.problem.dense or self._is_large):
            return None
        region = self._region.relaxed.within(self._low, self._high)
        return (
            self._solve_on(region if self._is_large else region.hurried(), np.clip(w, self._low, self._high), anchor)
            if region
            else None
        )

    def _solve_on(self, region: Region, w: Array, anchor: Point | None) -> Point | None:
        goal, k = self._goal, self._k
        if goal.metric is not None:
            return region.project(goal.center, w, metric=goal.metric)
        if not (anchor and np.array_equal(anchor.w, w)):
            anchor = region.project(w[:k], w, metric=region.scale)
        if anchor is None or (region.lower == region.upper).all():
            return anchor and (region.admit(anchor.w) or region.project(w[:k], w, metric=region.scale))
        return region.minimise(goal.slope(anchor.x), goal.hessian, self._low[:k], self._high[:k], anchor)

    def _expected(self, bound: float, is_first: bool) -> float:
        """The distance that a projection is likely to go. The mixed program's cost is accurate around that."""
        weights = np.sqrt(self._goal.hessian)
        unit, steps = float(np.median(self._region.scale * weights)), (self._region.steps * weights)[self._stepped]
        known, found, least = np.sqrt(2 * bound), np.sqrt(2 * self._value), min([LEAST_MOVE * unit, *steps])
        if not is_first:
            return max(found, least)
        return max(known if known > least / 10 else min(found / 2, USUAL_MOVE * unit), least)

    def _cost(self, centers: Array, slopes: Array, curvatures: Array, reaches: Array) -> Parabolas:
        """These for the inputs, and the ties."""
        hidden = self._hidden
        steps = self._region.problem.steps[hidden]
        ties = hidden, self._home[hidden], 0 * steps, 2 * TIE / steps**2, 0 * steps
        own = np.arange(self._k), centers, slopes, curvatures, reaches
        return Parabolas(*map(np.concatenate, zip(own, ties, strict=True)))

    def _solve(self, cost: Parabolas, guess: Array, nodes: int = MOST_NODES) -> None:
        """By a mixed-integer solver. If there is still no point after that, there is none, or it raises Undecided."""
        region, columns = self._region, self._grid.columns
        request = Request(
            self._low, self._high, self._snapped(guess), cost, [(self._stepped, self._seen)], most_nodes=nodes
        )
        if not region.problem.is_linear and (self._by_tangents(request, guess) or self._best):
            return
        if self._is_large and nodes < PATIENT_NODES:  # the linear constraints alone may show that there is no point
            if region.formulation.solve(region.system, request, tangents=[]) is None:
                return
            raise Undecided
        is_proof = True
        with suppress(Undecided):
            for _ in range(OFFERS):
                if (w := region.formulation.solve(region.system, request)) is None:
                    if is_proof:
                        return
                    break
                if self._attempt(w, thorough=True):
                    return
                is_proof = is_proof and self._is_infeasible(w)
                request.excluded.append((columns, w[None, columns]))
        if self._best is None:
            raise Undecided

    def _is_infeasible(self, w: Array) -> bool:
        """Whether it is proven that the setting of `w` has no point, though the solver's tolerances allowed one."""
        region = self._region
        low, high = np.where(region.rules.is_continuous, [self._low, self._high], w)
        return region.of_setting(w) is None or region.formulation.solve(region.system, Request(low, high, w)) is None

    def _by_tangents(self, request: Request, guess: Array) -> bool:
        """Outer approximation (Duran and Grossmann, 1986), as a heuristic. Says whether it gave a point."""
        region, tangents = self._region, [guess]
        if region.rules.is_diophantine.any() and not self._is_large:
            return False
        with suppress(Undecided):
            for _ in range(TANGENT_ROUNDS):
                w = region.formulation.solve(region.system, request, tangents)
                if w is None or any(np.array_equal(w, other) for other in tangents):
                    break
                if self._attempt(w):
                    return True
                tangents = [w] if region.rules.is_curved_equality.any() else [*tangents, w]
        return False

    @cached_property
    def _exchanges(self) -> Exchanges | None:
        problem, at = self._region.problem, self._stepped[self._low[self._stepped] < self._high[self._stepped]]
        return Exchanges(problem, self._goal, at, self._low, self._high) if len(at) and problem.dense else None

    def _round(self, w: Array) -> bool:
        """Try the setting of `w`, or else a feasible one a few steps away. Says whether that gave a point."""
        if self._attempt(w):
            return True
        if self._exchanges is None:
            return False
        for _ in range(EXCHANGE_ROUNDS):
            if (nearer := self._exchanges.towards_feasible(w)) is None:
                break
            w = self._snapped(nearer)
        return any(map(self._attempt, self._fresh(self._exchanges.allowed(w))))

    def _exchange(self) -> None:
        """Move one or two discrete inputs of the best point by a step, while that gains."""
        for _ in range(EXCHANGE_ROUNDS):
            if (best := self._best) is None or self._exchanges is None:
                return
            gaining = self._fresh(self._exchanges.allowed(best.w, -1e-9 * abs(self._value)))
            if not any(self._attempt(w) and self._best is not best for w in gaining):
                return

    def _fresh(self, guesses: Iterable[Array]) -> Iterator[Array]:
        """The first few whose discrete inputs have not been seen."""
        return islice(
            (w for w in map(self._snapped, guesses) if w[self._stepped].tobytes() not in self._keys), EXCHANGES
        )
