"""One search, by either method: descents one after another, retries of what failed, and the end."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..problem import Array
from ..projection import Point, Region
from .answer import Answer, final_repeats
from .archive import Archive
from .context import PROJECTION_ATTEMPTS, Candidate, Context, ProjectionFailure, Rescaled, Settings, Strategy
from .evolution import Evolution
from .hazard import RETRY_SHORTER, Hazard
from .plain import from_plain, to_plain
from .probes import is_isolated
from .starts import Infeasible, first_start, fresh_start
from .surrogate import ModelDescent, QuasiNewton

STRATEGIES: dict[str, Any] = {"surrogate": ModelDescent, "es": Evolution}
METHODS = tuple(STRATEGIES)
# With more free directions or inputs than these, the surrogate moves to its cheaper model.
MOST_MODELLED, MOST_MODELLED_INPUTS = 60, 200
# Changes whenever a stored state would mean something else. An older one is rebuilt from the evaluations.
STATE_VERSION = 3
# Inputs this many times their scale mean that f falls without limit.
DIVERGED = 1e15
# So many descents in a row that meet only known points mean that restarts have nothing left to find.
IDLE_RESTARTS = 10
# A descent that meets this many known points in a row is going round in circles.
IDLE_STEPS = 500
# A proposal that is already under way is made anew this many times, before waiting.
CLASHES = 3


@dataclass
class _Progress:
    restart: int = 0
    idle: int = 0  # restarts since the last evaluation
    given: int = 0  # values that were not asked for
    descending: bool = False
    start_asked: bool = False
    isolated: bool = False  # the constraints leave no point near the start of this descent
    polishing: bool = False  # this descent is the extra one that tests the answer
    failed: list[Candidate] = field(default_factory=list)  # to be tried again
    scale: Array | None = None  # of the inputs, if this descent has changed it
    outcome: str = ""
    message: str = ""


class Search:
    """Proposes feasible points and observes their values, in any order, with any number pending.

    `outcome` is empty while it goes on, then "converged", "infeasible" or "failed", with a `message`.
    The caller keeps the budget and the target. Values are NaN for failures, else finite.
    """

    def __init__(self, region: Region, settings: Settings, seed: int | None = None) -> None:
        self._context = Context(region, settings, np.random.default_rng(seed), Archive(region.scale))
        self._region, self._progress, self._answer = region, _Progress(), Answer()
        self._strategy: Strategy | None = None

    @property
    def outcome(self) -> str:
        """A noisy search is not over until its answer has been measured afresh."""
        settings, outcome = self._context.settings, self._progress.outcome
        measuring = settings.noisy and self._answer.repeats < final_repeats(settings.max_evals)
        return "" if outcome == "converged" and measuring else outcome

    @property
    def message(self) -> str:
        return self._progress.message

    @property
    def best(self) -> tuple[Point, float] | None:
        """The best point evaluated and its value; under noise, the best by estimate, and that estimate."""
        return (self._answer.point, self._answer.value) if self._answer.point else None

    def propose(self, pending: Sequence[Candidate] = ()) -> Candidate | None:
        """The next point, or None if the search is over or needs a pending value first."""
        candidate = None if self._is_closing(len(pending)) else self._search(pending)
        if candidate is None and self._is_closing(len(pending)) and not self.outcome:
            return self._answer.repeat()
        return candidate

    def observe(self, candidate: Candidate, value: float) -> None:
        """Take the value of a proposed point, or of a feasible one of kind "given"."""
        context, progress, answer = self._context, self._progress, self._answer
        closing = self._is_closing(0)
        context.archive.add(candidate.point.x, value)
        progress.idle = 0
        if candidate.kind == "given":
            candidate.restart = progress.restart
            progress.given += 1
            if self._strategy is None and np.isfinite(value):
                self._begin(candidate.point, asked=True)
        context.hazard.rescued += bool(candidate.retry and np.isfinite(value))
        self._take(candidate, value, new=True)
        if candidate.restart < 0:
            answer.measure(value)
        elif not context.settings.noisy or answer.point is None:
            answer.offer(candidate.point, value)
        elif self._strategy and not closing:
            answer.follow(self._strategy)
        if answer.point and np.abs(answer.point.x / np.maximum(self._region.scale, 1)).max() > DIVERGED:
            progress.outcome, progress.message = "failed", _UNBOUNDED

    def state(self) -> dict[str, Any]:
        """All that `restore` needs besides the evaluations, as JSON data of a size that does not grow."""
        return {
            "version": STATE_VERSION,
            "method": self._context.settings.method,
            "rng": self._context.rng.bit_generator.state,
            "progress": to_plain(self._progress),
            "answer": to_plain(self._answer),
            "hazard": to_plain(self._context.hazard),
            "kind": type(self._strategy).__name__,
            "strategy": to_plain(self._strategy),
        }

    def restore(self, state: dict[str, Any], evaluations: Iterable[tuple[Array, float]]) -> None:
        """Go on, in a new Search, from a `state` of this version and method and every (x, value) observed, in order."""
        context = self._context
        for x, value in evaluations:
            context.archive.add(x, value)
        context.rng.bit_generator.state = state["rng"]
        context.hazard = from_plain(Hazard, state["hazard"])
        self._progress = progress = from_plain(_Progress, state["progress"])
        if progress.scale is not None:
            self._rescale(progress.scale)
        self._answer = from_plain(Answer, state["answer"])
        kinds = {kind.__name__: kind for kind in (Evolution, ModelDescent, QuasiNewton)}
        self._strategy = from_plain(kinds.get(state["kind"]), state["strategy"])
        # The options or f may have been mended since.
        if progress.outcome != "converged" or progress.restart < context.settings.restarts:
            progress.outcome = progress.message = ""
        if not self._is_closing(0):
            self._answer.repeats, self._answer.fresh = 0, []

    def _search(self, pending: Sequence[Candidate]) -> Candidate | None:
        context, progress = self._context, self._progress
        clashes = idle = 0
        while not progress.outcome and clashes < CLASHES:
            try:
                candidate = self._next([other for other in pending if other.restart == progress.restart])
            except Infeasible as conflicts:
                progress.outcome, progress.message = "infeasible", _INFEASIBLE.format(conflicts)
                break
            except ProjectionFailure:
                self._end_descent("failed", _STUCK)
                continue
            except Rescaled as rescaled:
                self._rescale(rescaled.args[0])
                continue
            if candidate is None or idle > IDLE_STEPS:
                if pending and not (self._strategy and self._strategy.converged):
                    break
                self._end_descent("converged", _SINGLE if progress.isolated else _CONVERGED)
                idle = 0
                continue
            candidate.restart = progress.restart
            known = self._known(candidate)
            if context.settings.noisy or (context.settings.as_published and not np.isnan(known or 0)):
                return candidate
            if any(context.archive.same(other.point.x, candidate.point.x) for other in pending):
                clashes += 1
                progress.start_asked &= candidate.kind != "start"
            elif known is None:
                return candidate
            else:
                idle += 1
                self._take(candidate, known, new=False)
        return None

    def _next(self, pending: list[Candidate]) -> Candidate | None:
        context, progress = self._context, self._progress
        if not progress.descending:
            self._begin(fresh_start(context) if context.archive.count else first_start(context))
        strategy = self._strategy
        assert strategy is not None
        if not progress.start_asked:
            progress.start_asked = True
            return Candidate(strategy.parent, "start")
        while progress.failed:
            failed = progress.failed.pop()
            origin = strategy.parent.x if failed.origin is None else failed.origin
            y = failed.point.x + RETRY_SHORTER * (origin - failed.point.x)
            if point := self._shortened(failed, y):
                return replace(failed, point=point, retry=failed.retry + 1)
            strategy.observe(context, failed, np.nan)
        if progress.isolated or strategy.converged:
            return None
        context.hazard.binding = False
        context.plane = context.hazard.plane(context.archive, strategy.parent.x, context.region.scale)
        return strategy.propose(self._briefed(), pending)

    def _known(self, candidate: Candidate) -> float | None:
        """The value at the candidate, if it has been paid for or is sure to be a failure."""
        context, x = self._context, candidate.point.x
        at_bound = (x == context.region.lower) | (x == context.region.upper)
        foreseen = (
            candidate.kind != "start" and not candidate.retry and context.hazard.foresees(context.archive, x, at_bound)
        )
        return np.nan if foreseen else context.archive.known(x)

    def _shortened(self, failed: Candidate, y: Array) -> Point | None:
        """The projection of y. A mutation keeps its active set at the first retry, if that leaves room to move."""
        context, point = self._context, failed.point
        hold = failed.kind in ("reduced", "suspended") and not failed.retry
        held = context.region.project(y, point, hold=True, metric=context.metric) if hold else None
        if held and not context.archive.same(held.x, point.x):
            return held
        return context.region.project(y, point, metric=context.metric)

    def _take(self, candidate: Candidate, value: float, new: bool) -> None:
        """Pass a value on to the descent that asked for it, unless it is a failure that is worth a retry."""
        context, progress = self._briefed(), self._progress
        if self._strategy is None or not progress.descending or candidate.restart != progress.restart:
            return
        if np.isnan(value) and candidate.kind not in ("start", "given", "repeat"):
            if candidate.retry < context.hazard.retries():
                progress.failed.append(candidate)
                return
            if new:
                context.hazard.add(candidate.point.x)
        self._strategy.observe(context, candidate, value)
        if candidate.kind == "start" and self._strategy.value == np.inf:
            progress.descending = False  # f failed there: draw another start
            progress.idle += 1
            if progress.idle > IDLE_RESTARTS:
                progress.outcome, progress.message = "failed", _NOWHERE

    def _briefed(self) -> Context:
        context, progress = self._context, self._progress
        context.rival = np.inf if progress.polishing else self._answer.rival_value
        context.may_restart = progress.restart < context.settings.restarts and not progress.polishing
        return context

    def _begin(self, start: Point, asked: bool = False, polishing: bool = False) -> None:
        context, progress, answer = self._context, self._progress, self._answer
        kind = STRATEGIES[context.settings.method]
        free = context.region.face(start, hold=False).dimension
        if kind is ModelDescent and (free > MOST_MODELLED or len(start.x) > MOST_MODELLED_INPUTS):
            kind = QuasiNewton
        self._strategy = kind.starting_at(context, start, self._strategy)
        progress.descending, progress.start_asked, progress.polishing, progress.failed = True, asked, polishing, []
        progress.isolated = is_isolated(context, start)
        answer.rival, answer.rival_value = answer.point, answer.value

    def _end_descent(self, outcome: str, message: str) -> None:
        context, progress, answer = self._briefed(), self._progress, self._answer
        strategy = self._strategy
        if strategy and progress.descending and strategy.value <= answer.rival_value:
            answer.tested |= strategy.tested or not strategy.converged  # a single point, or the projection is stuck
        if progress.restart < context.settings.restarts and progress.idle < IDLE_RESTARTS:
            if progress.scale is not None:
                self._rescale(None)
            progress.descending = False
            progress.restart += 1
            progress.idle += 1
        elif answer.point and not (answer.tested or progress.polishing or context.settings.noisy):
            self._begin(answer.point, polishing=True)
        else:
            hint = _HINT if message == _CONVERGED and not context.settings.restarts else ""
            progress.outcome, progress.message = outcome, message + hint

    def _rescale(self, scale: Array | None) -> None:
        """Search in this scale from now on, or with None in the problem's own."""
        context, self._progress.scale = self._context, scale
        context.region = self._region if scale is None else self._region.rescaled(scale)
        context.archive.rescale(context.region.scale)

    def _is_closing(self, pending: int) -> bool:
        """Whether a noisy search has come to measuring its answer."""
        settings, progress = self._context.settings, self._progress
        left = settings.max_evals - (self._context.archive.count - progress.given + pending)
        ending = progress.outcome == "converged" or left <= final_repeats(settings.max_evals)
        return settings.noisy and self._answer.point is not None and ending


_CONVERGED = "No feasible step nearby improves f."
_HINT = " The minimum may be local: set restarts to look for others."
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
