"""The solver behind pyomo.contrib.solver's SolverFactory("asees")."""

import importlib.metadata
import logging
import re
import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.config import Bool, ConfigValue
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoOptimalSolutionError, NoReducedCostsError, NoSolutionError

from ..evaluate.objective import ModelObjective
from ..result import Result, Status
from ..run.minimize import solve
from ..run.options import OPTIONS, Options
from .keywords import flatten
from .log import Log

logger = logging.getLogger("asees_pyomo")

_CONDITIONS = {
    Status.CONVERGED: TerminationCondition.convergenceCriteriaSatisfied,
    Status.TARGET: TerminationCondition.convergenceCriteriaSatisfied,  # the user's own criterion
    Status.STALLED: TerminationCondition.minStepLength,
    Status.MAX_EVALS: TerminationCondition.iterationLimit,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
    Status.INFEASIBLE: TerminationCondition.locallyInfeasible,
    Status.FAILED: TerminationCondition.error,
}
_NO_GRADIENT = "asees gives no {}: they depend on the objective's gradient, which a black box does not tell."


def _config() -> Any:
    config = SolverConfig()
    # Pyomo's default would raise at the end of a budget, and cost the user the best point.
    del config["raise_exception_on_nonoptimal_result"]
    meaning = "Raise unless the run is a success. By default, raise only if it found no point at all."
    config.declare("raise_exception_on_nonoptimal_result", ConfigValue(None, Bool, meaning))
    for name, option in OPTIONS.items():
        if name not in config:
            config.declare(name, ConfigValue(None, description=option.meaning))
    return config


class Asees(SolverBase):
    """Treats the model's Objective as a black box. `results.extra_info.result` is the full Result."""

    CONFIG = _config()

    def __init__(self, name: str = "asees", **keywords: Any) -> None:
        flat = flatten(keywords, self.CONFIG)
        self._projection_options = flat.pop("solver_options", None)
        super().__init__(name=name, **flat)

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in re.findall(r"\d+", importlib.metadata.version("asees_pyomo"))[:3])

    def solve(self, model: Any, **keywords: Any) -> Any:
        began, clock = datetime.now(UTC), time.perf_counter()
        config = self._config_for(keywords)
        chosen = {name: config[name] for name in OPTIONS} | {"solver_options": config.solver_options.value() or None}
        log = Log(config.tee, config.callback)
        # Like any Pyomo solver, it is silent unless asked.
        result = _run(model, Options.from_keywords(chosen | {"callback": log, "progress": config.progress or False}))

        results = Results()
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.solver_log = log.finish(result)
        results.termination_condition = _CONDITIONS[result.status]
        results.solution_loader = _Loader(model, result)
        if result.x is not None:
            results.solution_status = SolutionStatus.optimal if result.success else SolutionStatus.feasible
            results.incumbent_objective = result.fun
        results.extra_info.declare("result", ConfigValue(visibility=1)).set_value(result)
        results.extra_info.message, results.extra_info.nfev = result.message, result.nfev
        results.timing_info.start_timestamp, results.timing_info.wall_time = began, time.perf_counter() - clock
        _deliver(results, config)
        return results

    def _config_for(self, keywords: dict[str, Any]) -> Any:
        """A new config, so that nothing given for one call outlives it."""
        standing = {name: value for name, value in self.config.items() if value is not None}
        flat = {"solver_options": self._projection_options} | flatten(standing, self.CONFIG)
        flat |= flatten(keywords, self.CONFIG)
        return self.CONFIG({name: value for name, value in flat.items() if value is not None})


def _run(model: Any, options: Options) -> Result:
    objective = ModelObjective(model)
    return solve(objective, model, replace(options, variables=objective.variables), objective.sign)


def _deliver(results: Any, config: Any) -> None:
    """Load the point, and only then raise or warn."""
    result, strict = results.extra_info.result, config.raise_exception_on_nonoptimal_result
    loaded = config.load_solutions and result.x is not None
    if loaded:
        results.solution_loader.load_solution()
    if result.success:
        return
    message = f"asees stopped with status '{result.status}'. {result.message}"
    if strict or (strict is None and result.x is None):
        error = NoOptimalSolutionError(message)
        vars(error).update(results=results, result=result)
        raise error
    if config.load_solutions:
        logger.warning("%s %s", message, "The best point was loaded." if loaded else "Nothing was loaded.")


class _Loader(SolutionLoader):
    def __init__(self, model: Any, result: Result) -> None:
        self._pyomo_model, self._result = model, result
        found = {var.name: var for var in (model.model() or model).component_data_objects(pyo.Var)}
        self._values = ComponentMap((found[name], value) for name, value in result.values.items())

    def get_number_of_solutions(self) -> int:
        return int(self._result.x is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._result.x is None:
            raise NoSolutionError(f"There is no point to load. {self._result.message}")
        wanted = self._values if vars_to_load is None else vars_to_load
        return ComponentMap((var, self._values[var]) for var in wanted if var in self._values and not var.fixed)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        raise NoDualsError(_NO_GRADIENT.format("duals"))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        raise NoReducedCostsError(_NO_GRADIENT.format("reduced costs"))

    def load_import_suffixes(self) -> None:
        """Empty them, since what another solver left there belongs to another point."""
        for suffix in self._pyomo_model.component_objects(pyo.Suffix, active=True):
            if suffix.import_enabled():
                suffix.clear()
