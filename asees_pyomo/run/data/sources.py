"""The option `data` in all its forms, read into today's inputs and outputs."""

import logging
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...checkpoint.load import load
from ...evaluate.evaluation import Outcome
from ...problem.names import listed
from ...problem.scan import top_of
from ...result import Record, Result
from ..records import HINT, outcome_of
from .signature import Signature
from .table import read_table
from .wanted import Datum, Wanted

logger = logging.getLogger("asees_pyomo")
_FORMS = "Give a Result, the path of a checkpoint or a table, a DataFrame, (x, value) pairs, or a list of these."


def read_data(data: Any, wanted: Wanted, signature: Signature | None) -> list[list[Datum]]:
    """The evaluations of each source. `signature` is that of f, if f comes from the model. Raises ValueError."""
    return [] if data is None else list(_sources(data, wanted, signature))


def _sources(data: Any, wanted: Wanted, signature: Signature | None) -> Iterator[list[Datum]]:
    if hasattr(data, "extra_info") and not hasattr(data, "columns"):  # what the Pyomo solver returns
        data = getattr(data.extra_info, "result", data)
    if isinstance(data, Result):
        yield _of_result(data, "The Result in data", wanted, signature)
    elif isinstance(data, str | os.PathLike) and _is_database(Path(data).expanduser()):
        yield _of_result(load(data), f"Checkpoint {data}", wanted, signature)
    elif _is_source(data):
        yield _of_table(data, wanted)
    elif isinstance(data, Iterable) and not hasattr(data, "items"):
        pairs, rows = [], []
        for position, item in enumerate(data):
            if _is_pair(item):
                pairs.append(_of_pair(item, position, wanted))
            elif isinstance(item, Mapping) and not _is_source(item):
                rows.append(item)
            elif _is_source(item) or isinstance(item, list | tuple | Iterator):
                yield from _sources(item, wanted, signature)
            elif item is not None:  # as before the first solve of a sweep
                hint = " For an array of points and one of values, give zip(xs, values)." * isinstance(item, np.ndarray)
                kind = type(item).__name__
                raise ValueError(f"data holds a {kind} where an (x, value) pair should be. {_FORMS}{hint}")
        yield pairs + (_of_table(rows, wanted) if rows else [])
    else:
        raise ValueError(f"data cannot be a {type(data).__name__}. {_FORMS}")


def _is_source(item: Any) -> bool:
    return isinstance(item, Result | str | os.PathLike) or hasattr(item, "columns") or hasattr(item, "extra_info")


def _is_database(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:  # the reader of tables says why
        return False


def _is_pair(item: Any) -> bool:
    """A list of two sources, or of two pairs, has two entries too. The first entry of a pair is flat."""
    if not (isinstance(item, list | tuple) and len(item) == 2) or item[0] is None or _is_source(item[0]):
        return False
    first = item[0]
    if isinstance(first, Mapping) and isinstance(item[1], Mapping) and first.keys() == item[1].keys():
        return False  # two rows of a table
    return not isinstance(first, list | tuple) or (len(first) > 0 and not any(map(_is_nested, first)))


def _is_nested(item: Any) -> bool:
    return _is_source(item) or isinstance(item, list | tuple) or hasattr(item, "items") or np.ndim(item) > 0


def _of_table(source: Any, wanted: Wanted) -> list[Datum]:
    table = read_table(source, wanted)
    if not (data := [row.datum for row in table.rows if row.is_filled]):
        logger.warning("%s has no row with %s filled in, so it adds no data.", table.sheet.name, listed(table.values))
    return data


def _of_pair(pair: Any, position: int, wanted: Wanted) -> Datum:
    try:
        return wanted.datum(*pair)
    except ValueError as error:
        raise ValueError(f"Pair {position + 1} of data cannot be used: {error}") from None


def _of_result(result: Result, source: str, wanted: Wanted, signature: Signature | None) -> list[Datum]:
    records = [record for record in result.history if record._stands]
    if not records:
        return []
    columns = dict(zip(result.names, np.array([record.x for record in records]).T, strict=True))
    if result._input_names:
        columns |= dict(zip(result._input_names, np.array([record._inputs for record in records]).T, strict=True))
    if missing := [name for name in wanted.inputs if name not in columns]:
        if signature and result._signature and len(missing) < len(wanted.inputs):  # those were fixed then
            return _answer_of(result, source, wanted)
        raise ValueError(f"{source} has no values of {listed(missing)}. Its inputs are {listed(result.names)}.")
    xs = np.column_stack([columns[name] for name in wanted.inputs])
    received = {name: columns[name] for name in result._input_names or result.names}
    xs, hints = wanted.placed(xs, received)
    hints |= [record.phase == HINT for record in records]
    held = {*result._output_names, *_extras(records)}
    names = [name if name in held else wanted.aliases.get(name, name) for name in wanted.outputs]
    factor, offset = 1.0, 0.0
    if signature and result._signature:
        conversion = signature.conversion(result._signature, result._output_names)
        if conversion is None:
            return _answer_of(result, source, wanted)
        names, factor, offset = conversion
    if missing := [name for name in names if name not in held]:
        raise ValueError(f"{source} has no values of the outputs {listed(missing)}.")
    data = []
    for x, record, is_hint in zip(xs, records, hints.tolist(), strict=True):
        outcome = _with_outputs(record, names, wanted) if names else outcome_of(record)
        if not names:
            value, error = factor * outcome.value + offset, abs(factor) * outcome.error
            outcome = Outcome(value, record.failure, outcome.seconds, error=error)
        if np.isfinite(x).all():
            data.append(Datum(x, outcome, is_hint))
    return data


def _extras(records: list[Record]) -> set[str]:
    return {name for record in records for name in record.outputs.extras}


def _with_outputs(record: Record, names: list[str], wanted: Wanted) -> Outcome:
    """`names` are what the earlier run called today's outputs. One of them may have been a further entry there."""
    own = outcome_of(record)
    others = {name: value for name, value in record.outputs.items() if name not in names}
    outcome = wanted.read(
        others | {new: record.outputs.get(old) for new, old in zip(wanted.outputs, names, strict=True)}
    )
    if record.phase == HINT and math.isnan(record.fun) and not record.failure:
        return Outcome()
    return outcome._replace(failure=own.failure or outcome.failure, seconds=own.seconds)


def _answer_of(result: Result, source: str, wanted: Wanted) -> list[Datum]:
    """For a run whose values are not those of today's f. An input that it lacks stays as it is in the model."""
    logger.warning(
        "%s is of another Objective, or of black boxes with other arguments, as when a Param in one has changed. "
        "Its values are not used, but its answer serves as a start.",
        source,
    )
    values = {var.name: var.value for var in top_of(wanted.model).component_data_objects(pyo.Var)} | result.values
    x = np.array([values.get(name) for name in wanted.inputs], float)
    return [Datum(x, Outcome(), True)] if result.values and np.isfinite(x).all() else []
