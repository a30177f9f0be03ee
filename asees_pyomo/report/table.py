"""The history as a table: a row for each evaluation."""

import csv
import json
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
    parts, extras = [pd.DataFrame(inputs, index), fields], _extras(result)
    if result._output_names:
        numbers = [[record.violation, *record.outputs.array.tolist()] for record in history]
        parts.append(pd.DataFrame(numbers, index, range(1 + len(result._output_names)), float))
        parts += [pd.Series([record.outputs.extras.get(name) for record in history], index) for name in extras]
    parts += [pd.Series(column, index) for column in _further(result).values()]
    return pd.concat(parts, axis=1).set_axis(columns(result, extras), axis=1)


def to_csv(result: Result, path: str | os.PathLike[str]) -> None:
    # Without the byte-order mark, Excel reads UTF-8 in a local code page.
    with Path(path).expanduser().open("w", newline="", encoding="utf-8-sig") as file:
        writer, extras, further = csv.writer(file), _extras(result), _further(result).values()
        writer.writerow(["evaluation", *map(inert, columns(result, extras))])
        for position, record in enumerate(result.history, 1):
            cells = {name: _blank_nan(getattr(record, name)) for name in FIELDS} | {
                "time": datetime.fromtimestamp(record.time, UTC).isoformat(timespec="milliseconds"),
                "kind": inert(record.kind),
                "phase": inert(record.phase),
                "active": inert(" | ".join(record.active)),
                "failure": inert(first_line(record.failure or "")),
            }
            measured = [record.violation, *record.outputs.array.tolist(), *map(record.outputs.extras.get, extras)]
            row = [position, *map(_cell, record.x.tolist()), *cells.values()]
            row += map(_cell, measured) if result._output_names else []
            writer.writerow([*row, *(column[position - 1] for column in further)])


def columns(result: Result, extras: list[str]) -> list[str]:
    """The inputs' names, the fields', and the outputs'. Where two clash, one gets underscores until it is unique."""
    taken = {"evaluation", *FIELDS, *result.names}

    def unique(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    reserved = {"evaluation", *FIELDS} - YIELDING
    inputs = [unique(name) if name in reserved else name for name in result.names]
    fields = [unique(name) if name in YIELDING and name in result.names else name for name in FIELDS]
    measured = ["violation", *result._output_names, *extras] if result._output_names else []
    measured += _further(result)
    return inputs + fields + list(map(unique, measured))


def _further(result: Result) -> dict[str, list[float]]:
    """The columns that only some runs have: standard errors, and the inputs of the search that x does not hold."""
    history, shown = result.history, set(result.names)
    errors, inputs = [record.standard_error for record in history], [record._inputs for record in history]
    hidden = ((j, name) for j, name in enumerate(result._input_names) if name not in shown)
    found = {name: [float(x[j]) for x in inputs if x is not None] for j, name in hidden}
    return found | {"standard_error": errors} if any(errors) else found


def _extras(result: Result) -> list[str]:
    """The names of the further entries that f returned, in the order of their first appearance."""
    return list(dict.fromkeys(name for record in result.history for name in record.outputs.extras))


def _cell(value: Any) -> Any:
    """A number stays one, and anything else becomes text."""
    if value is None or isinstance(value, int | float):
        return _blank_nan(value)
    return inert(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def inert(text: str) -> str:
    """`text` on one line, with an apostrophe wherever a spreadsheet would take it for a formula."""
    text = _FORMULA.sub(r"\1'", printable(text))
    return text if len(text) <= LONGEST_CELL else text[: LONGEST_CELL - 1] + "…"


def _blank_nan(value: Any) -> Any:
    return "" if isinstance(value, float) and math.isnan(value) else value
