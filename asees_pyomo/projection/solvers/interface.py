"""One way to call a Pyomo solver, whichever of Pyomo's two interfaces it has."""

import contextlib
import logging
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException, PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.core.staleflag import StaleFlagManager

from .. import watch
from . import gurobi


class Answer(NamedTuple):
    loaded: bool  # the model's Vars hold the solver's last point
    optimal: bool
    log: str


class Interface:
    """A solver with its options: `defaults`, under those set on the object, under `options`."""

    def __init__(self, name: str, solver: Any, defaults: dict[str, Any], options: dict[str, Any]) -> None:
        self.name, self.options, self._solver = name, options, solver
        own = solver.config.solver_options if isinstance(solver, SolverBase) else getattr(solver, "options", {})
        self._options = defaults | dict(own.items()) | options
        self._guard = gurobi.passing_on_ctrl_c if "gurobi" in lineage(solver) else contextlib.nullcontext

    def solve(self, model: Any) -> Answer:
        """Raises what Pyomo or the solver raises for a model or an option that it cannot take."""
        with quiet() as messages, _stale_flags_kept(), self._guard():
            try:
                if hasattr(self._solver, "set_instance"):  # a warm start would let earlier solves show
                    self._solver.set_instance(model)
                return self._solve_new(model) if isinstance(self._solver, SolverBase) else self._solve_legacy(model)
            except (ApplicationError, InfeasibleConstraintException) as error:
                return Answer(False, False, f"{getattr(self._solver, '_log', '')}\n{messages.getvalue()}\n{error}")

    def _solve_new(self, model: Any) -> Answer:
        # The legacy wrapper would leave our settings on the user's object.
        wrapped = isinstance(self._solver, LegacySolverWrapper)
        solver: Any = super(LegacySolverWrapper, self._solver) if wrapped else self._solver
        results = solver.solve(
            model,
            solver_options=self._options,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            **_time_limit("time_limit"),
        )
        loaded = results.solution_loader is not None
        try:
            if loaded:
                results.solution_loader.load_vars()
        except (PyomoException, RuntimeError, AssertionError):  # each interface has its own way to say: no point
            loaded = False
        return Answer(loaded, results.solution_status == SolutionStatus.optimal, results.solver_log or "")

    def _solve_legacy(self, model: Any) -> Answer:
        results = self._solver.solve(model, options=self._options, load_solutions=False, **_time_limit("timelimit"))
        optimal, loaded = pyo.check_optimal_termination(results), len(results.solution) > 0
        if loaded:
            results.solver.status = pyo.SolverStatus.ok  # or Pyomo refuses the point, which we judge ourselves
            model.solutions.load_from(results)
        model.solutions.clear()
        return Answer(loaded, optimal, str(getattr(self._solver, "_log", "") or ""))


def _time_limit(keyword: str) -> dict[str, int]:
    """Whole seconds, rounded up, so that a solve which is cut short ends after the run's deadline."""
    left = watch.seconds_left()
    return {keyword: max(math.ceil(left), 1)} if left < math.inf else {}


def lineage(solver: Any) -> str:
    """The names of its classes, which tell what solver is behind an interface."""
    return " ".join(base.__name__ for base in type(solver).__mro__).lower()


@contextlib.contextmanager
def quiet() -> Iterator[Any]:
    """Gather what Pyomo would log on the console."""
    with LoggingIntercept(None, "pyomo", logging.WARNING) as messages:
        yield messages


@contextlib.contextmanager
def _stale_flags_kept() -> Iterator[None]:
    """Any solve marks the Vars of every model as stale, the user's too, by way of one global counter."""
    before = dict(vars(StaleFlagManager))
    try:
        yield
    finally:
        vars(StaleFlagManager).update(before)
