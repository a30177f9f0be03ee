"""The loop that calls f."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from ..problem import Array
from .evaluation import evaluate
from .options import Options
from .result import Result, Status
from .run import Run, logger


def minimize(f: Callable[[Array], Any], model: Any, **options: Any) -> Result:
    """Minimise `f` over the feasible set of the Pyomo `model`, calling it at feasible points only.

    `f` takes an array of the model's variables and returns a number. Any Objective in the model is ignored,
    and the model is not changed: `result.load_into(model)` does that. docs/options.md lists the options.
    """
    result = solve(f, model, Options.from_keywords(options))
    if result.status == Status.FAILED and result.x is None:
        logger.error("%s", result.message)  # most likely a bug in f, which must not pass unseen
    return result


def solve(f: Callable[[Array], Any], model: Any, options: Options, sign: int = 1) -> Result:
    """`minimize`, where f gives `sign` times an objective. The target and the Result are in the objective's terms."""
    if not callable(f) or hasattr(f, "ctype"):
        raise ValueError(f"f must be a function of an array, not a {type(f).__name__}. Call minimize(f, model).")
    with closing(Run(model, options, sign)) as run:
        while True:
            run.prepare()
            if not (item := run.ask()):
                return run.result()
            outcome = evaluate(f, item.candidate.point.x.copy())
            if outcome.misuse and not run.has_value:
                raise ValueError(outcome.failure)
            run.tell(item, outcome)
