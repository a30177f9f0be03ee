"""`asees report`."""

import re
import shutil
from itertools import count
from pathlib import Path

import click

from ..checkpoint.load import load
from ..problem.names import Names
from ..run.data.sheets import read_sheet


@click.command()
@click.argument("checkpoint", metavar="RUN.db")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="The page to write, or the history as a table if the name ends in .csv. [default: RUN.html]",
)
def report(checkpoint: str, output: str | None) -> None:
    """Write the run in a checkpoint as one offline page.

    The run may still be going on, and the model is not needed.
    """
    result = load(checkpoint)
    target = (Path(checkpoint).with_suffix(".html") if output is None else Path(output)).expanduser()
    try:
        if _is_database(target):
            raise ValueError(f"{target} is a database, and was left as it is. Name another file with -o.")
        if target.suffix.lower() not in ("", ".html", ".htm", ".csv"):  # nor a model file, or a "PDF" that is none
            raise ValueError(f"Cannot write {target}: the name must end in .html, or in .csv for a table.")
        if target.suffix.lower() == ".csv" and _holds_experiments(target, result.names):
            kept = next(path for n in count(1) if not (path := target.with_stem(f"{target.stem}-old{n}")).exists())
            shutil.copy2(target, kept)
            click.echo(f"The table of experiments that was there is kept as {click.format_filename(kept)}", err=True)
        (result.to_csv if target.suffix.lower() == ".csv" else result.to_html)(target)
    except OSError as error:
        raise ValueError(f"Cannot write {target}: {error.strerror}.") from None
    click.echo(f"Wrote {click.format_filename(target)}", err=True)


def _is_database(path: Path) -> bool:
    """A slip on the command line must not cost a run."""
    path = Path(re.sub("-(wal|shm|journal)$", "", str(path)))  # SQLite's files beside a database
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def _holds_experiments(path: Path, inputs: list[str]) -> bool:
    """Whether it is a plate or a spreadsheet of the user's: it has a column for each input, and is not a history."""
    if not path.is_file():
        return False
    names = Names(inputs)
    try:
        header = read_sheet(path, inputs, lambda cells: len(names.match(cells))).header
    except ValueError:
        return False
    return len(names.match(header)) == len(inputs) and not {"evaluation", "fun", "sigma"} <= set(header)
