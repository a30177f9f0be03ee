"""The cells of a table, from delimited text, a workbook, a DataFrame or a list of mappings."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from ...evaluate.text import read_text
from .unvalued import unvalued_cells

# The header is sought among so many first rows.
MOST_ABOVE = 100
_DELIMITERS = ",;\t| "
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how .xlsx and .ods files begin, and .xls

Cells = Sequence[Any]
Fit = Callable[[Cells], int]  # how many of the wanted names a row holds


@dataclass
class Sheet:
    name: str  # for messages
    header: Cells
    rows: list[tuple[Any, Cells]]  # below the header, each with its number in the file
    noun: str = "line"
    delimiter: str = ""  # empty unless it was text

    def place(self, number: Any, column: int | None = None) -> str:
        where = f"{self.name}, {self.noun} {number}"
        return where if column is None else f"{where}, column '{str(self.header[column]).strip()}'"


def read_sheet(source: Any, names: Sequence[str], fit: Fit) -> Sheet:
    """Its header is the first row that fits best. The names also tell the delimiter and the code page."""
    if isinstance(source, list):
        header = list(dict.fromkeys(key for row in source for key in row))
        return Sheet(
            "The list in data", header, [(i, [*map(row.get, header)]) for i, row in enumerate(source, 1)], "entry"
        )
    if not isinstance(source, str | os.PathLike):
        return _of_frame(source)
    path = Path(source).expanduser()
    try:
        with path.open("rb") as file:
            is_workbook = file.read(4) in _WORKBOOKS
        text = (
            "" if is_workbook else read_text(path, " ".join([*names, *map(str.upper, names), *map(str.title, names)]))
        )
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    return _of_workbook(path, fit) if is_workbook else _of_text(str(path), text, fit)


def _of_frame(frame: Any) -> Sheet:
    index = getattr(frame, "index", range(len(frame)))
    if any(name is not None and name not in frame.columns for name in getattr(index, "names", ())):
        frame = frame.reset_index(allow_duplicates=True)
    if hasattr(frame, "notna"):
        frame = frame.astype(object).where(frame.notna(), "")
    return Sheet("The DataFrame", list(frame.columns), list(zip(index, frame.to_numpy().tolist(), strict=True)), "row")


def _of_workbook(path: Path, fit: Fit) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
        for name, grid in grids.items():
            for row, column, text in unvalued_cells(path, name):
                grid += [[] for _ in range(row + 1 - len(grid))]
                grid[row] += [""] * (column + 1 - len(grid[row]))
                grid[row][column] = text
    except (CalamineError, ParseError) as error:
        raise ValueError(f"Cannot read {path} as a workbook: {error}. Save it again, as .xlsx or .csv.") from None
    headers = {name: _header(grid, fit) for name, grid in grids.items() if grid}
    if not headers:
        raise ValueError(f"{path} is empty.")
    most = max(count for count, _ in headers.values())
    best = [name for name, (count, _) in headers.items() if count == most]
    if len(best) > 1 and most > 1:
        raise ValueError(
            f"{path} has the columns in two sheets, '{best[0]}' and '{best[1]}'. Save the one that is meant by itself."
        )
    grid, place = grids[best[0]], headers[best[0]][1]
    name = f"{path}, sheet '{best[0]}'" if len(grids) > 1 else str(path)
    return Sheet(name, grid[place], list(enumerate(grid[place + 1 :], place + 2)), "row")


def _of_text(name: str, text: str, fit: Fit) -> Sheet:
    """The lines above the header are not parsed, so a title may hold anything."""
    if not text.strip():
        raise ValueError(f"{name} is empty.")
    lines = text.split("\n", MOST_ABOVE)
    top = [line + "\n" for line in lines[:MOST_ABOVE]]
    records = {mark: [_record(top[i:], mark) for i in range(len(top))] for mark in _DELIMITERS if mark in "".join(top)}
    headers = {mark: _header([cells for cells, _ in own], fit) for mark, own in records.items()}
    if not headers:
        return Sheet(name, lines[:1], [])
    delimiter = max(
        headers, key=lambda mark: (headers[mark][0], mark != " " and len(records[mark][headers[mark][1]][0]))
    )
    place = headers[delimiter][1]
    header, height = records[delimiter][place]
    rows = list(_rows(name, "\n".join(lines[place + height :]), delimiter, place + height + 1))
    return Sheet(name, header, rows, delimiter=delimiter)


def _header(grid: Sequence[Cells], fit: Fit) -> tuple[int, int]:
    """The best fit of a row, and that row's place. Where none fits at all, it is the first of the widest."""
    fits = [(fit(row), sum(cell != "" for cell in row)) for row in grid[:MOST_ABOVE]]
    place = max(range(len(fits)), key=lambda place: (fits[place][0], 0 if fits[place][0] else fits[place][1]))
    return fits[place][0], place


def _record(lines: list[str], delimiter: str) -> tuple[list[str], int]:
    """The cells that begin on the first line, and how many lines they take. x[1,2] is one even without quotes."""
    cells: list[str] = []
    line = lines[0].lstrip("# ")
    reader = csv.reader([line, *lines[1:]], delimiter=delimiter, skipinitialspace=True)
    try:
        parts = next(reader)
    except csv.Error:
        return [], 1
    for part in parts:
        if cells and re.search(r"\w\[[^\]]*$", cells[-1]) and "]" in line[line.find(cells[-1]) :]:
            cells[-1] += delimiter + part
        else:
            cells.append(part)
    return cells, reader.line_num


def _rows(name: str, text: str, delimiter: str, first: int) -> Iterator[tuple[int, Cells]]:
    # Were it not strict, a quote that is never closed would swallow the rest of the file.
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True), first
    try:
        for cells in reader:
            yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise ValueError(f"{name}, line {line}: {error}. Check the quotes on that line.") from None
