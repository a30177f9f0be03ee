"""One search, by any method: descents one after another, retries of what failed, and the end."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..problem import Array
from ..projection import Point, Region
from . import batch, verdicts
from . import constants as c
from .answer import Answer, final_repeats
from .archive import Archive, tamed
from .context import Context, ProjectionFailure, Settings
from .descent import Descent
from .evaluation import Candidate, Evaluation, Observation
from .failures import Failures
from .outputs.readings import Readings
from .starts import Exhausted, Infeasible, first_start, fresh_start
from .transitions import ENDS

# Changes whenever a stored state would mean something else. An older one is rebuilt from the evaluations.
STATE_VERSION = 12
_ENDED = ("converged", "stalled")  # outcomes that no mending of f or the options would change


@dataclass
class State:
    """All that a Search knows besides its evaluations, as plain data of a size that does not grow."""

    answer: Answer = field(default_factory=Answer)
    failures: Failures = field(default_factory=Failures)
    descent: Descent | None = None  # the present one, or between two the last
    descending: bool = False
    start_asked: bool = False
    verifying: bool = False  # this descent is an extra one, from an answer that has no verdict
    retries: list[Candidate] = field(default_factory=list)  # failed steps that are to be tried again
    restart: int = 0
    idle: int = 0  # restarts since the last evaluation
    vain: int = 0  # descents since the last that found a better minimum
    given: int = 0  # values that were not asked for
    outcome: str = ""
    message: str = ""


class Search:
    """Proposes feasible points and observes their values, in any order, with any number pending.

    `outcome` is empty while it goes on, then "converged", "stalled", "infeasible" or "failed", with a `message`.
    The caller keeps the budget and the target. Values are NaN for failures, else finite.
    """

    def __init__(self, region: Region, settings: Settings, seed: int | None = None) -> None:
        if region.is_discrete:  # a trust region or a mutation of the usual size must reach the next value
            region = region.rescaled(np.maximum(region.scale, region.steps / c.COARSEST))
        self._first_region = self._region = region
        target = settings.target and tamed(settings.target)
        self._settings = replace(settings, target=target, is_discrete=region.is_discrete)
        # Discrete decisions make many local minima, so a verdict is followed by restarts that were not asked for.
        self._looks_further = settings.chooses_restarts and settings.trusts_model and region.problem.has_decisions
        self._readings = Readings(region, settings.output_tol) if region.problem.program else None
        self._archive = self._readings or Archive(region.scale)
        self._rng, self._state = np.random.default_rng(seed), State()

    @property
    def outcome(self) -> str:
        """A noisy search is not over until its answer has been measured afresh."""
        measuring = self._is_closing(0) and self._state.answer.repeats < final_repeats(self._settings.max_evals)
        return "" if measuring else "infeasible" if self._has_fallen_short else self._state.outcome

    @property
    def message(self) -> str:
        return verdicts.UNMET.format(self.shortfall) if self._has_fallen_short else self._state.message

    @property
    def standing(self) -> str:
        """The message of a converged answer that the search, unasked, is trying to beat. Else empty."""
        answer = self._state.answer
        return answer.message if self._looks_further and answer.verdict == "converged" and not self.shortfall else ""

    @property
    def shortfall(self) -> str:
        """A sentence that names the measured constraints which the best point breaks; empty if there are none."""
        return self._readings.shortfall(self.best) if self._readings and self.best else ""

    @property
    def _has_fallen_short(self) -> bool:
        return self._state.outcome in _ENDED and self.best is not None and not self.best.is_met

    @property
    def best(self) -> Evaluation | None:
        """The best point evaluated; under noise, the best by estimate, with that estimate for its value."""
        return self._state.answer.best

    @property
    def minima(self) -> list[Evaluation]:
        """The distinct points at which descents found no way on, the best first."""
        return self._state.answer.minima

    @property
    def gradient(self) -> Array | None:
        """Of f at the best point, in the directions that the equalities leave, if its certificate found f smooth.

        With outputs it is their Jacobian, a row for each.
        """
        return self._state.answer.gradient

    def propose(self, pending: Sequence[Candidate] = ()) -> Candidate | None:
        """The next point, or None if the search is over or needs a pending value first."""
        candidate = None if self._is_closing(len(pending)) else self._search(pending)
        if candidate is None and self.best and self._is_closing(len(pending)) and not self.outcome:
            return Candidate(self.best.point, "repeat", phase="measure", restart=-1)
        return candidate

    def plan(self, count: int, pending: Sequence[Candidate] = ()) -> list[Candidate]:
        """Up to `count` points that are to be evaluated together, besides those pending.

        A few are the descent's, which alone can converge, and the rest are planned. A strategy draws them all itself.
        """
        state, settings = self._state, self._settings
        if settings.method != "surrogate" or state.outcome or len(self._region.scale) > c.MOST_INPUTS:
            return self._proposals(count, pending)
        if state.descent and (settings.noisy or not self.best):
            share = 0
        else:
            share = (count + 1) // 2 if batch.has_stalled(self._archive, count) else 1
            state.verifying |= bool(self.best and not (state.descending or state.answer.verdict))  # its start failed
        points = self._proposals(share, pending)
        if settings.noisy:
            points = [replace(start, phase=batch.PHASE) for start in points]
        if state.descent and not state.outcome and len(points) < count:
            anchor = (self.best or state.descent.track.parent).point
            points += batch.plan(self._context([*pending, *points]), count - len(points), self.best, anchor)
        return points if points or pending else self._proposals(count, pending)

    def estimate(self) -> None:
        """Under noise, make the answer the point that is best by a surrogate of all the values."""
        answer = self._state.answer
        if self._settings.noisy and not answer.fresh:
            answer.best = batch.estimate(self._context(), answer.best) or answer.best

    def observe(self, candidate: Candidate, value: Array | float, error: float = 0.0) -> Evaluation:
        """Take the value, or the outputs, of a proposed point, or of a feasible one of kind "given".

        `error` is the value's standard error, or zero if that is not known.
        """
        state, answer, closing = self._state, self._state.answer, self._is_closing(0)
        (evaluation, seen), before, state.idle = self._archive.record(candidate.point, value, error), answer.best, 0
        if candidate.kind == "given":
            candidate.restart, state.given = state.restart, state.given + (not candidate.is_asked)
            if state.descent is None and not seen.failed:
                self._begin(candidate.point, asked=True)
        state.failures.rescued += bool(candidate.retry and not seen.failed)
        self._take(candidate, seen, new=True)
        if candidate.restart < 0:
            answer.measure(evaluation)
            if self._readings and before and not evaluation.failed:
                answer.best = self._readings.averaged(before, evaluation, len(answer.fresh))
        elif not self._settings.noisy or before is None:
            answer.offer(evaluation)
        elif candidate.phase == batch.PHASE or candidate.kind == "given":  # no descent has an estimate of it
            if not answer.fresh:
                answer.offer(evaluation)
            self.estimate()
        elif state.descent and not closing:
            answer.follow(state.descent.track.parent.unrated)
        if before and answer.best is evaluation and state.descent:
            if state.outcome == "converged":  # the verdict was on another point
                state.outcome, state.verifying = "", True
            reach = np.abs(evaluation.x / np.maximum(self._first_region.scale, 1)).max()
            if reach > c.DIVERGED ** (1 if evaluation.beats(before, c.FAINT * state.descent.track.size) else 2):
                state.outcome, state.message = "failed", verdicts.UNBOUNDED
        return evaluation

    def learn(self, observations: Sequence[Observation]) -> None:
        """Take earlier data for the surrogates alone: none of it becomes a parent or the answer."""
        self._archive.extend(observations)
        self._state.given += len(observations)

    def knows(self, point: Point) -> bool:
        """Whether it has been evaluated."""
        return self._archive.recall(point) is not None

    def snapshot(self) -> tuple[Mapping[str, Any], State]:
        """The states of the random numbers and of the search, which are to be read and not kept."""
        return self._rng.bit_generator.state, self._state

    def restore(
        self, rng: Mapping[str, Any], state: State, evaluations: Iterable[Observation], retest: bool = False
    ) -> None:
        """Go on, in a new Search, from a snapshot for this method, and all that was observed, in order.

        `retest` says that the answer's verdict no longer holds, as when `ftol` has shrunk.
        """
        self._archive.extend(evaluations)
        self._rng.bit_generator.state, self._state = rng, state
        if retest:
            state.answer.verdict, state.verifying = "", state.verifying or state.outcome in _ENDED
        # The options or f may have been mended since.
        if retest or self._state.outcome not in _ENDED or self._state.restart < self._settings.restarts:
            self._state.outcome = self._state.message = ""
        if not self._is_closing(0):
            self._state.answer.repeats, self._state.answer.fresh = 0, []

    def _proposals(self, count: int, pending: Sequence[Candidate]) -> list[Candidate]:
        """Up to `count` of them. The descent does not wait for planned points, which it takes as earlier data."""
        others = [replace(one, restart=-1) if one.phase == batch.PHASE else one for one in pending]
        found: list[Candidate] = []
        while len(found) < count and (candidate := self.propose([*others, *found])):
            found.append(candidate)
        return found

    def _search(self, pending: Sequence[Candidate]) -> Candidate | None:
        """The next point that is neither known nor under way."""
        state, archive, settings = self._state, self._archive, self._settings
        clashes = known_in_a_row = 0
        while not state.outcome and clashes < c.TRIES:
            try:
                candidate = self._next([other for other in pending if other.restart == state.restart])
            except Infeasible as conflicts:
                state.outcome, state.message = "infeasible", verdicts.INFEASIBLE.format(conflicts)
                break
            except Exhausted:
                if pending:
                    break
                state.outcome, state.message = (
                    ("converged", verdicts.EXHAUSTED) if self.best else ("failed", verdicts.NOWHERE)
                )
                state.answer.verdict, state.answer.message = state.outcome, state.message
                break
            except ProjectionFailure:
                self._end_descent("failed", verdicts.STUCK)
                continue
            if candidate is None and state.descending:
                break
            if candidate and known_in_a_row > archive.size:
                self._end_descent("stalled", verdicts.CIRCLING)
            if candidate is None or not state.descending:
                known_in_a_row = 0
                continue
            candidate.restart, known = state.restart, self._known(candidate)
            if settings.noisy:
                return replace(candidate, kind="repeat") if known and candidate.kind == "probe" else candidate
            if settings.as_published and not (known and known.failed):
                return candidate
            if any(archive.same(other.point.x, candidate.point.x) for other in pending):
                clashes += 1
                state.start_asked &= candidate.kind != "start"
            elif known is None:
                return candidate
            else:
                known_in_a_row += 1
                self._take(candidate, known, new=False)
        return None

    def _next(self, pending: list[Candidate]) -> Candidate | None:
        """The descent's next point. None if it waits for a pending value, or has ended."""
        state = self._state
        if not state.descending:
            # Earlier data that holds only failures has begun no descent, so the user's start is still to be tried.
            is_first = not self._archive.feasible.any() or (state.descent is None and state.given > 0)
            best, draw = state.answer.best, first_start if is_first else fresh_start
            self._begin(best.point if best and state.verifying else draw(self._context()))
        descent = state.descent
        assert descent is not None
        if not state.start_asked:
            state.start_asked = True
            return Candidate(descent.track.parent.point, "start", phase="start")
        while state.retries:
            failed = state.retries.pop()
            if point := self._shortened(failed, descent.track.parent.x if failed.origin is None else failed.origin):
                return replace(failed, point=point, retry=failed.retry + 1)
            descent.observe(self._context(), failed, Evaluation(failed.point))
        candidate = descent.propose(self._context(pending, descent.track.parent.x))
        if descent.phase in ENDS and not pending:
            self._end_descent(*verdicts.of(descent, self._settings))
        elif (descent.track.scale != self._region.scale).any():
            return self._next(pending)
        return candidate

    def _context(self, pending: Sequence[Candidate] = (), parent: Array | None = None) -> Context:
        """In the present descent's scale. With its `parent`, without the part where f seems to fail."""
        state, settings = self._state, self._settings
        scale = state.descent.track.scale if state.descent and state.descending else self._first_region.scale
        if (scale != self._region.scale).any():
            self._region, self._archive.scale = self._first_region.rescaled(scale), scale
        plane = None if parent is None else state.failures.plane(self._archive, parent)
        best = None if state.verifying else state.answer.rival
        rival = tamed(best.value) if best and best.is_met else np.inf
        regions = self._region.cut(*plane) if plane else self._region, self._region
        tools = *regions, self._first_region, settings, self._rng, self._archive
        minima = [] if state.verifying else state.answer.minima
        return Context(*tools, pending, rival, state.restart, self._may_restart, minima, state.given)

    @property
    def _may_restart(self) -> bool:
        """The violation has local minima too, so a search that has not met the measured constraints gets a few more."""
        is_short = self.best is not None and not (self.best.is_met or self._settings.noisy)
        return self._state.restart < max(self._settings.restarts, c.TRIES * is_short) and not self._state.verifying

    def _known(self, candidate: Candidate) -> Evaluation | None:
        """Its evaluation, if that has been paid for or is sure to be a failure."""
        x = candidate.point.x
        at_bound = ((x == self._region.lower) | (x == self._region.upper)) & (self._region.steps == 0)
        if candidate.kind != "start" and self._state.failures.foresees(self._archive, x, at_bound):
            return Evaluation(candidate.point)
        return self._archive.recall(candidate.point)

    def _shortened(self, failed: Candidate, origin: Array) -> Point | None:
        """A failed step, a little shorter. A mutation keeps its active set at first, if that leaves room to move."""
        point, metric = failed.point, self._context().metric
        length = np.abs(self._region.step(point, origin)).max()
        y = point.x + (origin - point.x) * max(c.SHORT, c.LEAST_STEP / max(length, c.LEAST_STEP))
        hold = failed.kind in ("reduced", "suspended") and not failed.retry
        held = self._region.project(y, point, hold=True, metric=metric) if hold else None
        has_moved = held and not self._archive.same(held.x, point.x)
        return held if has_moved else self._region.project(y, point, metric=metric)

    def _take(self, candidate: Candidate, evaluation: Evaluation, new: bool) -> None:
        """Pass it on to the descent that asked for it, unless it is a failure that is worth a retry."""
        state = self._state
        if state.descent is None or not state.descending or candidate.restart != state.restart:
            return
        if evaluation.failed and candidate.kind not in ("start", "given", "repeat"):
            if candidate.retry < state.failures.retries() and candidate.phase != batch.PHASE:
                state.retries.append(candidate)
                return
            if new:
                state.failures.add(evaluation.x)
        state.descent.observe(self._context(), candidate, evaluation)
        if candidate.kind == "start" and state.descent.track.parent.failed:
            state.descending, state.idle = False, state.idle + 1  # draw another start
            if state.idle > c.IDLE_RESTARTS:
                state.outcome, state.message = "failed", verdicts.NOWHERE

    def _begin(self, start: Point, asked: bool = False) -> None:
        state = self._state
        state.answer.rival = state.answer.best
        state.descent = Descent.starting_at(self._context(), start, state.descent)
        state.descending, state.start_asked, state.retries = True, asked, []

    def _end_descent(self, verdict: str, message: str) -> None:
        """The run's verdict is that of the descent which ended at the answer.

        An answer without one gets a descent of its own, once several restarts have failed to beat it, or the
        restarts or the budget are running out.
        """
        state, answer, has_stood = self._state, self._state.answer, False
        if state.descent and state.descending and not state.descent.track.parent.failed:
            track, end = state.descent.track, state.descent.end
            state.vain = 0 if end.beats(answer.rival, c.ROUGH * track.size) else state.vain + (not state.verifying)
            if state.verifying or end.beats(answer.rival):
                answer.verdict, answer.message = verdict, message
                answer.gradient = track.gradient if verdict == "converged" and end.is_met else None
            else:
                is_due = state.vain > c.VAIN_RESTARTS or self._left() < c.IDLE_SHARE * self._settings.max_evals
                has_stood = is_due and not answer.verdict and self._settings.trusts_model
            if state.descent.has_found_minimum and end.is_met:
                answer.add_minimum(end, self._archive)
        state.descending = state.verifying = False
        looks_further = self._looks_further and answer.verdict in _ENDED and state.vain < c.VAIN_RESTARTS
        if (self._may_restart or looks_further) and state.idle < c.IDLE_RESTARTS and not has_stood:
            state.restart, state.idle = state.restart + 1, state.idle + 1
        elif answer.best and not answer.verdict:
            state.verifying = True
        else:
            state.outcome, state.message = (answer.verdict, answer.message) if answer.best else (verdict, message)

    def _is_closing(self, pending: int) -> bool:
        """Whether a noisy search has come to measuring its answer."""
        if not self._settings.noisy or self.best is None:
            return False
        return self._state.outcome in _ENDED or self._left() - pending <= final_repeats(self._settings.max_evals)

    def _left(self) -> int:
        """The calls that the budget still allows."""
        return self._settings.max_evals - (self._archive.count - self._state.given)
