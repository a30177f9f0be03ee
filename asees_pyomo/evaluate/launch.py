"""A command's words, its program, and why the system would not run it."""

import codecs
import errno
import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

_FIRST_BYTES = 256  # Linux reads no more of a script's first line


def words_of(command: Any) -> list[str]:
    """With the full path of the program first. Raises ValueError."""
    try:
        if isinstance(command, str):
            words = _split(command)
        else:
            words = [os.fspath(word) for word in ([command] if isinstance(command, os.PathLike) else command)]
    except (TypeError, ValueError) as error:
        raise ValueError(f"Cannot read the command {command!r}: {error}.") from None
    if not words:
        raise ValueError("The command is empty.")
    name = os.path.expanduser(words[0])
    # Before Python 3.12, `which` tries Windows' endings only on a name without a folder.
    endings = os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").split(";") if _is_windows() else []
    if not (program := next(filter(None, (shutil.which(name + ending) for ending in [*endings, ""])), None)):
        hint = f" It must be executable, and named by a path such as ./{Path(name).name}." * os.path.isfile(name)
        raise ValueError(f"Cannot find a program '{name}' to run.{hint}")
    return [os.path.abspath(program), *words[1:]]


def fault_of(program: str, error: OSError | None = None) -> str:
    """Sentences on what is wrong with the start of a program that failed, or that gave `error` instead of starting."""
    is_unknown_format = error is not None and error.errno == errno.ENOEXEC
    if _is_windows():
        return "Windows runs no script by its first line: put its interpreter first in the command." * is_unknown_format
    try:
        with open(program, "rb") as file:
            head = file.read(_FIRST_BYTES)
    except OSError:
        return ""
    if head.startswith(b"#!"):
        return _interpreter_fault(head[2:].partition(b"\n")[0])
    if not is_unknown_format:
        return ""
    if head.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "Its first line must begin with #!, but has a byte-order mark. Save it as UTF-8 without one."
    if b"\0" in head:
        return "It seems to be built for another kind of machine."
    return "Its first line must name its interpreter, as in #!/bin/sh, with nothing before the #!."


def _interpreter_fault(line: bytes) -> str:
    if b"\r" in line:
        return "Its first line has a carriage return, as in Windows' line ends. Save it with Unix line ends (LF)."
    if not (words := os.fsdecode(line).split()):
        return "Its first line names no interpreter after the #!."
    if not shutil.which(os.path.join(os.sep, words[0])):
        return f"Its first line must give an interpreter's full path, but there is no program {words[0]!r}."
    # Linux passes all the rest as one word, which env looks up unless it is an option or a setting.
    rest = " ".join(words[1:]) if sys.platform == "linux" else "".join(words[1:2])
    if Path(words[0]).name == "env" and rest and rest[0] != "-" and "=" not in rest and not shutil.which(rest):
        return f"Its first line asks for the interpreter {rest!r}, which is not on PATH."
    return ""


def _split(command: str) -> list[str]:
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if _is_windows():
        lexer.escape = ""  # a backslash is part of a path
    return list(lexer)


def _is_windows() -> bool:
    return sys.platform == "win32"
