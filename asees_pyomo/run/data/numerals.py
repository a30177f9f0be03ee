"""Numbers as people type them and spreadsheets save them: with a decimal point or comma, and grouped digits."""

import numbers
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

_NAMES = {".": "point", ",": "comma"}
_PLAIN = re.compile(r"[+-]?(?:\d+([.,]?)\d*|([.,])\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_NOT_PLAIN = re.compile(r"[^-+\deE.,\n]")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
# Its mark is a decimal one, or parts the thousands.
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)


class Doubt(str):
    """A cell that could be either of two numbers. It is the reason, for a message."""


def read_numbers(columns: Mapping[int, Sequence[Any]], delimiter: str) -> dict[int, list[Any]]:
    """Each cell as a float; else as a Doubt, or as it is, with text stripped.

    What the mark in 1,234 means is seen from the other numbers of its column, then from those of the other columns,
    and last from the delimiter.
    """
    read = {key: _Column(cells) for key, cells in columns.items()}
    decimal = set().union(*(column.decimal for column in read.values()))
    grouping = set().union(*(column.grouping for column in read.values()))
    if delimiter == "," and "," not in decimal and any("." in column.marks for column in read.values()):
        grouping.add(",")
    usual = decimal or {"," if delimiter == ";" else "."}
    for column in read.values():
        for place, text, mark in column.doubtful:
            if mark in grouping and mark not in column.decimal:
                column.cells[place] = float(text.replace(mark, ""))
            elif (column.decimal or usual) == {mark} or (mark, delimiter) == (".", ","):
                column.cells[place] = float(text.replace(mark, "."))
            else:
                column.cells[place] = Doubt(
                    f"the {_NAMES[mark]} in '{text}' may be a decimal {_NAMES[mark]} or part the thousands. "
                    f"Write {text.replace(mark, '')} or {text}0."
                )
    return {key: column.cells for key, column in read.items()}


class _Column:
    def __init__(self, cells: Sequence[Any]) -> None:
        self.decimal: set[str] = set()  # the marks that its numbers show to be decimal ones
        self.grouping: set[str] = set()
        self.doubtful: list[tuple[int, str, str]] = []
        self.cells = self._read_at_once(cells) or [
            cell if type(cell) is float else self._read(place, cell) for place, cell in enumerate(cells)
        ]

    @property
    def marks(self) -> set[str]:
        return self.decimal | {mark for _, _, mark in self.doubtful}

    def _read_at_once(self, cells: Sequence[Any]) -> list[Any]:
        """The quick way, for plain numbers whose one mark is shown to be decimal. Empty for any other column."""
        try:
            text = "\n".join(cells)
            marks = [mark for mark in _NAMES if mark in text]
            is_shown = all(any(mark in cell and not _DOUBTFUL.fullmatch(cell) for cell in cells) for mark in marks)
            if len(marks) > 1 or not is_shown or _NOT_PLAIN.search(text):
                return []
            numbers = [float(cell.replace(",", ".")) for cell in cells]
        except (TypeError, ValueError):
            return []
        self.decimal.update(marks)
        return numbers

    def _read(self, place: int, cell: Any) -> Any:
        if not isinstance(cell, str):
            is_number = isinstance(cell, numbers.Number) and not isinstance(cell, complex)
            return float(cell) if is_number else "" if cell is None else cell
        text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
        text = text.strip().removeprefix("'")  # which marks text in a spreadsheet
        if plain := _PLAIN.fullmatch(text):
            mark = plain[1] or plain[2]
            if mark and len(text) <= len("-123.456") and _DOUBTFUL.fullmatch(text):
                self.doubtful.append((place, text, mark))
            elif mark:
                self.decimal.add(mark)
            return float(text.replace(",", "."))
        if grouped := _GROUPED.fullmatch(text):
            self.grouping.add(grouped[1])
            self.decimal.update(filter(None, [grouped[2]]))
            return float(text.replace(grouped[1], "").replace(",", "."))
        return text
