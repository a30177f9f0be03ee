"""One search, by either method: starts and restarts, the best point, and the end."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..problem import Array
from ..projection import Point, Region
from ..projection.start import describe_conflicts, find_start, random_guess
from .archive import Archive
from .context import PROJECTION_ATTEMPTS, Candidate, Context, ProjectionFailure, Settings, Strategy
from .evolution import Evolution
from .plain import from_plain, to_plain
from .probes import is_isolated

STRATEGIES: dict[str, Any] = {"es": Evolution}
# Changes whenever a stored state would mean something else. An older one is rebuilt from the evaluations.
STATE_VERSION = 1
# Inputs this many times their scale mean that f falls without limit.
DIVERGED = 1e15
# So many descents in a row that meet only known points mean that restarts have nothing left to find.
IDLE_RESTARTS = 10
# Under noise, this share of the budget (within limits) measures the answer afresh, free of selection bias.
FINAL_SHARE, FINAL_REPEATS = 0.05, (1, 30)


@dataclass
class _Progress:
    best: Point | None = None
    best_value: float = np.inf
    restart: int = 0
    idle: int = 0  # restarts since the last evaluation
    start_asked: bool = False
    isolated: bool = False  # the constraints leave no point near the start of this descent
    final: list[float] = field(default_factory=list)  # the fresh values at a noisy answer
    outcome: str = ""
    message: str = ""


class Search:
    """Proposes feasible points and observes their values, in any order, with any number pending.

    `outcome` is empty while it goes on, then "converged", "infeasible" or "failed", with a `message`.
    The caller keeps the budget and the target. Values are NaN for failures, else finite.
    """

    def __init__(self, region: Region, settings: Settings, seed: int | None = None) -> None:
        self._context = Context(region, settings, np.random.default_rng(seed), Archive(region.scale))
        self._progress = _Progress()
        self._strategy: Strategy | None = None

    @property
    def outcome(self) -> str:
        return self._progress.outcome

    @property
    def message(self) -> str:
        return self._progress.message

    @property
    def best(self) -> tuple[Point, float] | None:
        """The best point evaluated and its value; under noise, the best by estimate, and that estimate."""
        progress = self._progress
        return None if progress.best is None else (progress.best, progress.best_value)

    def propose(self, pending: Sequence[Candidate] = ()) -> Candidate | None:
        """The next point, or None if the search is over or needs a pending value first."""
        context, progress, settings = self._context, self._progress, self._context.settings
        if settings.noisy and progress.best and not self.outcome and self._is_final(len(pending)):
            return Candidate(progress.best, "repeat", restart=-1)
        clashes = 0
        while not self.outcome and clashes < 3:
            try:
                candidate = self._next([other for other in pending if other.restart == progress.restart])
            except ProjectionFailure:
                self._end_descent("failed", _STUCK)
                continue
            if candidate is None:
                if self._strategy is None or not (self._strategy.converged or self._is_exhausted()):
                    return None
                self._end_descent("converged", _SINGLE if progress.isolated else _CONVERGED)
                continue
            candidate.restart = progress.restart
            if settings.noisy or settings.as_published:
                return candidate
            if any(context.archive.same(other.point.x, candidate.point.x) for other in pending):
                clashes += 1
                progress.start_asked &= candidate.kind != "start"
            elif (known := context.archive.known(candidate.point.x)) is not None:
                self._pass_on(candidate, known)
            else:
                return candidate
        return None

    def observe(self, candidate: Candidate, value: float) -> None:
        """Take the value of a proposed point, or of a feasible one of kind "given"."""
        context, progress = self._context, self._progress
        context.archive.add(candidate.point.x, value)
        progress.idle = 0
        if candidate.kind == "given":
            candidate.restart = progress.restart
            if self._strategy is None and np.isfinite(value) and not progress.restart:
                self._begin(candidate.point)
                progress.start_asked = True
        self._pass_on(candidate, value)
        if not context.settings.noisy:
            if value < progress.best_value:
                progress.best, progress.best_value = candidate.point, float(value)
        elif candidate.restart < 0:
            progress.final += [value] if np.isfinite(value) else []
            progress.best_value = float(np.mean(progress.final or progress.best_value))
        elif self._strategy and self._strategy.value < np.inf and not self._is_final(0):
            progress.best, progress.best_value = self._strategy.parent, self._strategy.value
        elif progress.best is None and np.isfinite(value):
            progress.best, progress.best_value = candidate.point, value
        if progress.best and np.abs(progress.best.x / context.region.scale).max() > DIVERGED:
            progress.outcome, progress.message = "failed", _UNBOUNDED

    def state(self) -> dict[str, Any]:
        """All that `restore` needs besides the evaluations, as JSON data of a size that does not grow."""
        return {
            "version": STATE_VERSION,
            "method": self._context.settings.method,
            "rng": self._context.rng.bit_generator.state,
            "progress": to_plain(self._progress),
            "strategy": to_plain(self._strategy),
        }

    def restore(self, state: dict[str, Any], evaluations: Iterable[tuple[Array, float]]) -> None:
        """Go on, in a new Search, from `state` and every (x, value) observed, in order.

        Under another method or version of the state, the search sets out anew from the best point.
        """
        context = self._context
        for x, value in evaluations:
            context.archive.add(x, value)
        context.rng.bit_generator.state = state["rng"]
        self._progress = progress = from_plain(_Progress, state["progress"])
        if (state["version"], state["method"]) == (STATE_VERSION, context.settings.method):
            self._strategy = from_plain(STRATEGIES[context.settings.method], state["strategy"])
        elif progress.best:
            self._begin(progress.best)
            progress.start_asked = True
            self._pass_on(Candidate(progress.best, "given", restart=progress.restart), progress.best_value)
        if not self._is_final(0):
            progress.final = []
        if progress.outcome == "converged" and progress.restart < context.settings.restarts:
            progress.outcome = progress.message = ""

    def _next(self, pending: list[Candidate]) -> Candidate | None:
        context, progress = self._context, self._progress
        if self._strategy is None:
            first = not context.archive.count
            guess = random_guess(context.region, context.rng, keep_given=first)
            start = find_start(context.region, context.rng, guess, context.metric)
            if start is None and first:
                conflicts = describe_conflicts(context.region, guess)
                progress.outcome, progress.message = "infeasible", _INFEASIBLE.format(conflicts)
                return None
            if start is None:
                raise ProjectionFailure
            self._begin(start)
        assert self._strategy is not None
        if not progress.start_asked:
            progress.start_asked = True
            return Candidate(self._strategy.parent, "start")
        if progress.isolated and context.settings.noisy:
            return Candidate(self._strategy.parent, "repeat")
        if progress.isolated or self._strategy.converged:
            return None
        return self._strategy.propose(context, pending)

    def _begin(self, start: Point) -> None:
        self._strategy = STRATEGIES[self._context.settings.method].starting_at(self._context, start)
        self._progress.start_asked = False
        self._progress.isolated = is_isolated(self._context, start)

    def _pass_on(self, candidate: Candidate, value: float) -> None:
        progress = self._progress
        if self._strategy is None or candidate.restart != progress.restart:
            return
        self._strategy.observe(self._context, candidate, value)
        if candidate.kind == "start" and self._strategy.value == np.inf:
            self._strategy = None  # f failed there: draw another start
            progress.idle += 1
            if progress.idle > IDLE_RESTARTS:
                progress.outcome, progress.message = "failed", _NOWHERE

    def _is_exhausted(self) -> bool:
        return self._progress.isolated and self._strategy is not None and self._strategy.value < np.inf

    def _is_final(self, pending: int) -> bool:
        budget = self._context.settings.max_evals
        return self._context.archive.count + pending >= budget - int(np.clip(FINAL_SHARE * budget, *FINAL_REPEATS))

    def _end_descent(self, outcome: str, message: str) -> None:
        progress = self._progress
        if progress.restart < self._context.settings.restarts and progress.idle < IDLE_RESTARTS:
            self._strategy = None
            progress.restart += 1
            progress.idle += 1
        else:
            progress.outcome, progress.message = outcome, message


_CONVERGED = "No feasible step nearby improves f. The minimum may be local: set restarts to look for others."
_SINGLE = "The constraints leave no other point near this one, so there is nothing to search."
_INFEASIBLE = (
    "No feasible point was found. The most violated constraints are {}. "
    "Check them and the bounds, or give a feasible start."
)
_STUCK = (
    f"The projection failed {PROJECTION_ATTEMPTS} times in a row. "
    "Check that the constraints are smooth and well scaled, or try another projection_solver."
)
_UNBOUNDED = "f seems to fall without limit: the inputs have grown beyond all scale. Add bounds."
_NOWHERE = "f failed at every feasible start that could be found. Check f."
