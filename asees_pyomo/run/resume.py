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
from ..result import Record, Result, Status
from ..search import STATE_VERSION, Candidate, Search, Settings
from ..search import State as SearchState
from ..search.evaluation import Observation
from .pending import Pending
from .records import observed_again

Resumed = tuple[Search, list[Pending]]
# The search's state means nothing under another setting of these.
_FIXED = "method", "noisy", "output_tol"

logger = logging.getLogger("asees_pyomo")
_SETS_OUT = "The search state in checkpoint %s %s. The run keeps every evaluation, and sets out from the best point."


def resume(
    checkpoint: Checkpoint, saved: Result, state: State, region: Region, settings: Settings, seed: int | None
) -> Resumed:
    """The search and its pending points, to go on from the run `saved`."""
    sign = 1 if saved.sense == "minimize" else -1
    evaluations = [observed_again(record, sign) for record in saved.history if record.feasible]

    def checked(w: Array) -> Point:
        """A fingerprint can miss a change, and a stored point must not reach f or the result unchecked."""
        if point := region.complete(w):
            return point
        worst = int(region.gate.excess(region.problem.linearise(w)).argmax())
        raise checkpoint.mismatch(f"one of its points violates '{region.problem.name(worst)}'")

    with parsing(checkpoint.path):
        names = [var.name for var in region.problem.variables]
        best = None if saved.x is None else checked(np.array([saved.values[name] for name in names], float))
        value = np.array(list(saved.outputs.values())) if saved.outputs else sign * saved.fun
        search = Search(region, settings, seed)
        changed = [name for name in _FIXED if name in saved.options and saved.options[name] != getattr(settings, name)]
        if changed:
            logger.info(_SETS_OUT, checkpoint.path, f"is for another setting of {' and '.join(changed)}")
        elif resumed := _restored(search, state, evaluations, checkpoint.path, _is_finer(settings.ftol, saved)):
            for item in resumed[1]:
                checked(item.candidate.point.w)
            return resumed
        # With the seed as it was, the search would draw the starts that it has already tried.
        search = Search(region, settings, None if seed is None else seed + len(saved.history))
        if best and "output_tol" in changed and not settings.noisy:
            x, outputs, *_ = observed_again(_best_within(saved, settings.output_tol, sign), sign)
            best, value = (point, outputs) if (point := region.complete(x, best)) else (best, value)
        _set_out(search, evaluations, best, value)
        return search, _adopted(state.pending, region, best)


def stays_converged(saved: Result, options: dict[str, Any]) -> bool:
    """Whether the run was over and is asked for nothing new. A search that sets out anew would not know."""
    same = all(saved.options.get(name) == options.get(name) for name in (*_FIXED, "target"))
    asks_more = options["restarts"] > saved.options["restarts"] or _is_finer(options["ftol"], saved)
    return saved.status == Status.CONVERGED and same and not asks_more


def _is_finer(ftol: float | None, saved: Result) -> bool:
    """Whether a verdict that the saved run reached may not do for this ftol. The default can be finer or coarser."""
    before = saved.options.get("ftol")
    return ftol < before if ftol and before else ftol != before


def stored_form(search: Search) -> dict[str, Any]:
    """Its state as JSON data, for `resume` to read."""
    rng, state = search.snapshot()
    return {"version": STATE_VERSION, "rng": rng, "state": to_plain(state)}


def _restored(search: Search, state: State, evaluations: list[Observation], path: Path, retest: bool) -> Resumed | None:
    """None, with the reason logged, if the state is of another version or is damaged."""
    try:
        stored = json.loads(state.search)
        if stored["version"] == STATE_VERSION:
            search.restore(stored["rng"], from_plain(SearchState, stored["state"]), evaluations, retest=retest)
            return search, [Pending.from_plain(item) for item in state.pending]
        logger.info(_SETS_OUT, path, f"has version {stored['version']}, and this release uses {STATE_VERSION}")
    except Exception as error:  # data of the wrong shape may raise anything
        logger.warning(_SETS_OUT, path, f"is damaged ({type(error).__name__}: {error})")
    return None


def _best_within(saved: Result, tolerance: float, sign: int) -> Record:
    """The best record under another output_tol."""
    usable = [record for record in saved.history if record.feasible and record.failure is None]
    return min(usable, key=lambda record: (max(record.violation, tolerance), sign * record.fun))


def _set_out(search: Search, evaluations: list[Observation], best: Point | None, value: float | Array) -> None:
    """Give a new search every evaluation, and the best one last, as its start."""
    if best:
        del evaluations[[np.array_equal(x, best.x) for x, *_ in evaluations].index(True)]
    search.restore(*search.snapshot(), evaluations)
    if best:
        search.observe(Candidate(best, "given"), value)


def _adopted(pending: list[dict[str, Any]], region: Region, best: Point | None) -> list[Pending]:
    """Points that another search asked for. This one takes their values as it takes earlier data."""
    adopted = []
    for item in pending:
        if point := region.complete(np.array(item["x"], float), best):
            adopted.append(Pending(Candidate(point, "given"), float(item["asked"])))
        else:
            logger.warning("The pending point %s is dropped, since it was not found to be feasible.", item["x"])
    return adopted
