"""What a run found. Plain data: it needs no model, and can be pickled."""

import os
import sys
from collections.abc import Sequence
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from ..problem import Array
from ..problem.conditions import is_added
from ..problem.kernel import is_kernel, loading
from ..problem.scan import BLOCKS, top_of
from .booleans import load_booleans
from .outputs import Outputs, no_outputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# The phases of records that are only a trace: a value that has since been corrected, and a point that was taken back.
REPLACED, WITHDRAWN = "replaced", "withdrawn"


class Status(StrEnum):
    """Why a run stopped. The first two are successes."""

    CONVERGED = "converged"
    TARGET = "target"
    MAX_EVALS = "max_evals"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    FAILED = "failed"
    STALLED = "stalled"  # the search ended, but the test behind `converged` could not be completed


@dataclass(frozen=True, slots=True, eq=False)
class Record:
    """One evaluation."""

    x: Array
    fun: float  # NaN if it failed
    failure: str | None  # the cause on one line, then any traceback
    feasible: bool  # meets the known constraints; False only for a point that the search did not ask for
    kind: str  # start, reduced, suspended, model, probe, repeat or given
    sigma: float  # the step size that made it, or NaN
    active: tuple[str, ...]  # the names of the constraints and bounds in its active set
    restart: int
    seconds: float  # that f took; under ask and tell, from the one to the other
    time: float  # when it was told, in seconds since 1970
    phase: str = ""  # the part of the search that made it; "given" for earlier data, and empty if it is not known
    outputs: Outputs = field(default_factory=no_outputs)  # by name, with any further entries that f returned
    violation: float = 0.0  # of the measured constraints, scaled; NaN if the call gave no way to tell
    _inputs: Array | None = None  # what f received, where that is not x
    standard_error: float = 0.0  # of `fun`, if f gave one
    _replaces: int | None = None  # the place in the history of the record that this one corrects

    @property
    def _stands(self) -> bool:
        """Whether it is an evaluation, and not only a trace."""
        return self.phase not in (REPLACED, WITHDRAWN)


def append_record(history: list[Record], record: Record) -> None:
    """A correction also marks the record that it replaces."""
    if record._replaces is not None:
        history[record._replaces] = replace(history[record._replaces], phase=REPLACED)
    history.append(record)


def _default(of: Field[Any]) -> Any:
    return of.default if of.default_factory is MISSING else of.default_factory()


def _unpickle_record(record: Record, values: list[Any]) -> None:
    """A Record from an earlier release lacks the last fields, which take their defaults."""
    for position, each in enumerate(fields(Record)):
        object.__setattr__(record, each.name, values[position] if position < len(values) else _default(each))


# Set from outside, since before Python 3.11.4 a dataclass with slots overwrites a __setstate__ in its body.
Record.__setstate__ = _unpickle_record  # type: ignore[attr-defined]


def _find(model: Any, name: str) -> Any:
    try:
        return model.find_component(name)
    except Exception:  # Pyomo's parser of names asserts, among other things
        return None


@dataclass(frozen=True, eq=False)
class Minimum:
    """A point from which a descent found no way on."""

    x: Array
    fun: float
    active: tuple[str, ...]  # the tight inequalities and bounds
    outputs: Outputs


