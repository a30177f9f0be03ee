"""The one reader of tables, for the option `data` and for `asees tell`."""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...evaluate import box_names
from ...evaluate.evaluation import Outcome
from ...problem import Array
from ...problem.names import Names, listed, misspelt
from ...result.result import REPLACED, WITHDRAWN
from ..records import HINT
from .numerals import Doubt, read_numbers
from .sheets import Cells, Sheet, read_sheet
from .wanted import Datum, Wanted

logger = logging.getLogger("asees_pyomo")
STANDARD_ERROR = "standard_error"
_FAILED = {"failed", "fail", "failure", "nan", "inf", "-inf"}
_TRUTHS = {"true": 1.0, "false": 0.0}
# The columns by which a table is known to be a run's own history, as `to_csv` and `to_frame` give it.
_HISTORY = ["fun", "feasible", "kind", "sigma", "restart"]
_BEGUN = "begun"
_COMMENT = re.compile(r"#(\s|#|$)")  # unlike a sample's number, or a spreadsheet's #DIV/0!
_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|median|st(andar)?d?[. ]*dev(iation)?",
    re.IGNORECASE,
)
_FIGURE = re.compile(r"\d|^=.|^#(N/A|[A-Z]+[!?])$")  # or a formula or an error in the place of one


class Row(NamedTuple):
    number: Any  # in the file
    datum: Datum
    is_filled: bool  # it has all its values, or is marked as a failure
    is_withdrawn: bool
    is_begun: bool  # it has some of its values, but not all


@dataclass
class Table:
    sheet: Sheet
    values: list[str]  # the names of the columns that are filled in
    rows: list[Row]
    has_other_columns: bool  # than those that were read


def value_names(wanted: Wanted) -> list[str]:
    """The headers of the columns that are to be filled in."""
    name = "value"
    while name in wanted.inputs:
        name += "_"
    return wanted.outputs or [name]


def read_table(source: Any, wanted: Wanted) -> Table:
    """From a file's path or a DataFrame. Raises ValueError, which names the line and the column of a bad cell."""
    values = value_names(wanted)
    objectives = [objective.name for objective in wanted.model.component_data_objects(pyo.Objective, active=True)]
    synonyms = {alias: name for name, alias in wanted.aliases.items()}
    synonyms |= {} if wanted.outputs else dict.fromkeys(["fun", *objectives], values[0])
    needed, optional = [*wanted.inputs, *values], [*wanted.fixed, *[STANDARD_ERROR] * (not wanted.outputs)]
    names = Names([*needed, *synonyms, *optional])
    sheet = read_sheet(source, needed, lambda cells: len(names.match(cells).keys() - optional))
    labels, notes = _without_history(sheet.header, needed)
    found = names.match(labels)
    for synonym, name in synonyms.items():
        if synonym in found and synonym not in needed:
            found.setdefault(name, found[synonym])
    if missing := [wanted.aliases.get(name, name) for name in needed if name not in found]:
        raise _lacking(sheet, found, missing, may_be_outputs=bool(objectives) and missing == values != wanted.outputs)
    columns = _columns(sheet, found, needed, optional)
    places = [columns[name] for name in needed]
    rows = [row for row in sheet.rows if _is_entry(sheet, row, places)]
    width = len(sheet.header)
    cells = [[*own, *[""] * (width - len(own))] if len(own) < width else own for _, own in rows]
    read = read_numbers({column: [own[column] for own in cells] for column in columns.values()}, sheet.delimiter)
    reader = _Reader(sheet, [number for number, _ in rows], columns, read)
    xs = np.column_stack([reader.numbers(name, may_lack=False) for name in wanted.inputs])
    xs, hints = wanted.placed(xs, {name: reader.numbers(name) for name in wanted.fixed.keys() & columns.keys()})
    outcomes = reader.outcomes(values, has_outputs=bool(wanted.outputs))
    table = Table(sheet, values, [], sum(label != "" for label in sheet.header) > len(columns))
    for (number, _), own, x, is_hint, outcome in zip(rows, cells, xs, hints.tolist(), outcomes, strict=True):
        phase, failure = (own[column] for column in notes) if notes else ("", "")
        if phase in (REPLACED, WITHDRAWN):
            continue
        outcome = Outcome(failure=str(failure)) if failure else outcome
        is_filled = isinstance(outcome, Outcome)
        datum = Datum(x, outcome if isinstance(outcome, Outcome) else Outcome(), is_hint or phase == HINT)
        table.rows.append(Row(number, datum, is_filled, outcome is WITHDRAWN, outcome is _BEGUN))
    return table


def _without_history(header: Cells, needed: Sequence[str]) -> tuple[list[Any], list[int]]:
    """The labels, and the columns of the phase and the failure if this is a history.

    A history's own columns, such as `time`, are blanked, and an input gets back the name that it had to give up.
    """
    labels = list(header)
    first = next((i for i in range(len(labels)) if labels[i : i + len(_HISTORY)] == _HISTORY), None)
    if first is None or "failure" not in labels[first:]:
        return labels, []
    failure = labels.index("failure", first)
    has_phase = str(labels[failure + 1 :][:1]).startswith("['phase")
    own = range(first + 1, failure + 1 + has_phase + ("violation" in labels[failure:]))
    labels = ["" if i in own or label == "evaluation" else label for i, label in enumerate(labels)]
    if "fun" in needed:
        labels[first] = "value"
    return labels, [failure + 1 if has_phase else first + 2, failure]


