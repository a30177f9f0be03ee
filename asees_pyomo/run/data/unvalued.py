"""The cells of an .xlsx sheet that hold an error, or a formula with no stored value. Calamine reads both as empty."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

_BOOK, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_ANY = re.compile(rb"""[<:]f[ />]|t=["']e["']""")  # most sheets have neither, and need not be parsed again


def unvalued_cells(path: Path, title: str) -> Iterator[tuple[int, int, str]]:
    """The row and the column of each, from 0, and its error or formula. A workbook of another format gives none."""
    sheet = _sheet(path, title)
    if not _ANY.search(sheet):
        return
    row = 0
    for cells in ElementTree.fromstring(sheet).iterfind("{*}sheetData/{*}row"):
        row, column = int(cells.get("r", row + 1)), 0
        for cell in cells.iterfind("{*}c"):
            column = _column(cell.get("r", "")) or column + 1
            value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
            if cell.get("t") == "e":
                yield row - 1, column - 1, value or "#N/A"
            elif formula is not None and not value and cell.get("t") != "str":  # which has come to empty text
                yield row - 1, column - 1, f"={formula or '...'}"


def _sheet(path: Path, title: str) -> bytes:
    try:
        with zipfile.ZipFile(path) as book:
            sheets, links = (ElementTree.fromstring(book.read(part)) for part in (_BOOK, _LINKS))
            sheet = {each.get("name"): each for each in sheets.iterfind("{*}sheets/{*}sheet")}[title]
            key = {name.rpartition("}")[2]: value for name, value in sheet.items()}["id"]
            target = {link.get("Id"): link.get("Target", "") for link in links}[key]
            return book.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    except (zipfile.BadZipFile, KeyError, ElementTree.ParseError):
        return b""


def _column(reference: str) -> int:
    """From 1, as 28 for AB7."""
    number = 0
    for letter in filter(str.isalpha, reference.upper()):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
