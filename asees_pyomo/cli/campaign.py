"""What `asees ask` and `asees tell` share: a run that lives in its checkpoint between two commands."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

import click
import pyomo.environ as pyo

from ..checkpoint.load import stored_options
from ..run.data.table import read_table
from ..run.options import OPTIONS, Options
from ..run.posed import Posed
from ..run.run import Run
from .flags import option_flags
from .model_file import ModelFile, load_model_file
from .output import prints_to_stderr

# These are for a run that calls f itself, or lasts only as long as its process.
_LEFT_OUT = "checkpoint", "eval_timeout", "workers", "progress", "time_limit"


def campaign_flags(command: Callable[..., Any]) -> Any:
    meaning = "The file that holds the campaign. It is made if need be, and remembers the options."
    return click.option("--checkpoint", required=True, metavar="RUN.db", help=meaning)(
        option_flags(*_LEFT_OUT)(command)
    )


def open_run(model_file: str, data_file: str | None, flags: dict[str, Any], table: str | None = None) -> closing[Run]:
    """An option that is not given is as it was in the last command. `table` is about to be told."""
    Options.from_keywords(flags)  # a bad flag is reported before a slow model is built
    stored = stored_options(OPTIONS["checkpoint"].checked(flags["checkpoint"]))
    chosen = flags | {name: stored[name] for name in flags.keys() & stored.keys() if flags[name] is None}
    with prints_to_stderr():
        source = load_model_file(model_file, data_file)
        chosen["outputs"] = source.outputs(flags["outputs"]) or _named(source, stored.get("outputs"))
        chosen["variables"] = source.variables(flags["variables"])
        if chosen["maximize"] is None and not chosen["outputs"] and source.function is None:
            chosen["maximize"] = _is_maximised(source.model)
        options = Options.from_keywords(chosen)
        varied = _varied(source.model, options, table) if table and not stored else set()
        run = Run(source.model, options, varied=varied)
    if not stored:  # its name may be misspelt, or the folder another
        click.echo(f"A new campaign begins in {click.format_filename(flags['checkpoint'])}.", err=True)
    return closing(run)


def _varied(model: Any, options: Options, table: str) -> set[str]:
    """The fixed Vars that the first table of a campaign gives other values. A bad table then leaves no file behind."""
    wanted = Posed(model, replace(options, data=None), None, ()).wanted
    read_table(table, wanted)
    return wanted.varied


def _named(source: ModelFile, names: list[str] | None) -> list[Any] | None:
    """None if one is gone. The resume then says what has changed."""
    variables = {var.name: var for var in source.model.component_data_objects(pyo.Var, descend_into=True)}
    return [variables[name] for name in names] if names and variables.keys() >= set(names) else None


def _is_maximised(model: Any) -> bool | None:
    """The values are then those of its Objective, as under `asees solve`."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    return True if objectives and not any(objective.is_minimizing() for objective in objectives) else None