def _lacking(sheet: Sheet, found: dict[str, list[int]], missing: list[str], may_be_outputs: bool) -> ValueError:
    taken = {place for places in found.values() for place in places}
    spare = [str(label).strip() for place, label in enumerate(sheet.header) if place not in taken and label != ""]
    hint = misspelt(missing[0], spare) or f" Its other columns are {listed(spare, 12)}." * bool(spare)
    if not found:
        hint = " A row of names must stand above the numbers."
    elif missing[0].startswith(box_names.OUTPUT):
        hint += " To use a name of your own, set a Var of that name equal to the box's value in a Constraint."
    elif may_be_outputs:
        hint += " If what was measured are Vars of the model, list them in `outputs`."
    return ValueError(f"{sheet.name} has no column named {listed(missing)}.{hint}")


def _columns(sheet: Sheet, found: dict[str, list[int]], needed: list[str], optional: list[str]) -> dict[str, int]:
    columns = {}
    for name in [*needed, *found.keys() & optional]:
        columns[name], *others = found[name]
        if others:
            twins = [str(sheet.header[place]).strip() for place in found[name]]
            raise ValueError(f"{sheet.name} has more than one column for '{name}': {listed(twins)}. Rename the others.")
    return columns


def _is_entry(sheet: Sheet, row: tuple[Any, Cells], columns: list[int]) -> bool:
    """It is not if it is empty, a remark, a row of units, a row of totals or the header again."""
    number, cells = row
    if cells and isinstance(cells[0], str) and _COMMENT.match(cells[0]):
        return False
    label = next((cell for cell in cells if cell != ""), None)
    if isinstance(label, str) and _SUMMARY.fullmatch(label.strip(" .:")):
        logger.warning("%s begins with '%s', so it is not taken for an experiment.", sheet.place(number), label)
        return False
    if len(cells) > len(sheet.header) and any(str(cell).strip().isdigit() for cell in cells[len(sheet.header) :]):
        raise ValueError(
            f"{sheet.place(number)} has more cells than the header. "
            "If its numbers have decimal commas, save the file with semicolons between the cells."
        )
    first = cells[columns[0]] if columns[0] < len(cells) else ""
    if isinstance(first, float) or (isinstance(first, str) and first.lstrip("-")[:1].isdigit()):
        return True
    own = [cells[column] for column in columns if column < len(cells)]
    texts = [str(cell).strip() for cell in cells if str(cell).strip()]
    is_remark = not texts or (len(texts) == 1 and texts[0][:1].isalpha())
    if is_remark or texts == [str(label).strip() for label in sheet.header if str(label).strip()]:
        return False
    return any(_FIGURE.search(str(cell)) or str(cell).strip().lower() in {*_FAILED, *_TRUTHS} for cell in own)


@dataclass
class _Reader:
    sheet: Sheet
    lines: list[Any]
    columns: dict[str, int]
    cells: dict[int, list[Any]]

    def numbers(self, name: str, may_lack: bool = True) -> Array:
        """NaN for an empty cell."""
        cells = self.cells[self.columns[name]]
        for place, cell in enumerate(cells):
            if type(cell) is float and math.isfinite(cell):
                continue
            if cell == "" and may_lack:
                cells[place] = math.nan
            elif isinstance(cell, str) and cell.lower() in _TRUTHS:
                cells[place] = _TRUTHS[cell.lower()]
            else:
                raise self._refusal(place, name, "Write a number.")
        return np.array(cells, float)

    def outcomes(self, names: list[str], has_outputs: bool) -> Iterator[Outcome | str]:
        """For a row that has none, WITHDRAWN, _BEGUN, or else empty text."""
        errors = self.numbers(STANDARD_ERROR) if STANDARD_ERROR in self.columns else np.zeros(len(self.lines))
        if (errors < 0).any():
            raise self._refusal(int((errors < 0).argmax()), STANDARD_ERROR, "It cannot be negative.")
        rows = zip(*(self.cells[self.columns[name]] for name in names), strict=True)
        for place, (cells, error) in enumerate(zip(rows, np.nan_to_num(errors).tolist(), strict=True)):
            if set(map(type, cells)) == {float} and all(map(math.isfinite, cells)):
                yield Outcome(outputs=np.array(cells), extras={}) if has_outputs else Outcome(cells[0], error=error)
            else:
                yield self._without_value(place, dict(zip(names, cells, strict=True)))

    def _without_value(self, place: int, cells: dict[str, Any]) -> Outcome | str:
        words = set()
        for name, cell in cells.items():
            if not (type(cell) is float and math.isfinite(cell)):
                words.add(word := str(cell).lower())
                if word not in {"", WITHDRAWN, *_FAILED}:
                    raise self._refusal(place, name, "Write a number or 'failed', or leave it empty.")
        if words & _FAILED:
            return Outcome(failure=f"Marked as failed in {self.sheet.place(self.lines[place])}")
        return WITHDRAWN if WITHDRAWN in words else _BEGUN if any(cell != "" for cell in cells.values()) else ""

    def _refusal(self, place: int, name: str, remedy: str) -> ValueError:
        column = self.columns[name]
        cell, where = self.cells[column][place], self.sheet.place(self.lines[place], column)
        if isinstance(cell, Doubt):
            return ValueError(f"{where}: {cell}")
        if hasattr(cell, "isoformat"):
            return ValueError(f"{where} holds the date or time {cell}. Format the cell as a number, and type it again.")
        if isinstance(cell, str) and cell.endswith("%"):
            remedy = "Write the number without %, in the units of the model."
        if isinstance(cell, str) and cell.startswith("="):
            remedy = "The file holds no value for this formula. Open it in a spreadsheet program, and save it."
        return ValueError(f"{where} is {'empty' if cell == '' else repr(cell)[:200]}. {remedy}")
