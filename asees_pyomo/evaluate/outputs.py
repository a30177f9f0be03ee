"""What f returned, read as the values of its outputs. A worker gets this file by value, so it imports no Pyomo."""

import difflib
import math
import numbers
import os
import re
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .evaluation import LONGEST_CAUSE, Outcome, cause_of

# A message names this many outputs.
MOST_NAMED = 6
# A further entry is kept to this depth of nesting, which also ends a list that holds itself.
DEEPEST = 8


class _Misfit(Exception):
    """What f returned cannot be matched to the outputs."""


class OutputReader:
    """Turns a flat sequence, or a mapping by name, into an Outcome.

    `families` has the members of each indexed Var that holds an output, in the Var's own order.
    """

    def __init__(self, names: Sequence[str], families: Mapping[str, Sequence[str]]) -> None:
        self._names, self._families = list(names), dict(families)
        # Each spelling of a name, to Pyomo's own.
        self._spellings = {_bare(name): name for name in names} | {name: name for name in names}

    @classmethod
    def of(cls, outputs: Sequence[Any]) -> "OutputReader":
        """For these Pyomo Vars."""
        from ..problem.order import members_of  # which a worker does not need

        parents = {id(var.parent_component()): var.parent_component() for var in outputs}
        families = {var.name: [one.name for one in members_of(var)] for var in parents.values() if var.is_indexed()}
        return cls([var.name for var in outputs], families)

    def __call__(self, returned: Any) -> Outcome:
        if isinstance(returned, BaseException):  # a Command's error brings what the program printed
            printed = self(returned.printed) if hasattr(returned, "printed") else Outcome()
            return printed._replace(failure=cause_of(returned), misuse=getattr(returned, "misuse", printed.misuse))
        values = dict.fromkeys(self._names, math.nan)
        extras: dict[str, Any] = {}
        try:
            labelled = _labelled(returned)
            if isinstance(returned, Mapping) or any(self._find(key) or key in self._families for key in labelled):
                self._by_name(labelled, values, extras)
            else:
                values = dict(zip(self._names, self._in_order(returned), strict=True))
            failure, misuse = _not_finite(values), False
        except _Misfit as misfit:
            failure, misuse = f"{misfit}\nIt returned {_quoted(returned)}", True
        outputs = np.fromiter(values.values(), float)
        outputs[~np.isfinite(outputs)] = math.nan
        return Outcome(failure=failure, misuse=misuse, outputs=outputs, extras=extras)

    def _find(self, name: str) -> str | None:
        return self._spellings.get(name) or self._spellings.get(_bare(name))

    def _in_order(self, returned: Any) -> list[float]:
        found, count = _numbers(returned, "f must return numbers, in a sequence or by name"), len(self._names)
        if len(found) == 1 and not math.isfinite(found[0]):  # one None or NaN stands for all
            return found * count
        if len(found) != count:
            raise _Misfit(
                f"f must return one value for each of the {count} outputs ({_listed(self._names)}), "
                f"but it returned {len(found)}."
            )
        return found

    def _by_name(self, returned: dict[str, Any], values: dict[str, float], extras: dict[str, Any]) -> None:
        """Fills `values` and `extras` with all that can be read, and then raises for what could not."""
        missing, misfits = dict.fromkeys(self._names), []
        for key, item in returned.items():
            try:
                for label, part in (self._members(key, item) if key in self._families else {key: item}).items():
                    if (name := self._find(label)) is None:
                        extras[label] = _plain(part)
                        continue
                    value = _number(name, part)
                    if name not in missing and value != values[name] and not math.isnan(value):
                        raise _Misfit(f"f returned two different values for the output '{name}'.")
                    values[name] = value
                    missing.pop(name, None)
            except _Misfit as misfit:
                misfits.append(misfit)
        if misfits:
            raise misfits[0]
        if missing:
            raise _Misfit(f"f returned no value for {_outputs(list(missing))}.{_misspelt(next(iter(missing)), extras)}")

    def _members(self, family: str, item: Any) -> dict[str, Any]:
        """An indexed Var's entry: a mapping by index, or the values of all its members or of its outputs alone."""
        by_index = {f"{family}[{index}]": part for index, part in _labelled(item).items()}
        members = self._families[family]
        outputs = [name for name in members if self._spellings.get(name) == name]
        if isinstance(item, Mapping) or set(map(self._find, by_index)).issuperset(outputs):
            return by_index
        found = _numbers(item, f"f must return numbers for the output '{family}'")
        if len(found) == 1 and not math.isfinite(found[0]):
            found *= len(outputs)
        if len(found) not in (len(members), len(outputs)):
            raise _Misfit(
                f"f must return {len(outputs)} values for the output '{family}', but it returned {len(found)}."
            )
        return dict(zip(members if len(found) == len(members) else outputs, found, strict=True))


