"""`asees ask`."""

from pathlib import Path
from typing import Any

import click

from ..report.plate import FORMATS, plate
from ..report.text import counted, printable
from ..run.data.plate import match
from ..run.data.table import read_table, value_names
from ..run.run import Run
from .campaign import campaign_flags, open_run
from .solve import EXIT_CODES


@click.command()
@click.argument("model_file", metavar="MODEL.py")
@click.argument("data_file", metavar="[DATA.dat]", required=False)
@click.option("-n", "count", type=click.IntRange(1), default=1, show_default=True, help="The most points to plan.")
@click.option("-o", "--output", metavar="PLATE.csv", help="The table to write, .csv or .xlsx. [default: print it]")
@campaign_flags
def ask(model_file: str, data_file: str | None, count: int, output: str | None, **flags: Any) -> None:
    """Plan the next experiments, as a table to fill in.

    Points that still wait for a value come first. `asees tell` reads the table back.
    """
    target = None if output in (None, "-") else Path(str(output)).expanduser()
    suffix = target.suffix.lower() if target else ".csv"
    if suffix not in FORMATS:
        raise ValueError(f"Cannot write {target}: the name must end in .csv or .xlsx.")
    with open_run(model_file, data_file, flags) as run:
        if target:
            _check_nothing_is_lost(target, run)
        waiting = min(len(run.books.pending), count)
        run.prepare(count)
        points = [run.x(item) for item in run.ask(count)]
        table, result = plate([*run.names, *value_names(run.wanted)], points, suffix), run.result()
    if not points:
        click.echo(f"There is nothing more to run. {printable(result.message)}", err=True)
    if target is None:
        click.echo(table, nl=False)
    elif result.status not in EXIT_CODES or not result.finished:
        try:
            target.write_bytes(table)
        except OSError as error:
            raise ValueError(f"Cannot write {target}: {error.strerror}. Ask again for the same points.") from None
        sense = "largest" if result.sense == "maximize" else "smallest"
        click.echo(
            f"Wrote {counted(len(points), 'point')} to {click.format_filename(target)}, in search of the {sense} value."
            + f" {waiting} of them had been asked before, and still wait for a value." * (0 < waiting <= len(points)),
            err=True,
        )
    raise SystemExit(EXIT_CODES.get(result.status, 0) if result.finished else 0)


def _check_nothing_is_lost(target: Path, run: Run) -> None:
    """Only a plate whose values have all been told, and which holds nothing else, is written over."""
    if not (target.is_file() and target.stat().st_size):
        return
    try:
        table = read_table(target, run.wanted)
    except ValueError as error:
        raise ValueError(f"{target} exists, and was left as it is. Name another file with -o. ({error})") from None
    if match(table, run.books).has_news or any(row.is_begun for row in table.rows):
        raise ValueError(f"{target} holds values that have not been told. Tell it first, or name another file with -o.")
    if table.has_other_columns:
        raise ValueError(f"{target} has columns of your own, which would be lost. Name another file with -o.")
