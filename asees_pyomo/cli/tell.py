"""`asees tell`."""

from typing import Any

import click

from ..evaluate.interrupts import postponed
from ..report.text import counted, number, printable, summary
from ..result import Record
from ..run.data.plate import Matching, match
from ..run.data.table import Row, Table, read_table
from ..run.run import Run
from .campaign import campaign_flags, open_run

# So many rows are named in a message.
MOST_NAMED = 12


@click.command()
@click.argument("model_file", metavar="MODEL.py")
@click.argument("files", metavar="[DATA.dat] PLATE.csv", nargs=-1, required=True)
@click.option("--replace", is_flag=True, help="Correct the values of points that were told before.")
@campaign_flags
def tell(model_file: str, files: tuple[str, ...], replace: bool, **flags: Any) -> None:
    """Read the results of experiments from a table.

    A value is a number, 'failed', 'withdrawn' for a point that will not be run, or empty for one that is not done.
    A row whose inputs were changed is recorded as it was run. If a row is bad, nothing is stored.
    """
    *data_files, path = files
    if len(data_files) > 1 or (data_files and data_files[0].lower().endswith((".csv", ".xlsx"))):
        raise click.UsageError("Tell one table at a time.")
    with open_run(model_file, next(iter(data_files), None), flags, path) as run:
        try:
            table = read_table(path, run.wanted)
            matching = match(table, run.books, replace)
            _check_corrections(table, matching, run, replace)
        except ValueError as error:
            raise ValueError(f"{printable(str(error))} Nothing was stored.") from None
        before = len(run.books.history.records)
        with postponed(), run.amending() as books:
            matching.apply(books)
        result, shortfall = run.result(), run.books.search.shortfall
    click.echo("\n".join(map(printable, _account(table, matching, result.history[before:], len(books.pending)))))
    if result.x is not None:
        verdict, rest = summary(result).split("\n", 1)
        sense = "largest" if result.sense == "maximize" else "smallest"
        click.echo(f"\n{verdict if result.finished else f'The best so far, in search of the {sense} value:'}\n{rest}")
        if shortfall and not result.finished:
            click.echo(printable(shortfall))


def _check_corrections(table: Table, matching: Matching, run: Run, replace: bool) -> None:
    if matching.doubtful:
        raise ValueError(
            f"{table.sheet.place(matching.doubtful[0].number)}: that point was told before, and a repeat of it is "
            "pending. Tell that row by itself first: with --replace if it is a correction, and without if it is "
            "the repeat."
        )
    for row, place in matching.changed:
        record = run.books.history.records[place]
        value = number(record.fun) + f" with a standard error of {number(record.standard_error)}" * bool(
            row.datum.outcome.error
        )
        told = "as failed" if record.failure else "with other values" if run.output_names else f"as {value}"
        fact = f"{table.sheet.place(row.number)}: that point was told before, {told}."
        if row.is_withdrawn:
            raise ValueError(f"{fact} It cannot be withdrawn. To void its result, write 'failed' and give --replace.")
        if not replace:
            raise ValueError(
                f"{fact} Give --replace to correct it. To add a repeat, keep the first row in the table too."
            )
    if matching.moved and not replace:
        row, place = matching.moved[0]
        inputs = ", ".join(map(number, run.books.history.records[place].x))
        raise ValueError(
            f"{table.sheet.place(row.number)}: that result was told before, at ({inputs}). "
            "Give --replace to correct its inputs. If it is another experiment, keep the first row in the table too."
        )


def _account(table: Table, matching: Matching, records: Any, pending: int) -> list[str]:
    def rows(chosen: list[Row]) -> str:
        numbers = ", ".join(str(row.number) for row in chosen[:MOST_NAMED]) + ", ..." * (len(chosen) > MOST_NAMED)
        return f"{table.sheet.noun}{'s' * (len(chosen) > 1)} {numbers}"

    stored: list[Record] = [record for record in records if record._stands]
    failed, outside = sum(bool(record.failure) for record in stored), sum(not record.feasible for record in stored)
    lines = [f"Stored {counted(len(stored), 'result')}" + f", of which {failed} failed" * (failed > 0) + "."]
    for what, chosen in (
        ("Recorded as run, in the place of the point asked", [row for row, _ in matching.edited]),
        ("Corrected", [row for row, _ in matching.changed + matching.moved]),
        ("Withdrawn", [row for row, _ in matching.withdrawn]),
        ("Not asked for, and taken as earlier data", matching.new),
        ("Told before", matching.known),
        ("Corrected since, so passed over unless you give --replace", matching.outdated),
        ("Without a value yet" if len(table.values) == 1 else "Without all values yet", matching.empty),
    ):
        lines += [f"  {what}: {rows(chosen)}."] * bool(chosen)
    if outside:
        lines.append(
            f"  Outside the constraints or off the resolution: {counted(outside, 'result')}. "
            "Such a result steers the search, but cannot be the answer."
        )
    return lines + [f"{counted(pending, 'point')} still pending."] * (pending > 0)
