"""The solver behind pyomo.environ's SolverFactory("asees"), and so behind `pyomo solve`.

Pyomo's stock wrapper for a new-style solver leaks options between calls, drops the message and breaks the command line.
"""

from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from ..evaluate.objective import all_active
from ..problem.kernel import Twin, is_kernel
from ..result import Result, Status
from ..result.booleans import load_booleans
from .kernel import redirect
from .keywords import flatten
from .solver import Asees, logger

_OUTCOMES = {
    Status.CONVERGED: (TerminationCondition.optimal, SolutionStatus.optimal),
    Status.TARGET: (TerminationCondition.optimal, SolutionStatus.optimal),
    Status.STALLED: (TerminationCondition.minStepLength, SolutionStatus.bestSoFar),
    Status.MAX_EVALS: (TerminationCondition.maxIterations, SolutionStatus.stoppedByLimit),
    Status.TIME_LIMIT: (TerminationCondition.maxTimeLimit, SolutionStatus.stoppedByLimit),
    Status.INTERRUPTED: (TerminationCondition.userInterrupt, SolutionStatus.bestSoFar),
    Status.INFEASIBLE: (TerminationCondition.infeasible, SolutionStatus.infeasible),
    Status.FAILED: (TerminationCondition.error, SolutionStatus.bestSoFar),
}
# About executables and problem files, of which there are none; or asking for what happens anyway.
_IGNORED = {
    *("executable", "validate", "solver_io", "solnfile", "keepfiles", "suffixes", "select", "warmstart", "io_options"),
    *("symbolic_solver_labels", "file_determinism", "skip_trivial_constraints", "export_defined_variables"),
    *("export_nonlinear_variables", "linear_presolve", "scale_model", "writer_config"),
}
_PYOMOS = {"tee", "load_solutions", "logfile", "report_timing", "raise_exception_on_nonoptimal_result"}


class LegacyAsees(OptSolver):
    """Solves a model with black boxes in it. `results.extra_info.result` is the full Result."""

    def __init__(self, name: str = "asees", **keywords: Any) -> None:
        # Nothing is checked until `solve`: the factory would swallow the error and return an UnknownSolver.
        super().__init__(type="asees", name=name)
        self._keywords = keywords
        if isinstance(keywords.get("options"), dict):
            self.set_options(keywords.pop("options"))
        self._capabilities.update(dict.fromkeys(["linear", "quadratic_objective", "quadratic_constraint"], True))

    def version(self) -> tuple[int, ...]:
        return Asees().version()

    def solve(self, model: Any, **keywords: Any) -> Any:
        flat = self._read(self._keywords) | self._read({"options": self.options}) | self._read(keywords)
        own = {name: flat.pop(name, None) for name in _PYOMOS}
        twin = Twin(model) if is_kernel(model) else None
        posed = twin.model if twin else model
        with ExitStack() as stack:
            tee: list[Any] = own["tee"] if isinstance(own["tee"], list) else [own["tee"] or False]
            if own["logfile"]:
                tee = [*tee, stack.enter_context(open(own["logfile"], "w", encoding="utf-8"))]
            new = Asees().solve(
                posed, options=flat, tee=tee, load_solutions=False, raise_exception_on_nonoptimal_result=False
            )
        results, result = _translate(posed, new), new.extra_info.result
        if twin:
            redirect(results, twin)
        if own["report_timing"]:
            print(f"      {new.timing_info.wall_time:6.2f} seconds required for solver")
        if own["load_solutions"] is None or own["load_solutions"]:
            _load(model, results, result)
        if own["raise_exception_on_nonoptimal_result"] and not result.success:
            raise _carrying(RuntimeError(f"asees stopped with status '{result.status}'. {result.message}"), results)
        return results

    def _read(self, keywords: dict[str, Any]) -> dict[str, Any]:
        keywords = {name: value for name, value in keywords.items() if name not in _IGNORED}
        if isinstance(keywords.get("options"), str):
            keywords["options"] = self._options_string_to_dict(keywords["options"])
        text = self._options_string_to_dict(keywords.pop("options_string", None) or "")
        return flatten(keywords, _PYOMOS) | flatten(text, _PYOMOS)


def _translate(model: Any, new: Any) -> Any:
    result, loader = new.extra_info.result, new.solution_loader
    sense = pyo.minimize if result.sense == "minimize" else pyo.maximize
    condition, solution_status = _OUTCOMES[result.status]
    results = SolverResults()
    # Not fields, so that they are never written to a results file.
    vars(results).update(extra_info=SimpleNamespace(**dict(new.extra_info.items())), _smap_id=None, _smap=None)

    solver, problem = results.solver, results.problem
    solver.name, solver.termination_condition, solver.time = "asees", condition, new.timing_info.wall_time
    # Pyomo writes this into YAML without quoting it.
    solver.message = solver.termination_message = " ".join(result.message.split()).replace(": ", " - ")
    solver.status = SolverStatus.ok if result.success else SolverStatus.warning
    solver.statistics.black_box.number_of_function_evaluations = result.nfev
    problem.name, problem.sense, problem.number_of_objectives = model.name, sense, len(all_active(model, pyo.Objective))
    problem.number_of_constraints = len(all_active(model, pyo.Constraint))
    if result.x is None:
        solver.status = SolverStatus.error if result.status == Status.FAILED else solver.status
        return results

    problem.number_of_variables = len(loader.get_vars())
    solution, results._smap = Solution(), SymbolMap()
    if new.solution_status.name == "infeasible":
        solution_status = SolutionStatus.infeasible
    else:
        setattr(problem, "upper_bound" if sense == pyo.minimize else "lower_bound", result.fun)
    solution.status, solution.message, solution.gap = solution_status, solver.message, None
    entries = [(solution.variable, var, "Value", value) for var, value in loader.get_vars().items()]
    entries += [(solution.objective, item, "Value", result.fun) for item in all_active(model, pyo.Objective)]
    asked = dict(active_import_suffix_generator(model))
    for table, suffix, prices in (solution.constraint, "dual", loader.duals), (solution.variable, "rc", loader.costs):
        entries += [(table, item, suffix.title(), price) for item, price in prices().items()] if suffix in asked else []
    for table, component, field, value in entries:
        if id(component) not in results._smap.byObject:
            results._smap.addSymbol(component, component.name)
        table.setdefault(component.name, {})[field] = value
    results.solution.insert(solution)
    return results


def _load(model: Any, results: Any, result: Result) -> None:
    if results.solver.status == SolverStatus.error:  # most likely a bug in the objective, which must not pass unseen
        raise _carrying(ValueError(f"There is no point to load. {result.message}"), results)
    if not is_kernel(model) and not hasattr(model, "solutions"):  # a Block, which Pyomo's writers equip in the same way
        model.solutions = ModelSolutions(model)
    stopped = f"asees stopped with status '{result.status}'. {result.message}"
    if result.x is None:
        if not is_kernel(model):
            model.solutions.clear(clear_symbol_maps=False)
        logger.warning("%s Nothing was loaded.", stopped)
    elif is_kernel(model):
        model.load_solution(results.solution(0))
        if not result.success:
            logger.warning("%s The best point was loaded.", stopped)
    else:
        model.solutions.load_from(results)  # which warns, with our message, unless the run is a success
        load_booleans(model, result.values)
    results.solution.clear()


def _carrying(error: Exception, results: Any) -> Exception:
    vars(error).update(results=results, result=results.extra_info.result)
    return error
