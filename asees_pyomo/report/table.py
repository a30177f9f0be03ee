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

FIELDS = ("fun", "feasible", "kind", "sigma", "restart", "seconds", "time", "active", "failure")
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
    return pd.concat([pd.DataFrame(inputs, index, input_columns(result)), fields], axis=1)


def to_csv(result: Result, path: str | os.PathLike[str]) -> None:
    # Without the byte-order mark, Excel reads UTF-8 in a local code page.
    with Path(path).expanduser().open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(["evaluation", *map(inert, input_columns(result)), *FIELDS])
        for position, record in enumerate(result.history, 1):
            cells = {name: _blank_nan(getattr(record, name)) for name in FIELDS} | {
                "time": datetime.fromtimestamp(record.time, UTC).isoformat(timespec="milliseconds"),
                "kind": inert(record.kind),
                "active": inert(" | ".join(record.active)),
                "failure": inert(first_line(record.failure or "")),
            }
            writer.writerow([position, *record.x.tolist(), *cells.values()])


def input_columns(result: Result) -> list[str]:
    """The inputs' names. One that is also a field's gets underscores until it is unique."""
    ours, taken, columns = {"evaluation", *FIELDS}, set(result.names), []
    for name in result.names:
        if name in ours:
            while name in taken:
                name += "_"
        columns.append(name)
    return columns


def inert(text: str) -> str:
    """`text` on one line, with an apostrophe wherever a spreadsheet would take it for a formula."""
    text = _FORMULA.sub(r"\1'", printable(text))
    return text if len(text) <= LONGEST_CELL else text[: LONGEST_CELL - 1] + "…"


def _blank_nan(value: Any) -> Any:
    return "" if isinstance(value, float) and math.isnan(value) else value
