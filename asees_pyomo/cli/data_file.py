"""Build an AbstractModel from a data file, in whatever encoding the file was saved."""

import contextlib
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.dataportal import parse_datacmds
from pyomo.dataportal.plugins import csv_table, json_dict, text

from ..evaluate.text import read_text

# The modules of Pyomo that open a data file, or one that it includes or loads.
_READERS = parse_datacmds, csv_table, json_dict, text


def instance_with(model: Any, data: Path, known: str) -> Any:
    """`known` is text in which the file's words may be found, to tell its code page by."""
    last_read = ""

    def opened(name: str, mode: str = "r", **keywords: Any) -> Any:
        nonlocal last_read
        if mode != "r" or name.endswith(".py"):
            return open(name, mode, **keywords)
        try:
            last_read = read_text(Path(name), known).removesuffix("\n") + "\n"
        except ValueError as error:
            raise error if Path(name) == data else ValueError(f"in {name}, {error}") from None
        return io.StringIO(last_read)

    portal = pyo.DataPortal(model=model)
    try:
        with _opening_with(opened):
            portal.load(filename=str(data), using=data.suffix.lower().removeprefix("."))
    except OSError as error:
        # For a stray character, Pyomo quotes all the rest of the file.
        if not (rest := re.search(r"Token error Value (.+) Line \d+ Column", str(error), re.DOTALL)):
            raise
        line = last_read.count("\n") - rest[1].count("\n") + 1
        raise ValueError(f"line {line} has a {rest[1][0]!r}, which Pyomo takes only inside quotes.") from None
    return model.create_instance(portal)


@contextlib.contextmanager
def _opening_with(opened: Callable[..., Any]) -> Iterator[None]:
    """Pyomo takes only file names. It reads in the locale's encoding, and takes a byte-order mark for a letter."""
    for module in _READERS:
        vars(module)["open"] = opened
    try:
        yield
    finally:
        for module in _READERS:
            del vars(module)["open"]
