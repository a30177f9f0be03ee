"""Points to be run, as a table with empty columns for their results."""

import csv
import io
from collections.abc import Sequence

from ..problem import Array
from .table import inert
from .text import printable

FORMATS = ".csv", ".xlsx"


def plate(header: Sequence[str], points: Sequence[Array], suffix: str) -> bytes:
    rows = [[int(n) if n.is_integer() and abs(n) < 1e15 else n for n in point.tolist()] for point in points]
    return _workbook(header, rows) if suffix == ".xlsx" else _text(header, rows)


def _text(header: Sequence[str], rows: list[list[float]]) -> bytes:
    file = io.StringIO()
    csv.writer(file).writerows([map(inert, header), *([*row, *[""] * (len(header) - len(row))] for row in rows)])
    # Without the byte-order mark, Excel reads UTF-8 in a local code page.
    return file.getvalue().encode("utf-8" if file.getvalue().isascii() else "utf-8-sig")


def _workbook(header: Sequence[str], rows: list[list[float]]) -> bytes:
    from openpyxl import Workbook

    book, file = Workbook(), io.BytesIO()
    sheet = book.active
    for row in [*map(printable, header)], *rows:
        sheet.append(row)
    for cell in sheet[1]:
        cell.data_type = "s"  # or a name that begins with = would be a formula
        sheet.column_dimensions[cell.column_letter].width = max(len(cell.value) + 2, 12)
    book.save(file)
    return file.getvalue()
