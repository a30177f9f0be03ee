"""The `asees` command: one file for each subcommand, imported when that subcommand is used."""

import io
import sys
from collections import UserDict
from importlib import import_module
from typing import Any

import click

# The subcommand NAME is the function NAME in the file NAME.py. These are its lines in `asees --help`.
SUMMARIES = {
    "ask": "Plan the next experiments, as a table to fill in.",
    "bench": "Print success rates and median evaluations over many seeds.",
    "check": "Say what was made of a model, without calling f.",
    "report": "Write the run in a checkpoint as one offline page.",
    "solve": "Solve the model in a file.",
    "solvers": "List the projection solvers, and how to get those that are missing.",
    "tell": "Read the results of experiments from a table.",
}


class _Subcommands(UserDict[str, Any]):
    def __getitem__(self, name: str) -> Any:
        if self.data[name] is None:
            self.data[name] = getattr(import_module(f".{name}", __name__), name)
        return self.data[name]


class _Commands(click.Group):
    def main(self, *arguments: Any, **keywords: Any) -> Any:
        # Redirected output is in the locale's encoding. A name that it lacks must not cost the result.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        return super().main(*arguments, **keywords)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(sorted(SUMMARIES.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly
        except (ValueError, OSError) as error:  # bad input of every kind: the message names the cause
            raise click.ClickException(str(error)) from None


@click.group(
    cls=_Commands,
    commands=_Subcommands(dict.fromkeys(SUMMARIES)),
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="asees_pyomo")
def main() -> None:
    """Minimise an expensive black box over the feasible set of a Pyomo model."""
