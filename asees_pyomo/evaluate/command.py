"""An external program as f."""

import copy
import json
import math
import numbers
import os
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData

from ..problem.scan import input_variables
from .evaluation import Reader, interpret
from .interrupts import WAKE_INTERVAL
from .launch import fault_of, words_of
from .printed import QUOTED, CommandError, read_any, read_outputs, read_value
from .processes import Tree, describe_exit
from .text import decode

INPUT, OUTPUT, ERRORS = "input.json", "stdout.txt", "stderr.txt"
# Only the end of a log is read: this many bytes of the errors, and of the output, whose last line may be long.
ERRORS_TAIL, OUTPUT_TAIL = 2**16, 2**22


class Command:
    """A function of x that runs a program, without a shell, in a new folder for each call.

    The program finds the variables by name in `input.json`, which is also its standard input, and prints
    the value alone on its last line; or several outputs there, as numbers or as JSON.
    `variables` is the model, the Vars that f receives, or their names.
    The folders are made in `folder`, by default the system's temporary one; that of a failed call is kept.
    After `timeout` seconds the program is killed, with all that it started.
    """

    _read: Reader | None = None  # that of the run which calls it
    _integers: frozenset[str] = frozenset()  # the names of those that are written as 3, since 3.0 is no int to a parser

    def __init__(
        self,
        command: str | Sequence[str | os.PathLike[str]],
        variables: Any,
        *,
        folder: str | os.PathLike[str] | None = None,
        timeout: float | None = None,
    ) -> None:
        program, *words = words_of(command)
        self._arguments = [program, *map(_anchored, words)]
        members = _members(variables)
        self.names = [item if isinstance(item, str) else item.name for item in members]
        self._integers = frozenset(item.name for item in members if not (isinstance(item, str) or _is_real(item)))
        self._timeout = _seconds(timeout)
        self._abandoned: threading.Event | None = None
        self._folder = None if folder is None else os.path.abspath(os.path.expanduser(folder))
        try:
            if self._folder:
                os.makedirs(self._folder, exist_ok=True)
        except OSError as error:
            raise ValueError(f"Cannot make the folder {self._folder} for the program: {error.strerror}.") from None

    def __call__(self, x: Any) -> Any:
        values = np.atleast_1d(np.asarray(x, float)).tolist()
        if len(values) != len(self.names):
            raise ValueError(f"x has length {len(values)}, but the command has {len(self.names)} variables.")
        folder = Path(tempfile.mkdtemp(prefix="asees-", dir=self._folder))
        try:
            named = zip(self.names, values, strict=True)
            typed = {name: int(v) if name in self._integers and v.is_integer() else v for name, v in named}
            given = json.dumps(typed, indent=1)
            (folder / INPUT).write_text(given + "\n", encoding="ascii")
            self._run(folder)
            value = self._value(_tail(folder / OUTPUT, OUTPUT_TAIL))
        except CommandError as failure:
            lines = _tail(folder / ERRORS, ERRORS_TAIL).strip().splitlines()[-10:]
            errors = "\n".join(line[:QUOTED] for line in lines)
            failure.args = (f"{failure}\nIts folder is kept: {folder}\n{errors}".strip(),)
            raise
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        shutil.rmtree(folder, ignore_errors=True)
        return value

    def _value(self, output: str) -> Any:
        if self._read is None:
            return read_any(output)
        if self._read is interpret:
            return read_value(output)
        printed = read_outputs(output)
        if failure := self._read(printed).failure:  # found here, so that the folder is kept
            error = CommandError(failure)
            error.printed = printed
            raise error
        return printed

    def _without(self, outputs: list[str]) -> "Command":
        """A copy that is not given these variables. One that was made from the whole model has them all."""
        other, left_out = copy.copy(self), set(outputs)
        other.names = [name for name in self.names if name not in left_out]
        return other

    def _reading(self, read: Reader) -> "Command":
        """A copy whose calls fail unless the program prints what `read` takes."""
        reading = copy.copy(self)
        reading._read = read
        return reading

    def _limited(self, timeout: float | None, abandoned: threading.Event | None = None) -> "Command":
        """A copy whose calls also end after `timeout`, or when another thread sets `abandoned`."""
        limited = copy.copy(self)
        limited._timeout, limited._abandoned = min(timeout or math.inf, self._timeout), abandoned
        return limited

    def _run(self, folder: Path) -> None:
        program = self._arguments[0]
        with (
            open(folder / INPUT, "rb") as given,
            open(folder / OUTPUT, "wb") as output,
            open(folder / ERRORS, "wb") as errors,
        ):
            try:
                environment = os.environ | {"PWD": str(folder)}
                tree = Tree(self._arguments, cwd=folder, env=environment, stdin=given, stdout=output, stderr=errors)
            except OSError as error:
                cause = fault_of(program, error) or error.strerror
                raise CommandError(f"The program {program} cannot be started: {cause}") from None
        try:
            code = self._wait(tree.process)
        finally:
            tree.kill()
        if code:
            raise CommandError(f"The program {describe_exit(code)}. {fault_of(program)}".removesuffix(". "))

    def _wait(self, process: subprocess.Popen[bytes]) -> int:
        deadline = time.monotonic() + self._timeout
        while not (self._abandoned and self._abandoned.is_set()):
            try:
                return process.wait(min(WAKE_INTERVAL, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                if time.monotonic() >= deadline:
                    raise CommandError(f"The program timed out after {self._timeout:g} s") from None
        raise CancelledError


def _tail(path: Path, size: int) -> str:
    try:
        with open(path, "rb") as file:
            head = file.read(4)  # may hold a byte-order mark
            file.seek(max(4, (path.stat().st_size - size) // 4 * 4))
            return decode(head + file.read(), errors="replace")
    except FileNotFoundError:  # the program cleared its folder
        return ""


def _seconds(timeout: Any) -> float:
    if timeout is None:
        return math.inf
    if isinstance(timeout, numbers.Real) and not isinstance(timeout, bool) and float(timeout) > 0:
        return float(timeout)
    raise ValueError(f"timeout must be a number of seconds above 0, not {timeout!r}.")


def _anchored(word: str) -> str:
    """With the full path, if the word names a file or folder, alone or as in --mesh=wing.msh.

    A folder needs a slash, since a plain word such as `run` or `test` often matches one by chance.
    """
    key, equals, value = word.partition("=")
    for lead, name in ("", word), (key + equals, value):
        found = os.path.isfile(name) or (os.path.isdir(name) and os.path.dirname(name))
        if found and os.path.normpath(name) not in (INPUT, OUTPUT, ERRORS, os.curdir):
            return lead + os.path.join(os.getcwd(), name)
    return word


def _is_real(var: Any) -> bool:
    return bool(var.is_numeric_type() and var.is_continuous())


def _members(variables: Any) -> list[Any]:
    """Each is a Var or a name."""
    if isinstance(variables, BlockData):
        return input_variables(variables, None)
    members = []
    for item in [variables] if isinstance(variables, str) or hasattr(variables, "ctype") else variables:
        if isinstance(item, str):
            members.append(item)
        elif hasattr(item, "ctype"):
            members += input_variables(item.model(), item)
        else:
            members += _members(item)
    return members
