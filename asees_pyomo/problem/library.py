"""Call the functions of a shared library that is written for AMPL's funcadd.h.

Pyomo can call them too, but it gives them none of AMPL's services and passes over their errors. A library that
reports an argument outside its domain needs those services to word the message, and would crash the process.
"""

import ctypes as c
import math
import os
from functools import cache
from typing import Any

import numpy as np
from pyomo.common.fileutils import find_library
from pyomo.core.base.external import _AMPLEXPORTS, _ARGLIST

from .scan import ModelError

_FUNCTION = c.CFUNCTYPE(c.c_double, c.POINTER(_ARGLIST))
_TEMPMEM = c.CFUNCTYPE(c.c_void_p, c.c_void_p, c.c_size_t)
_AT_EXIT = c.CFUNCTYPE(None, c.c_void_p, c.c_void_p, c.c_void_p)
# The fields of AmplExports that the C library can fill.
_FROM_C = {"SprintF": "sprintf", "VsprintF": "vsprintf", "SnprintF": "snprintf", "VsnprintF": "vsnprintf"}
_FROM_C |= {"PrintF": "printf", "Strtod": "strtod", "Getenv": "getenv"}
_ASL_DATE = 20160307


class Library:
    def __init__(self, path: str) -> None:
        self.functions: dict[str, tuple[Any, int, int | None]] = {}  # each with its number of arguments and its data
        self._memory: list[Any] = []  # what the latest call has asked for
        self.exports = exports = _AMPLEXPORTS(ASLdate=_ASL_DATE)
        exports.Addfunc = _AMPLEXPORTS.ADDFUNC(self._add)
        exports.Addrandinit = _AMPLEXPORTS.ADDRANDINIT(lambda _, set_seed, data: set_seed(data, 1))
        exports.AtReset = _AMPLEXPORTS.ATRESET(lambda *_: None)  # the library stays loaded
        self._services = {"Tempmem": _TEMPMEM(self._allocate), "AtExit": _AT_EXIT(lambda *_: None)}
        standard = c.CDLL("msvcrt" if os.name == "nt" else None)
        for field, name in _FROM_C.items():
            self._services[field] = getattr(standard, name, None) or getattr(standard, f"_{name}")
        for field, service in self._services.items():
            setattr(exports, field, c.cast(service, c.c_void_p))
        self._library = c.CDLL(path)
        self._library.funcadd_ASL(c.byref(exports))

    def _add(self, name: bytes, function: Any, kind: int, count: int, data: int | None, exports: Any) -> None:
        self.functions[name.decode()] = c.cast(function, _FUNCTION), count, data

    def _allocate(self, _: Any, size: int) -> int:
        self._memory.append(c.create_string_buffer(size))
        return c.addressof(self._memory[-1])

    def call(self, function: Any, arguments: Any) -> float:
        self._memory.clear()
        return float(function(c.byref(arguments)))


@cache
def load(library: str) -> Library:
    try:
        return Library(find_library(library) or library)
    except (OSError, AttributeError) as error:
        raise ModelError(f"its library cannot be loaded: {error}. Check the ExternalFunction's path.") from None


class Call:
    """A library's function of its numeric arguments. `texts` has each text argument, and None for each number.

    `varying` says which of the numbers need derivatives.
    """

    def __init__(self, library: str, name: str, texts: tuple[str | None, ...], varying: tuple[bool, ...]) -> None:
        self._library = load(library)
        if name not in self._library.functions:
            raise ModelError(f"{library} has no function '{name}', only {', '.join(self._library.functions)}.")
        self._function, count, data = self._library.functions[name]
        # A negative count stands for at least -count - 1.
        if len(texts) != count if count >= 0 else len(texts) < -count - 1:
            wanted = count if count >= 0 else f"at least {-count - 1}"
            raise ModelError(f"it gives {len(texts)} arguments to '{name}', which takes {wanted}.")
        n, flags = len(varying), iter(varying)
        constant = [text is not None or not next(flags) for text in texts]
        self._lists = [
            _ARGLIST([0.0 if text is None else text for text in texts], order, constant) for order in range(3)
        ]
        for arguments in self._lists:
            arguments.AE, arguments.funcinfo = c.addressof(self._library.exports), data
        self._numbers = [np.ctypeslib.as_array(arguments.ra, (n,)) if n else np.zeros(0) for arguments in self._lists]
        # AMPL keeps the upper triangle, by columns.
        high, low = np.maximum.outer(range(n), range(n)), np.minimum.outer(range(n), range(n))
        self._triangle, self._varying = low + high * (high + 1) // 2, np.array(varying, bool)

    def value(self, x: Any) -> float:
        """NaN where the function reports an error."""
        return self._call(x, 0)

    def gradient(self, x: Any) -> Any:
        value, n = self._call(x, 1), len(x)
        return np.where(self._varying, self._lists[1].derivs[:n] if value == value else math.nan, 0)

    def hessian(self, x: Any) -> Any:
        value, n = self._call(x, 2), len(x)
        entries = np.array(self._lists[2].hes[: n * (n + 1) // 2])[self._triangle] if value == value else math.nan
        return np.where(np.outer(self._varying, self._varying), entries, 0)

    def _call(self, x: Any, order: int) -> float:
        if not np.isfinite(x).all():  # a function that iterates may never return from NaN
            return math.nan
        arguments, self._numbers[order][:] = self._lists[order], x
        arguments.Errmsg = None
        value = self._library.call(self._function, arguments)
        return math.nan if arguments.Errmsg is not None else value
