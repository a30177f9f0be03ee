"""The `asees` command: one file for each subcommand."""

from typing import Any

import click

from .bench import bench
from .check import check
from .report import report
from .solve import solve
from .solvers import solvers


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly
        except (ValueError, OSError) as error:  # bad input of every kind: the message names the cause
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="asees_pyomo")
def main() -> None:
    """Minimise an expensive black box over the feasible set of a Pyomo model."""


main.add_command(solve)
main.add_command(bench)
main.add_command(check)
main.add_command(report)
main.add_command(solvers)