@dataclass(frozen=True, eq=False)
class Result:
    """The best point evaluated. If there is none, `x` is None and `fun` is NaN."""

    x: Array | None
    fun: float
    nfev: int  # the records in `history`, less those that were told without being asked for
    status: Status
    message: str
    active: list[str]  # the tight inequalities and bounds; a bound is 'name.lb' or 'name.ub'
    history: Sequence[Record]  # a list; for a callback, a view that costs no copy
    names: list[str]  # of the entries of x
    bounds: Array  # a row (lower, upper) for each entry of x
    values: dict[str, float]  # every variable at the best point, by name; `names` lead, and outputs come last
    formulas: dict[str, str]  # of each name in `active`
    model_name: str
    sense: str  # "minimize" or "maximize"
    finished: bool  # False while the run goes on; the status is then `interrupted`
    options: dict[str, Any]  # those in force that are plain values, by name
    _sketch: dict[str, Any] | None  # the constraints of a model with two inputs: see sketch.py
    outputs: dict[str, float] = field(default_factory=dict)  # at the best point, by name
    duals: dict[str, float] = field(default_factory=dict)  # d(fun) / d(limit), of constraints and tight bounds
    minima: list[Minimum] = field(default_factory=list)  # distinct, and the best first
    _unpriced: dict[str, str] = field(default_factory=dict)  # why a tight side or an equality is not in `duals`
    _output_names: list[str] = field(default_factory=list)
    _input_names: list[str] = field(default_factory=list)  # of what f received, where that is not x
    _signature: dict[str, Any] | None = None  # of f, if that came from the model: see run/data/signature.py

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A Result from an earlier release lacks the last fields, which take their defaults."""
        vars(self).update({each.name: _default(each) for each in fields(self)} | state)

    @property
    def success(self) -> bool:
        return self.status in (Status.CONVERGED, Status.TARGET)

    def load_into(self, model: Any) -> None:
        """Set the variables of `model`, by name, to the best point. Fixed ones keep their values."""
        if self.x is None:
            raise ValueError(f"There is no point to load: the run's status is '{self.status}'. {self.message}")
        if is_kernel(model):
            with loading(model) as twin:
                return self.load_into(twin)
        top = top_of(model)  # a Block's constraints may hold variables from outside it
        found = {var.name: var for var in top.component_data_objects(pyo.Var, descend_into=BLOCKS)}
        for name in self.values:
            # Pyomo does not list the variables of a grey-box block.
            if name not in found and getattr(var := _find(top, name), "ctype", None) is pyo.Var:
                found[name] = var
        # With outputs, the Pyomo solver works on a copy of the model that has further variables.
        booleans = {var.name for var in top.component_data_objects(pyo.BooleanVar, descend_into=BLOCKS)}
        needed = [name for name in (self.names if self.outputs else self.values) if name not in booleans]
        if missing := [name for name in needed if name not in found and not is_added(name)]:
            raise ValueError(f"Model '{model.name}' has no variable '{missing[0]}'. Nothing was loaded.")
        for name, value in self.values.items():
            if name in found and not found[name].fixed:
                found[name].set_value(value, skip_validation=True)
        load_booleans(model, self.values)

    # The displays live in report/, which is imported on first use: it depends on this module, and on Matplotlib.

    def plot_progress(self, ax: "Axes | None" = None, *, gap: bool = False) -> "Axes":
        """Each value, the best so far, and the failures. With `gap`, their distance from `fun`, on a log scale."""
        from ..report.plots import plot_progress

        return plot_progress(self, ax, gap)

    def plot_step_size(self, ax: "Axes | None" = None) -> "Axes":
        """The step size, with a mark on each step for which the active set was suspended."""
        from ..report.plots import plot_step_size

        return plot_step_size(self, ax)

    def plot_active(self, ax: "Axes | None" = None) -> "Axes":
        """Which inequalities and bounds were tight at which evaluation."""
        from ..report.plots import plot_active

        return plot_active(self, ax)

    def plot_region(self, ax: "Axes | None" = None) -> "Axes":
        """For two inputs: the feasible region with the path on it. Limits that are set on `ax` are kept."""
        from ..report.region import plot_region

        return plot_region(self, ax)

    def to_frame(self) -> Any:
        """The history as a pandas DataFrame, with a column for each input and for each field of a Record."""
        from ..report.table import to_frame

        return to_frame(self)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the history for a spreadsheet."""
        from ..report.table import to_csv

        to_csv(self, path)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write the page that `asees report` writes."""
        from ..report.page import to_html

        to_html(self, path)

    def __repr__(self) -> str:
        from ..report.text import summary

        return summary(self)

    def __str__(self) -> str:
        """With an escape for each letter that standard output lacks, so that `print` cannot lose a run's result."""
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        return repr(self).encode(encoding, "backslashreplace").decode(encoding)

    def _repr_html_(self) -> str:
        from ..report.markup import notebook

        return notebook(self)
