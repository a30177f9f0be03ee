"""The solver behind pyomo.contrib.solver's SolverFactory("asees")."""

import importlib.metadata
import logging
import re
import time
from datetime import UTC, datetime
from typing import Any

from pyomo.common.config import Bool, ConfigValue
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

from ..problem.kernel import Twin, is_kernel
from ..report.text import is_met
from ..result import Result, Status
from ..run.objective import solve_model
from ..run.options import OPTIONS, Options
from .kernel import KernelLoader
from .keywords import flatten
from .loader import Loader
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
    """Solves a model with black boxes in it. `results.extra_info.result` is the full Result."""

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
        options = Options.from_keywords(chosen | {"callback": log, "progress": config.progress or False})
        twin = Twin(model) if is_kernel(model) else None
        result = solve_model(twin.model if twin else model, options)

        results = Results()
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.solver_log = log.finish(result)
        results.termination_condition = _CONDITIONS[result.status]
        results.solution_loader = KernelLoader(Loader(twin.model, result), twin) if twin else Loader(model, result)
        if result.x is not None:
            results.solution_status = _solution_status(result)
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


def _solution_status(result: Result) -> Any:
    if result.success:
        return SolutionStatus.optimal
    # A point that meets the measured constraints beats every point that does not.
    is_feasible = any(is_met(result, record) and not record.failure for record in result.history)
    return SolutionStatus.feasible if is_feasible and result.status != Status.INFEASIBLE else SolutionStatus.infeasible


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
