"""The loop that calls f."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import closing
from typing import Any

from pyomo.core.base.block import BlockData

from ..evaluate.command import Command
from ..evaluate.evaluation import Outcome, cause_of, check_function, interpret
from ..evaluate.evaluators import Evaluator, make_evaluator
from ..evaluate.interrupts import IN_PROJECTION, WAKE_INTERVAL, Interrupts
from ..evaluate.objective import ModelObjective
from ..problem import Array
from ..projection import watch
from ..result import Result, Status
from .options import Options
from .pending import Pending, logger
from .run import Run

Flying = dict[Future[Outcome], Pending]


def minimize(f: Callable[[Array], Any], model: Any, **options: Any) -> Result:
    """Minimise `f` over the feasible set of the Pyomo `model`, calling it at feasible points only.

    `f` takes an array of the model's variables and returns a number. Any Objective in the model is ignored,
    unless `outputs` lists Vars for `f` to fill: then the Objective is optimised. The model is not changed:
    `result.load_into(model)` does that. docs/options.md lists the options.
    """
    if isinstance(f, BlockData) and model is None:  # how Pyomo calls a function that is given as a sense
        raise ValueError("This is asees_pyomo's minimize. For an Objective's sense, write pyomo.environ.minimize.")
    result = solve(f, model, Options.from_keywords(options))
    if result.status == Status.FAILED and result.x is None:
        logger.error("%s", result.message)  # most likely a bug in f, which must not pass unseen
    return result


def solve(
    f: Callable[[Array], Any], model: Any, options: Options, sign: int = 1, shown: Sequence[Any] | None = None
) -> Result:
    """`minimize`, where f gives `sign` times an objective. The target and the Result are in the objective's terms."""
    check_function(f, "Call minimize(f, model), or use SolverFactory('asees') for an Objective.")
    run = Run(model, options, sign, f if isinstance(f, ModelObjective) else None, shown)
    try:
        return _drive(f, run, options)
    except Exception as error:  # a full disk or a bug in the callback must not cost what has been paid for
        if run.has_value and not hasattr(error, "result"):
            run.halt(Status.FAILED, f"The run was ended by {cause_of(error).splitlines()[0]}")
            vars(error)["result"] = run.result()
            error.add_note("The best point so far is in this exception's attribute `result`.")
        raise


def _drive(f: Callable[[Array], Any], run: Run, options: Options) -> Result:
    read = run.read
    if isinstance(f, Command):
        f, read = f._without(run.output_names), read if run.output_names else interpret
    with (
        Interrupts() as interrupts,
        closing(run),
        closing(
            make_evaluator(f, read, options.workers, options.executor, options.eval_timeout, interrupts)
        ) as evaluator,
    ):
        if isinstance(f, Command) and f.names != run.names:
            raise ValueError("The Command's variables are not the inputs of f. Give both the same, in the same order.")
        flying: Flying = {}
        try:
            _loop(run, evaluator, flying, options.workers, interrupts)
        except KeyboardInterrupt:
            remedy = "Run it again to resume." if options.checkpoint else "With a checkpoint, a run can resume."
            run.halt(Status.INTERRUPTED, f"Interrupted by {interrupts.cause}. {remedy}")
            for future, item in flying.items():  # a failure now may be the signal's doing, and stays pending
                if future.done() and (outcome := _outcome(future)) and not outcome.failure:
                    run.tell(item, outcome)
        finally:
            for future in flying:
                future.cancel()
        return run.result()


def _loop(run: Run, evaluator: Evaluator, flying: Flying, width: int, interrupts: Interrupts) -> None:
    """Tell what has finished, else ask for more, else wait. When the run is over, the calls in flight are heard out."""
    while True:
        for future in [future for future in flying if future.done()]:
            outcome = _outcome(future)
            if outcome is None:
                interrupts.check()
            elif outcome.failure:
                interrupts.check_after(outcome.failure, outcome.seconds)
            _tell(run, flying.pop(future), outcome)
        if len(flying) < width:
            with interrupts.breaking(IN_PROJECTION), watch.watching(interrupts.check):
                run.prepare()
            if items := run.ask():
                try:
                    flying[evaluator.submit(run.x(items[0]))] = items[0]
                except Exception as error:
                    run.halt(Status.FAILED, f"The executor takes no more work: {cause_of(error).splitlines()[0]}")
                continue
        if not flying:
            return
        while not any(future.done() for future in flying):
            interrupts.check()
            wait(flying, WAKE_INTERVAL, FIRST_COMPLETED)


def _outcome(future: Future[Outcome]) -> Outcome | None:
    """None if the call was cancelled, which says nothing about its point."""
    try:
        error = future.exception()
    except CancelledError:
        return None
    if isinstance(error, CancelledError):
        return None
    return future.result() if error is None else Outcome(failure=cause_of(error))


def _tell(run: Run, item: Pending, outcome: Outcome | None) -> None:
    if outcome is None:
        run.halt(Status.FAILED, "The executor cancelled a call of f. Check that it is still running.")
    elif outcome.misuse and not run.books.history.has_worked:
        raise ValueError(outcome.failure)  # later on it is one failure, so that the values paid for are not lost
    else:
        run.tell(item, outcome)
