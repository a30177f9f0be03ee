"""Bring a search back from a checkpoint: exactly if its saved state can be used, and else from the evaluations."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np

from ..checkpoint.database import parsing
from ..checkpoint.plain import from_plain, to_plain
from ..checkpoint.writer import Checkpoint, State
from ..problem import Array
from ..projection import Point, Region
from ..result import Result, Status
from ..search import STATE_VERSION
from ..search import State as SearchState
from .books import Books
from .pending import Pending, adopted
from .rebuild import Origin

# The search's state means nothing under another setting of these.
_FIXED = "method", "noisy", "output_tol"
# Ends the message of a verdict that restarts were still trying to beat. A resumed run reads it there, since the
# search's state may be of another version, and is saved before the proposal that would show whether the search is over.
CUT_SHORT = "The restarts that look for a better minimum were cut short. Allow more calls or time to go on."

logger = logging.getLogger("asees_pyomo")
_SETS_OUT = "The search state in checkpoint %s %s. The run keeps every evaluation, and sets out from the best point."


def resume(books: Books, checkpoint: Checkpoint, saved: Result, state: State) -> None:
    """Fill new books, to go on from the run `saved`."""
    region, settings, sign = books.region, books.rebuilder.settings, 1 if saved.sense == "minimize" else -1
    for record in saved.history:
        books.history.append(record)
    books.history.forgive()

    def checked(w: Array) -> Point:
        """A fingerprint can miss a change, and a stored point must not reach f or the result unchecked."""
        if point := region.complete(w):
            return point
        worst = int(region.gate.excess(region.problem.linearise(w)).argmax())
        raise checkpoint.mismatch(f"one of its points violates '{region.problem.name(worst)}'")

    with parsing(checkpoint.path):
        names = [var.name for var in region.problem.variables]
        best = None if saved.x is None else checked(np.array([saved.values[name] for name in names], float))
        changed = [name for name in _FIXED if name in saved.options and saved.options[name] != getattr(settings, name)]
        if changed:
            logger.info(_SETS_OUT, checkpoint.path, f"is for another setting of {' and '.join(changed)}")
        elif _restore(books, state, checkpoint.path, _is_finer(settings.ftol, saved)):
            for item in books.pending:
                checked(item.candidate.point.w)
            return
        estimate = np.array(list(saved.outputs.values()) or [sign * saved.fun])
        start = None if "output_tol" in changed and not settings.noisy else best
        books.search, books.origin = books.rebuilder.set_out(books.history.records, start, estimate)
        books.pending = _adopted(state.pending, region, best)


def stays_converged(saved: Result, options: dict[str, Any]) -> bool:
    """Whether the run was over and is asked for nothing new. A search that sets out anew would not know."""
    same = all(saved.options.get(name) == options.get(name) for name in (*_FIXED, "target"))
    asks_more = options["restarts"] > saved.options["restarts"] or _is_finer(options["ftol"], saved)
    looks_further = saved.message.endswith(CUT_SHORT) and saved.nfev < options["max_evals"]
    return saved.status == Status.CONVERGED and same and not (asks_more or looks_further)


def _is_finer(ftol: float | None, saved: Result) -> bool:
    """Whether a verdict that the saved run reached may not do for this ftol. The default can be finer or coarser."""
    before = saved.options.get("ftol")
    return ftol < before if ftol and before else ftol != before


def stored_form(books: Books) -> State:
    """For `resume` to read."""
    rng, state = books.search.snapshot()
    search = {"version": STATE_VERSION, "rng": rng, "state": to_plain(state), "origin": to_plain(books.origin)}
    return State([item.to_plain() for item in books.pending], json.dumps(search, separators=(",", ":")))


def _restore(books: Books, state: State, path: Path, retest: bool) -> bool:
    """False, with the reason logged, if the state is of another version or is damaged."""
    try:
        stored = json.loads(state.search)
        if stored["version"] == STATE_VERSION:
            books.origin = from_plain(Origin, stored["origin"])
            evaluations = books.rebuilder.observations(books.history.records, books.origin)
            books.search.restore(stored["rng"], from_plain(SearchState, stored["state"]), evaluations, retest=retest)
            books.pending = [Pending.from_plain(item) for item in state.pending]
            return True
        logger.info(_SETS_OUT, path, f"has version {stored['version']}, and this release uses {STATE_VERSION}")
    except Exception as error:  # data of the wrong shape may raise anything
        logger.warning(_SETS_OUT, path, f"is damaged ({type(error).__name__}: {error})")
    return False


def _adopted(pending: list[dict[str, Any]], region: Region, best: Point | None) -> list[Pending]:
    """Points that another search asked for."""
    kept = []
    for item in pending:
        if point := region.complete(np.array(item["x"], float), best):
            kept.append(Pending(adopted(point), float(item["asked"])))
        else:
            logger.warning("The pending point %s is dropped, since it was not found to be feasible.", item["x"])
    return kept
