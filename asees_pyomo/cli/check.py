"""`asees check`."""

from dataclasses import asdict
from typing import Any

import click
import pyomo.environ as pyo

from ..modelling.posing import has_objective
from ..report.check import examine, written
from ..result import Status
from ..run.options import OPTIONS, Options
from .flags import option_flags
from .model_file import ModelFile, Task, load_model_file
from .output import echo_json, prints_to_stderr
from .solve import EXIT_CODES

# The options that bear on what is made of the model, and on the start.
TAKEN = {"variables", "outputs", "x0", "resolution", "method", "seed"}
TAKEN |= {"feasibility_tol", "projection_solver", "solver_options", "allow_large"}


@click.command()
@click.argument("model_file", metavar="MODEL.py")
@click.argument("data_file", metavar="[DATA.dat]", required=False)
@option_flags(*OPTIONS.keys() - TAKEN)
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON, and nothing else.")
def check(model_file: str, data_file: str | None, as_json: bool, **flags: Any) -> None:
    """Say what was made of a model, without calling f.

    It shows the inputs, the degrees of freedom, a feasible start or else the conflicting constraints, and scaling
    trouble. Anything unsupported is an error. Without --seed, the seed is 0.
    """
    Options.from_keywords(flags)  # a bad flag is reported before a slow model is built
    with prints_to_stderr():
        source = load_model_file(model_file, data_file)
        objective, task = _objective(source, flags["variables"], flags["outputs"])
        options = Options.from_keywords(flags | task.options | {"seed": flags["seed"] or 0})
        findings = examine(*task.as_searched(source.model, options))
    if as_json:
        echo_json(asdict(findings))
    else:
        click.echo(written(findings, objective))
    raise SystemExit(0 if findings.feasible else EXIT_CODES[Status.INFEASIBLE])


def _objective(source: ModelFile, names: Any, output_names: Any) -> tuple[str, Task]:
    """What is optimised, in words and as a Task."""
    declared = next(source.model.component_data_objects(pyo.Objective, active=True), None)
    outputs = source.outputs(output_names) if output_names else None  # as in solve, only these need --command
    if source.function is None and (not has_objective(source.model) or outputs is not None):
        task = Task(_command, source.variables(names), outputs=outputs)
        if declared is None:
            return "none in the file, so solve needs --command", task
        return f"{_sense(declared)}; solve needs --command for the outputs", task
    task = source.task(names, output_names)
    if task.f is not None and (declared is None or task.outputs is None):
        return "minimise the function objective(x)", task
    return "minimise the objective of a grey box" if declared is None else _sense(declared), task


def _command(x: Any) -> None:
    """Stands for the program that solve will be given."""


def _sense(objective: Any) -> str:
    return f"{'minimise' if objective.is_minimizing() else 'maximise'} the Objective '{objective.name}'"
