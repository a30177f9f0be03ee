"""What a run found. Plain data: it needs no model, and can be pickled."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import pyomo.environ as pyo

from ..problem import Array


class Status(StrEnum):
    """Why a run stopped. The first two are successes."""

    CONVERGED = "converged"
    TARGET = "target"
    MAX_EVALS = "max_evals"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    FAILED = "failed"


@dataclass(frozen=True, slots=True, eq=False)
class Record:
    """One evaluation."""

    x: Array
    fun: float  # NaN if it failed
    failure: str | None  # the cause on one line, then any traceback
    feasible: bool  # False only for data that was told without being asked for
    kind: str  # start, reduced, suspended, model, probe, repeat or given
    sigma: float  # the step size that made it, or NaN
    active: tuple[str, ...]  # the names of the constraints and bounds in its active set
    restart: int
    seconds: float  # that f took; under ask and tell, from the one to the other
    time: float  # when it was told, in seconds since 1970


@dataclass(frozen=True, eq=False)
class Result:
    """The best point evaluated. If there is none, `x` is None and `fun` is NaN."""

    x: Array | None
    fun: float
    nfev: int  # the records in `history`, less those that were told without being asked for
    status: Status
    message: str
    active: list[str]  # the tight inequalities and bounds; a bound is 'name.lb' or 'name.ub'
    history: list[Record] = field(repr=False)
    names: list[str] = field(repr=False)  # of the entries of x
    bounds: Array = field(repr=False)  # a row (lower, upper) for each entry of x
    values: dict[str, float] = field(repr=False)  # every variable at the best point, by name; the inputs lead
    formulas: dict[str, str] = field(repr=False)  # of each name in `active`
    model_name: str = field(repr=False)
    sense: str = field(repr=False)  # "minimize", or "maximize" for an Objective that is maximised
    finished: bool = field(repr=False)  # False while the run goes on; the status is then `interrupted`

    @property
    def success(self) -> bool:
        return self.status in (Status.CONVERGED, Status.TARGET)

    def load_into(self, model: Any) -> None:
        """Set the variables of `model`, by name, to the best point. Fixed ones keep their values."""
        if self.x is None:
            raise ValueError(f"There is no point to load: the run's status is '{self.status}'. {self.message}")
        # A Block's constraints may hold variables from outside it.
        found = {var.name: var for var in model.model().component_data_objects(pyo.Var, descend_into=True)}
        if missing := [name for name in self.values if name not in found]:
            raise ValueError(f"Model '{model.name}' has no variable '{missing[0]}'. Nothing was loaded.")
        for name, value in self.values.items():
            if not found[name].fixed:
                found[name].set_value(value, skip_validation=True)
