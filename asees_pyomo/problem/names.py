"""Match the labels that people write to the names of Vars."""

import difflib
import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

logger = logging.getLogger("asees_pyomo")

# A unit after a name, as in "temp (K)" or "temp [K]".
_UNIT = re.compile(r"\s*\([^()]*\)\s*$|\s+\[[^\[\]]*\]\s*$")
_WORD_INDEX = re.compile(r"\[([^\[\]]*[^\W\d_][^\[\]]*)\]$")


class Names:
    """A label stands for the name that it equals. Failing that, for the one name that it equals but for letter case,
    spaces, underscores and quotes; or whose index it is, as "flour" is of "x[flour]". A unit may follow it.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = dict.fromkeys(names)
        self._loose: dict[str, list[str]] = defaultdict(list)
        self._by_index: dict[str, list[str]] = defaultdict(list)
        for name in self._exact:
            self._loose[_plain(name)].append(name)
            if index := _WORD_INDEX.search(name):
                self._by_index[_plain(index[1])].append(name)

    def match(self, labels: Sequence[Any]) -> dict[str, list[int]]:
        """For each name that has any, the places of the labels that fit it best."""
        found: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for place, label in enumerate(labels):
            if fit := self._fit(label_of(label)):
                found[fit[0]].append((fit[1], place))
        return {name: [place for rank, place in fits if rank == min(fits)[0]] for name, fits in found.items()}

    def _fit(self, label: str) -> tuple[str, int] | None:
        """The name, and how much had to be overlooked."""
        for rank, text in (0, label), (0, label.strip()), (3, _UNIT.sub("", label).strip()):
            fits = [text] * (text in self._exact), self._loose.get(_plain(text)), self._by_index.get(_plain(text))
            for looseness, names in enumerate(fits):
                if names and len(names) == 1:
                    return names[0], rank + looseness
        return None


def label_of(key: Any) -> str:
    return str(key.name if hasattr(key, "parent_component") else key)


def misspelt(name: str, labels: Iterable[Any]) -> str:
    """A sentence that offers the one of `labels` that was probably meant for `name`, if there is one."""
    spellings = {_plain(label_of(label)): label_of(label) for label in labels}
    near = difflib.get_close_matches(_plain(name), spellings, n=1)
    return f" Is '{spellings[near[0]]}' meant to be '{name}'?" if near else ""


def labelled(point: Any, names: Sequence[str], what: str, others: Iterable[str] = ()) -> dict[str, Any] | None:
    """The entries of a mapping or a Series for `names`, and for those `others` that it has. None if it has no labels.

    An indexed Var's entry may be a sequence or a mapping of its own. `what` is the point's name in a message.
    """
    is_series = hasattr(point, "items") and getattr(point, "ndim", None) == 1
    if not (is_series or isinstance(point, Mapping)):
        return None
    entries = list(_opened(point, names))
    labels = [label for label, _ in entries]
    found = Names([*names, *others]).match(labels)
    if is_series and found.keys().isdisjoint(names):
        if any(isinstance(label, str) for label in point.index):
            logger.warning("No label of %s names an input, so it is read in the order %s.", what, listed(names))
        return None
    for name, places in found.items():
        if len(places) > 1:
            raise ValueError(f"{what} has two entries for '{name}': '{labels[places[0]]}' and '{labels[places[1]]}'.")
    if missing := [name for name in names if name not in found]:
        spare = set(labels) - {labels[place] for (place,) in found.values()}
        raise ValueError(f"{what} must have an entry for {listed(missing)}.{misspelt(missing[0], spare)}")
    return {name: entries[place][1] for name, (place,) in found.items()}


def in_order(point: Any, names: Sequence[str], what: str) -> Any:
    """The entries of a point that has labels, in the order of `names`. Any other point is left as it is."""
    entries = labelled(point, names, what)
    return point if entries is None else [entries[name] for name in names]


def listed(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(f"'{name}'" for name in names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def _opened(point: Any, names: Sequence[str]) -> Iterable[tuple[str, Any]]:
    for key, entry in point.items():
        label = label_of(key)
        if hasattr(entry, "items"):
            yield from ((f"{label}[{re.sub('[()]', '', str(index))}]", part) for index, part in entry.items())
        elif isinstance(entry, Iterable) and not isinstance(entry, str) and getattr(entry, "shape", None) != ():
            parts = list(entry.ravel() if hasattr(entry, "ravel") else entry)
            members = [name for name in names if name.startswith(f"{label}[")]
            yield from zip(members, parts, strict=True) if len(members) == len(parts) else [(label, entry)]
        else:
            yield label, entry


def _plain(text: str) -> str:
    """A character that cannot be printed counts as its escape, since that is how our files hold it."""
    text = unicodedata.normalize("NFKC", text).casefold()
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return re.sub(r"""[\s_'"]""", "", text)
