"""The books of one run: what is pending, what has been paid for, and whether to go on."""

import json
import math
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from ..checkpoint.formula import Formula
from ..checkpoint.load import stored_names, stored_start
from ..checkpoint.writer import Checkpoint, State
from ..evaluate.evaluation import Outcome, Reader, interpret
from ..evaluate.objective import ModelObjective
from ..evaluate.outputs import OutputReader
from ..problem import Array, Problem
from ..projection import Region, watch
from ..result import Record, Result, Status
from ..result.describe import Describer
from ..search import Candidate, Search
from .conclusions import Conclusions
from .history import History
from .options import EVALUATIONS_PER_INPUT, Options
from .pending import Pending, find
from .progress import Progress
from .records import Recorder, observed
from .resume import resume, stays_converged, stored_form
from .threads import one_thread

Stop = tuple[Status, str]
_FLAT = "f gave the same value at every point. Check that it reads its argument, or start where it is not flat."


class Run:
    """What `Optimizer` and `minimize` share.

    The values told are `sign` times the objective. The target and the Result are in the objective's terms.
    `objective` is f, if that is the model's Objective and so has a known formula. With outputs, the model's
    Objective gives the sign. `shown` are the Vars that the Result's x holds, by default the inputs.
    """

    def __init__(
        self,
        model: Any,
        options: Options,
        sign: int = 1,
        objective: ModelObjective | None = None,
        shown: Sequence[Any] | None = None,
    ) -> None:
        self._deadline = time.monotonic() + (options.time_limit or math.inf)
        start = stored_start(options.checkpoint) if options.checkpoint else None
        names = stored_names(options.checkpoint) if options.checkpoint else []
        self._problem = problem = Problem(
            model, options.variables, options.x0, start, options.allow_large, options.outputs, stored=names
        )
        self._options, self._sign = options, problem.sign if problem.outputs else sign
        self._region = Region(problem, options.projection_solver, options.solver_options, options.feasibility_tol)
        self._why_constant = objective.why_constant if objective else ""
        self._budget = 1 if self._why_constant else options.max_evals or EVALUATIONS_PER_INPUT * (problem.n_inputs + 1)
        self._settings = options.settings(self._budget, problem.n_inputs, self._sign)
        self._search = Search(self._region, self._settings, options.seed)
        self._describer = Describer(self._region, options.output_tol, shown)
        self._conclusions = Conclusions(self._region, self._describer, self._sign)
        self._recorder = Recorder(self._describer, self._sign)
        self._recorded = options.plain() | {"max_evals": self._budget, "restarts": self._settings.restarts}
        self._progress = Progress(options.progress, self._budget)
        self.names, self.output_names = [str(var.name) for var in problem.inputs], problem.output_names
        self.read: Reader = OutputReader.of(problem.outputs) if problem.outputs else interpret
        self.pending: list[Pending] = []
        self._history = History()
        self._halt: Stop | None = None
        self._unsaved = False
        self._checkpoint: Checkpoint | None = None
        if options.checkpoint:
            self._checkpoint = Checkpoint(options.checkpoint, problem, Formula(objective) if objective else None)
            try:
                self._resume(self._checkpoint)
                self._save()
            except BaseException:
                self._checkpoint.close()
                raise

    @property
    def has_value(self) -> bool:
        return self._search.best is not None

    def stop(self) -> Stop | None:
        """Why the run is over, or None if it goes on. This is the one exit test."""
        best, target = self._search.best, self._settings.target
        if best and best.is_met and target is not None and best.value <= target:
            return Status.TARGET, f"The target {self._options.target:.12g} was reached."
        if self._halt:
            return self._halt
        if best and self._why_constant:
            return Status.CONVERGED, f"{self._why_constant}, so any feasible point is best."
        history, outcome = self._history, self._search.outcome
        spent = history.nfev >= self._budget
        # Failures are often quicker than values, so the calls still under way are heard first.
        if not best and history.failures and (spent or outcome or (history.fails_often and not self._out())):
            return Status.FAILED, history.describe_failures()
        if outcome == Status.CONVERGED and history.is_flat:
            return Status.CONVERGED, _FLAT
        if outcome:
            return Status(outcome), self._search.message
        if spent:
            return Status.MAX_EVALS, f"The budget of {self._budget} evaluations is spent. Raise max_evals to go on."
        if time.monotonic() >= self._deadline:
            return Status.TIME_LIMIT, f"The time limit of {self._options.time_limit:g} s is up. Raise it to go on."
        return None

    def halt(self, status: Status, message: str) -> None:
        self._halt = self._halt or (status, message)

    def prepare(self) -> None:
        """Find the point that `ask` will give, or else that there is none. The projections happen here."""
        if not self._may_ask() or not all(item.out for item in self.pending):
            return
        try:
            # A proposal that is broken off leaves the search half changed, and a pending value would have that saved.
            with self._one_thread(), watch.until(math.inf if self.pending else self._deadline):
                candidate = self._search.propose([item.candidate for item in self.pending])
        except watch.OutOfTime:
            return
        if candidate:
            self.pending.append(Pending(candidate, time.time()))
        elif not self.pending and not self._search.outcome:
            self.halt(Status.FAILED, "The search found no further point to try. Try another method.")

    def ask(self) -> Pending | None:
        """Hand out the point that `prepare` found, or one that an earlier process left pending."""
        item = next((item for item in self.pending if not item.out), None) if self._may_ask() else None
        if item:
            item.asked = time.time()
            self._save()
            item.out = True
            self._show()
        return item

    def tell(self, item: Pending, outcome: Outcome) -> None:
        self.pending.remove(item)
        seconds = time.time() - item.asked if math.isnan(outcome.seconds) else outcome.seconds
        self._record(item.candidate, item.kind, outcome._replace(seconds=seconds))

    def give(self, x: Array, outcome: Outcome) -> None:
        """Take data that was never asked for."""
        best = self._search.best
        with self._one_thread():
            point = self._region.complete(x, best.point if best else None)
        if point:
            self._record(Candidate(point, "given"), "given", outcome)
        else:
            self._append(self._recorder.infeasible(x, outcome, self._history.restart))

    def find(self, x: Array) -> Pending | None:
        """The pending point that x stands for, if any."""
        return find(self.pending, x, self._region.scale, self._history.holds)

    def result(self) -> Result:
        return replace(self._detached(), history=self._history.records.copy())

    def close(self) -> None:
        """A proposal that was never handed out is not saved: a resumed run finds the same one, or the same end."""
        self._progress.close()
        if self._checkpoint and (self._checkpoint.is_open or self._unsaved):
            try:
                self._checkpoint.save(self._snapshot(), self._state() if self._unsaved else None)
                self._unsaved = False
            finally:
                self._checkpoint.close()

    def _detached(self) -> Result:
        """A Result through which its holder can change nothing of ours."""
        own = self._snapshot()
        shared = "names", "values", "formulas", "options", "duals"
        return replace(own, **{name: getattr(own, name).copy() for name in shared})

    def _snapshot(self) -> Result:
        """A Result that shares our lists, and so costs the same however long the run."""
        stop = self.stop()
        status, message = stop or (Status.INTERRUPTED, "The run has not ended: it is under way, or it was cut off.")
        if self._search.shortfall not in message:
            message += f" {self._search.shortfall}"
        return Result(
            **self._conclusions.fields(self._search),
            nfev=self._history.nfev,
            status=status,
            message=message,
            history=self._history.so_far(),
            names=self._describer.names,
            bounds=self._describer.bounds.copy(),
            model_name=str(self._problem.model.name),
            sense="minimize" if self._sign > 0 else "maximize",
            finished=stop is not None,
            options=self._recorded,
            _sketch=self._describer.sketch,
            _output_names=self.output_names,
        )

    def _state(self) -> State:
        search = json.dumps(stored_form(self._search), separators=(",", ":"))
        return State([item.to_plain() for item in self.pending], search)

    def _save(self) -> None:
        if self._checkpoint:
            self._unsaved = True  # should the disk be full, the next save makes up for this one
            self._checkpoint.save(self._snapshot(), self._state())
            self._unsaved = False

    def _resume(self, checkpoint: Checkpoint) -> None:
        found = checkpoint.resume(self._snapshot().sense)
        if found is None:
            return
        saved, state = found
        for record in saved.history:
            self._history.append(record)
        self._history.forgive()
        self._search, self.pending = resume(checkpoint, saved, state, self._region, self._settings, self._options.seed)
        self._conclusions.inherit(saved, self._search)
        if stays_converged(saved, self._recorded):
            self.halt(saved.status, saved.message)

    def _out(self) -> int:
        return sum(item.out for item in self.pending)

    def _may_ask(self) -> bool:
        looks_broken = self._history.fails_often and not self.has_value
        return self._history.nfev + self._out() < self._budget and not self.stop() and not looks_broken

    def _record(self, candidate: Candidate, kind: str, outcome: Outcome) -> None:
        with self._one_thread():
            evaluation = self._search.observe(candidate, observed(outcome))
        self._append(self._recorder.record(candidate, evaluation, kind, outcome, self._history.restart))

    def _append(self, record: Record) -> None:
        self._history.append(record)
        self._save()
        self._show()
        self._call_back()

    def _show(self) -> None:
        best = self._search.best
        value, off = (self._sign * best.value, 0.0 if best.is_met else best.violation) if best else (None, 0.0)
        self._progress.show(self._history.nfev, value, off, self._history.failures)

    def _call_back(self) -> None:
        if self._options.callback is None:
            return
        try:
            answer = self._options.callback(self._detached())
        except StopIteration:
            answer = True
        if answer is True or answer is np.True_:
            self.halt(Status.INTERRUPTED, "The callback stopped the run.")

    def _one_thread(self) -> AbstractContextManager[Any]:
        """Unless f may be running in this process, whose threads are not ours to limit."""
        elsewhere = self._options.workers > 1 and self._options.executor is None
        return one_thread() if elsewhere or not self._out() else nullcontext()