def _bare(name: str) -> str:
    """The same for x[1,a] and x[(1, 'a')]."""
    return re.sub(r"""\[.*\]""", lambda index: re.sub(r"""[\s'"()]""", "", index[0]), name)


def _labelled(item: Any) -> dict[str, Any]:
    """The entries of a mapping, a named tuple or a pandas Series. Empty for anything else."""
    if hasattr(item, "_asdict"):
        item = item._asdict()
    has_labels = isinstance(item, Mapping) or (hasattr(item, "items") and np.ndim(item) == 1)
    return {str(key): part for key, part in item.items()} if has_labels else {}


def _number(name: str, item: Any) -> float:
    wanted = f"f must return one number for the output '{name}'"
    if len(found := _numbers(item, wanted)) != 1:
        raise _Misfit(f"{wanted}, but it returned {len(found)}.")
    return found[0]


def _numbers(item: Any, wanted: str) -> list[float]:
    """All the numbers in `item`, row by row. None, and a masked or complex number, are NaN."""
    if isinstance(item, float):
        return [float(item)]
    if item is None or item is np.ma.masked:
        return [math.nan]
    try:
        if isinstance(item, str | bytes | Mapping | set | frozenset):
            raise TypeError
        if isinstance(item, np.ndarray) or hasattr(item, "to_numpy"):
            item = np.ma.asarray(item).ravel().tolist()
        if isinstance(item, Iterable) and getattr(item, "ndim", None) != 0:
            return [number for part in item for number in _numbers(part, wanted)]
        number = complex(item)
    except _Misfit:
        raise
    except OverflowError:
        return [math.inf]
    except Exception:  # a foreign type may raise anything
        raise _Misfit(f"{wanted}, but it returned the {type(item).__name__} {reprlib.repr(item)}.") from None
    return [math.nan if number.imag else number.real]


def _plain(item: Any, depth: int = 0) -> Any:
    """As JSON can hold it, so that it can come from a worker and go into a checkpoint. Anything else becomes text."""
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if item is None or type(item) in (bool, int, float, str):
        return item
    if isinstance(item, numbers.Real):
        return int(item) if isinstance(item, numbers.Integral) else float(item)
    if depth < DEEPEST and (entries := _labelled(item)):
        return {key: _plain(part, depth + 1) for key, part in entries.items()}
    if depth < DEEPEST and isinstance(item, list | tuple | dict):
        return {} if isinstance(item, dict) else [_plain(part, depth + 1) for part in item]
    return str(item) if isinstance(item, str | os.PathLike) else _quoted(item)


def _quoted(item: Any) -> str:
    """With all digits, since a message may be the only place where they are kept."""
    quoter = reprlib.Repr()
    quoter.maxlist = quoter.maxtuple = quoter.maxdict = quoter.maxstring = quoter.maxother = LONGEST_CAUSE // 20
    with np.printoptions(floatmode="unique"):
        return quoter.repr(item.tolist() if isinstance(item, np.ndarray) else item)[:LONGEST_CAUSE]


def _not_finite(values: dict[str, float]) -> str | None:
    names = [name for name, value in values.items() if not math.isfinite(value)]
    return f"f returned no finite value for {_outputs(names)}" if names else None


def _misspelt(name: str, extras: dict[str, Any]) -> str:
    for spelling in name.partition("[")[0], name:
        lowered = {key.lower(): key for key in extras if ("[" in key) == ("[" in spelling)}
        if near := difflib.get_close_matches(spelling.lower(), lowered, n=1):
            return f" Is '{lowered[near[0]]}' meant to be '{spelling}'?"
    return ""


def _outputs(names: list[str]) -> str:
    return f"the output '{names[0]}'" if len(names) == 1 else f"the outputs {_listed(names)}"


def _listed(names: list[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED:,} more" * (len(names) > MOST_NAMED)
