"""The history as a table: a row for each evaluation."""

import csv
import math
import os
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..result import Result
from .text import first_line, printable

FIELDS = ("fun", "feasible", "kind", "sigma", "restart", "seconds", "time", "active", "failure", "phase")
# These fields leave their name to an input that has it, since programs written before they existed read it there.
YIELDING = {"phase"}
# Excel's cells hold 32,767 UTF-16 units, and a character may take two.
LONGEST_CELL = 16_000
# Where a spreadsheet would see a formula begin. In many countries it also splits a line at each semicolon.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-+=@\uff0d\uff0b\uff1d\uff20])""")


def to_frame(result: Result) -> Any:
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("to_frame needs pandas: pip install pandas. to_csv works without it.") from error
    history = result.history
    index = pd.RangeIndex(1, len(history) + 1, name="evaluation")
    inputs = np.array([record.x for record in history]).reshape(len(history), len(result.names))
    fields = pd.DataFrame({name: [getattr(record, name) for record in history] for name in FIELDS}, index)
    fields = fields.astype({"feasible": bool, "restart": int}).assign(
        time=pd.to_datetime(fields["time"], unit="s", utc=True)
    )
    frame = pd.concat([pd.DataFrame(inputs, index), fields], axis=1)
    return frame.set_axis(columns(result), axis=1)


def to_csv(result: Result, path: str | os.PathLike[str]) -> None:
    # Without the byte-order mark, Excel reads UTF-8 in a local code page.
    with Path(path).expanduser().open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(["evaluation", *map(inert, columns(result))])
        for position, record in enumerate(result.history, 1):
            cells = {name: _blank_nan(getattr(record, name)) for name in FIELDS} | {
                "time": datetime.fromtimestamp(record.time, UTC).isoformat(timespec="milliseconds"),
                "kind": inert(record.kind),
                "phase": inert(record.phase),
                "active": inert(" | ".join(record.active)),
                "failure": inert(first_line(record.failure or "")),
            }
            writer.writerow([position, *record.x.tolist(), *cells.values()])


def columns(result: Result) -> list[str]:
    """The inputs' names, then the fields'. Where two clash, one gets underscores until it is unique."""

    def unique(name: str) -> str:
        while name in result.names:
            name += "_"
        return name

    reserved = {"evaluation", *FIELDS} - YIELDING
    inputs = [unique(name) if name in reserved else name for name in result.names]
    return inputs + [unique(name) if name in YIELDING else name for name in FIELDS]


def inert(text: str) -> str:
    """`text` on one line, with an apostrophe wherever a spreadsheet would take it for a formula."""
    text = _FORMULA.sub(r"\1'", printable(text))
    return text if len(text) <= LONGEST_CELL else text[: LONGEST_CELL - 1] + "…"


def _blank_nan(value: Any) -> Any:
    return "" if isinstance(value, float) and math.isnan(value) else value
