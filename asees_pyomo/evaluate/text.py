"""Text from other people's files and programs."""

import codecs
import contextlib
import logging
import re
import unicodedata
from pathlib import Path

logger = logging.getLogger("asees_pyomo")

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Windows' code pages, the Western one first.
_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)]
_FOREIGN_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")
# Signs that may stand before a letter, and those that may only follow one.
_SIGNS = re.compile(r"[\xa0°±·\xb5\xd7«»\u2013\u2014\u2018\u2019“”„…]|[²³½€£§©®™‰](?![^\W\d])")


def read_text(path: Path, known: str = "") -> str:
    """A file that a user saved: as `decode` reads it, or else in a Windows code page, whatever the locale is.

    A file does not say which page it is in. It is the one in which its words are found in `known`, such as the
    names in a model. Without that evidence it is the likeliest, and a warning shows how a word was read.
    Raises OSError, or a ValueError that names the line.
    """
    raw = path.read_bytes()
    try:
        return decode(raw)
    except ValueError:
        if not (readings := _readings(raw)):
            raise
    words = {page: set(_FOREIGN_WORD.findall(text)) for page, text in readings.items()}
    found = {page: sum(word in known for word in words[page]) for page in readings}
    if any(found.values()):
        return readings[max(found, key=found.__getitem__)]
    page = min(readings, key=lambda page: sum(map(_is_garbled, words[page])))
    text = readings[page]
    if word := _FOREIGN_WORD.search(text):
        logger.warning(
            "%s is not UTF-8, and was read in the Windows code page %s: line %d has '%s'. "
            "If that is wrong, save the file as UTF-8.",
            *(path, page[2:], text.count("\n", 0, word.start()) + 1, word[0]),
        )
    return text


def decode(raw: bytes, errors: str = "strict") -> str:
    """UTF-8, or UTF-16 or UTF-32 as marked, with any kind of line end made a newline."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:2].count(0) == 1:  # UTF-16 without its mark
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        text = raw.decode(encoding, errors)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise ValueError(f"line {line} is not valid {encoding.upper()}. Save the file as UTF-8.") from None
    return _plain(text)


def _readings(raw: bytes) -> dict[str, str]:
    """The text in each code page that can hold it. There are none for Unicode that is merely damaged."""
    lines = (line.decode(errors="replace") for line in raw.splitlines() if not line.isascii())
    if b"\0" in raw or raw.startswith((codecs.BOM_UTF8, *_MARKS)) or any("\ufffd" not in line for line in lines):
        return {}
    readings = {}
    for page in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            readings[page] = _plain(raw.decode(page))
    return readings


def _is_garbled(word: str) -> bool:
    """Whether it has the marks of a wrong code page: stray signs or capitals, two scripts, or accents in a row."""
    for part in _SIGNS.split(word):
        if part.isascii():
            continue
        is_latin = [unicodedata.name(letter, "").startswith("LATIN") for letter in part]
        if not part.isalpha() or part not in (part.lower(), part.upper(), part.capitalize()):
            return True
        if any(is_latin) and (not all(is_latin) or re.search(r"[^\x00-\x7f]{3}", part)):
            return True
    return False


def _plain(text: str) -> str:
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
