"""One run: its model, its books and its checkpoint, and whether to go on."""

import math
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from ..checkpoint.formula import Formula
from ..checkpoint.writer import Checkpoint
from ..evaluate.evaluation import Outcome
from ..evaluate.objective import ModelObjective
from ..problem import Array
from ..projection import Region, watch
from ..result import Result, Status
from ..result.describe import Describer
from .books import Books
from .conclusions import Conclusions
from .data import Datum
from .options import EVALUATIONS_PER_INPUT, Options
from .pending import Pending
from .posed import Posed
from .progress import Progress
from .rebuild import Rebuilder
from .records import Recorder
from .remembered import warn_if_maximised, with_remembered
from .resume import CUT_SHORT, resume, stays_converged, stored_form
from .threads import one_thread

Stop = tuple[Status, str]
_FLAT = "f gave the same value at every point. Check that it reads its argument, or start where it is not flat."


class Run:
    """What `Optimizer` and `minimize` share.

    The values given to `tell` are `sign` times the objective. The target and the Result are in the objective's terms.
    `objective` is f, if that is the model's Objective and so has a known formula. With outputs, the model's
    Objective gives the sign. `shown` are the Vars that the Result's x holds, by default the inputs.
    `varied` is as for `Posed`.
    """

    def __init__(
        self,
        model: Any,
        options: Options,
        sign: int = 1,
        objective: ModelObjective | None = None,
        shown: Sequence[Any] | None = None,
        varied: Collection[str] = (),
    ) -> None:
        self._deadline = time.monotonic() + (options.time_limit or math.inf)
        has_own_sense = objective is not None or options.outputs is not None
        options = with_remembered(options, has_own_sense)
        posed = Posed(model, options, objective, varied)
        self._problem = problem = posed.problem
        self.wanted, self._signature = posed.wanted, posed.signature
        self.names, self.output_names, self.read = self.wanted.inputs, self.wanted.outputs, self.wanted.read
        if not has_own_sense and options.maximize is None:
            warn_if_maximised(problem.model)
        self._options, self._told_sign = options, sign
        self._sign = problem.sign if problem.outputs else -1 if options.maximize else sign
        self._region = Region(problem, options.projection_solver, options.solver_options, options.feasibility_tol)
        self._why_constant = objective.why_constant if objective else ""
        self._budget = 1 if self._why_constant else options.max_evals or EVALUATIONS_PER_INPUT * (len(self.names) + 1)
        self._settings = options.settings(self._budget, problem.n_inputs, self._sign)
        self._describer = Describer(self._region, options.output_tol, shown or posed.inputs)
        self._conclusions = Conclusions(self._region, self._describer, self._sign)
        self._recorded = options.plain() | {"max_evals": self._budget, "restarts": self._settings.restarts}
        if problem.resolution.any():
            steps = zip(self.names, problem.resolution.tolist(), strict=False)
            self._recorded["resolution"] = {name: step for name, step in steps if step}
        self._progress = Progress(options.progress, self._budget)
        rebuilder = Rebuilder(self._region, self._settings, options.seed, self._sign)
        self.books = Books(rebuilder, Recorder(self._region, self._describer, self._sign), self._sign)
        self._halt: Stop | None = None
        self._unsaved = False
        formula = Formula(objective) if objective else None
        self._checkpoint = Checkpoint(options.checkpoint, problem, formula) if options.checkpoint else None
        try:
            self._resume()
            with self.amending():
                self.books.take(posed.data)
        except BaseException:
            if self._checkpoint:
                self._checkpoint.close()
            raise

    @property
    def has_value(self) -> bool:
        return self.books.search.best is not None

    def x(self, item: Pending) -> Array:
        """What f is to receive."""
        return item.x[: len(self.names)]

    def stop(self) -> Stop | None:
        """Why the run is over, or None if it goes on. This is the one exit test."""
        best, target = self.books.search.best, self._settings.target
        if best and best.is_met and target is not None and best.value <= target:
            return Status.TARGET, f"The target {self._options.target:.12g} was reached."
        if self._halt:
            return self._halt
        if best and self._why_constant:
            return Status.CONVERGED, f"{self._why_constant}, so any feasible point is best."
        history, outcome = self.books.history, self.books.search.outcome
        spent = history.nfev >= self._budget
        # Failures are often quicker than values, so the calls still under way are heard first.
        is_over = outcome or (spent and not best) or (history.fails_often and not self._out())
        if history.failures and not history.has_worked and is_over:
            return Status.FAILED, history.describe_failures([] if self._signature else self.names)
        if outcome == Status.CONVERGED and history.is_flat:
            return Status.CONVERGED, _FLAT
        if outcome:
            return Status(outcome), self.books.search.message
        is_late = time.monotonic() >= self._deadline
        if (spent or is_late) and (message := self.books.search.standing):
            return Status.CONVERGED, f"{message} {CUT_SHORT}"
        if spent:
            return Status.MAX_EVALS, f"The budget of {self._budget} evaluations is spent. Raise max_evals to go on."
        if is_late:
            return Status.TIME_LIMIT, f"The time limit of {self._options.time_limit:g} s is up. Raise it to go on."
        return None

    def halt(self, status: Status, message: str) -> None:
        self._halt = self._halt or (status, message)

    def prepare(self, count: int | None = None) -> None:
        """Find the point that `ask` will give, or a batch of up to `count`, or else that there is none.

        The projections happen here.
        """
        books = self.books
        lacking = min(count or 1, self._room()) - (len(books.pending) - self._out())
        if lacking <= 0:
            return
        try:
            # A proposal that is broken off leaves the search half changed, and a pending value would have that saved.
            with self._one_thread(), watch.until(math.inf if books.pending else self._deadline):
                books.propose(count and lacking)
        except watch.OutOfTime:
            return
        if not books.pending and not books.search.outcome:
            self.halt(Status.FAILED, "The search found no further point to try. Try another method.")

    def ask(self, count: int = 1) -> list[Pending]:
        """Hand out what `prepare` found, after any points that an earlier process left pending."""
        items = [item for item in self.books.pending if not item.out][: min(count, self._room())]
        if items:
            for item in items:
                item.asked = time.time()
            self._save()
            for item in items:
                item.out = True
            self._show()
        return items

    def tell(self, item: Pending, outcome: Outcome) -> None:
        with self._one_thread(but_for=item):
            self.books.tell(item, outcome._replace(value=self._told_sign * outcome.value))
        self._announce()

    def give(self, datum: Datum) -> None:
        """Take an evaluation that was never asked for."""
        with self._one_thread():
            self.books.give(datum)
        self._announce()

    @contextmanager
    def amending(self) -> Iterator[Books]:
        """For any changes to the books. They are saved together, or not at all."""
        books, count = self.books, len(self.books.history.records)
        with self._one_thread():
            yield books
            if books.is_stale:
                before, self._halt = self._snapshot(), None if self._is_converged else self._halt
                is_corrected = any(record._replaces is not None for record in books.history.records[count:])
                books.settle()
                self._conclusions = Conclusions(self._region, self._describer, self._sign)
                if not is_corrected:
                    self._conclusions.inherit(before, books.search)
        self._save()

    def result(self) -> Result:
        return replace(self._detached(), history=self.books.history.records.copy())

    def close(self) -> None:
        """A proposal that was never handed out is not saved: a resumed run finds the same one, or the same end."""
        self._progress.close()
        if self._checkpoint and (self._checkpoint.is_open or self._unsaved):
            try:
                self._checkpoint.save(self._snapshot(), stored_form(self.books) if self._unsaved else None)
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
        if self.books.search.shortfall not in message:
            message += f" {self.books.search.shortfall}"
        return Result(
            **self._conclusions.fields(self.books.search),
            nfev=self.books.history.nfev,
            status=status,
            message=message,
            history=self.books.history.so_far(),
            names=self._describer.names,
            bounds=self._describer.bounds.copy(),
            model_name=str(self._problem.model.name),
            sense="minimize" if self._sign > 0 else "maximize",
            finished=stop is not None,
            options=self._recorded,
            _sketch=self._describer.sketch,
            _output_names=self.output_names,
            _input_names=[] if self._describer.shows_inputs else [*self.names, *self.wanted.carried],
            _signature=self._signature.plain if self._signature else None,
        )

    def _save(self) -> None:
        if self._checkpoint:
            self._unsaved = True  # should the disk be full, the next save makes up for this one
            self._checkpoint.save(self._snapshot(), stored_form(self.books))
            self._unsaved = False

    def _resume(self) -> None:
        checkpoint = self._checkpoint
        if not (checkpoint and (found := checkpoint.resume(self._snapshot().sense))):
            return
        saved, state = found
        resume(self.books, checkpoint, saved, state)
        self._conclusions.inherit(saved, self.books.search)
        if stays_converged(saved, self._recorded):
            self.halt(saved.status, saved.message)

    @property
    def _is_converged(self) -> bool:
        return self._halt is not None and self._halt[0] == Status.CONVERGED

    def _out(self) -> int:
        return sum(item.out for item in self.books.pending)

    def _room(self) -> int:
        """How many more points may be handed out."""
        history = self.books.history
        return 0 if history.fails_often or self.stop() else max(self._budget - history.nfev - self._out(), 0)

    def _announce(self) -> None:
        self._save()
        self._show()
        self._call_back()

    def _show(self) -> None:
        best = self.books.search.best
        value, off = (self._sign * best.value, 0.0 if best.is_met else best.violation) if best else (None, 0.0)
        self._progress.show(self.books.history.nfev, value, off, self.books.history.failures)

    def _call_back(self) -> None:
        if self._options.callback is None:
            return
        try:
            answer = self._options.callback(self._detached())
        except StopIteration:
            answer = True
        if answer is True or answer is np.True_:
            self.halt(Status.INTERRUPTED, "The callback stopped the run.")

    def _one_thread(self, but_for: Pending | None = None) -> AbstractContextManager[Any]:
        """Unless f may be running in this process, whose threads are not ours to limit."""
        elsewhere = self._options.workers > 1 and self._options.executor is None
        return one_thread() if elsewhere or self._out() == bool(but_for and but_for.out) else nullcontext()
