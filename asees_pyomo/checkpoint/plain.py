"""The search's dataclasses to and from what JSON can hold, exactly and without pickle."""

import base64
import dataclasses
import math
import types
import typing
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

# Most of a state is evaluations, which do not change from one step to the next.
_frozen: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()


def to_plain(item: Any) -> Any:
    """Parts of it may be shared with other calls, so it is not to be changed."""
    if kind := getattr(item, "__dataclass_params__", None):
        if not kind.frozen or kind.eq:
            return _fields(item)
        return _frozen.get(item) or _frozen.setdefault(item, _fields(item))
    if isinstance(item, np.ndarray):
        data = base64.b64encode(item.tobytes()).decode()
        return {"dtype": item.dtype.str, "shape": list(item.shape), "data": data}
    if isinstance(item, list):
        return [to_plain(part) for part in item]
    item = item.item() if isinstance(item, np.generic) else item
    return str(item) if isinstance(item, float) and not math.isfinite(item) else item


def _fields(item: Any) -> dict[str, Any]:
    fields = {field.name: to_plain(getattr(item, field.name)) for field in dataclasses.fields(item)}
    return {"class": type(item).__name__} | fields


def from_plain(kind: Any, plain: Any) -> Any:
    """Rebuild what `to_plain` took apart, going by the type `kind` and its annotations."""
    if plain is None:
        return None
    if typing.get_origin(kind) in (types.UnionType, typing.Union):
        kinds = typing.get_args(kind)
        named = isinstance(plain, dict) and "class" in plain
        return from_plain({one.__name__: one for one in kinds}[plain["class"]] if named else kinds[0], plain)
    if typing.get_origin(kind) is list:
        return [from_plain(typing.get_args(kind)[0], part) for part in plain]
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return kind(**{name: from_plain(_hints(kind)[name], part) for name, part in plain.items() if name != "class"})
    if isinstance(plain, dict):
        return np.frombuffer(base64.b64decode(plain["data"]), plain["dtype"]).reshape(plain["shape"]).copy()
    return float(plain) if kind is float else plain


_hints = cache(typing.get_type_hints)
