"""A Result as HTML. It is built as a tree of elements, so that no user's text can become markup."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from xml.etree.ElementTree import Element, tostring

import numpy as np

from ..result import Result
from . import text

# A table shows this many rows, and folds the rest away, up to as many as a browser handles with ease.
OPEN_ROWS, MOST_ROWS = 20, 5000
# A notebook's file keeps every output.
NOTEBOOK_ROWS = 200
MOST_CAUSES, INPUTS_OF_A_FAILURE = 20, 12

Rows = Sequence[Sequence[str]]


def tag(name: str, *content: Element | str, **attributes: str) -> Element:
    """An element that holds one text, or other elements. `kind` is its class."""
    element = Element(name, {"class" if key == "kind" else key: value for key, value in attributes.items()})
    for part in content:
        if isinstance(part, str):
            element.text = text.printable(part, "\n\t")
        else:
            element.append(part)
    return element


def written(element: Element) -> str:
    return tostring(element, "unicode", method="html")


def notebook(result: Result) -> str:
    # The classes keep MathJax from taking the dollars in a name for mathematics.
    parts = [tag("p", tag("strong", text.state(result))), *message(result), facts(result)]
    if result.x is not None:
        parts += [part for show in (inputs, outputs, tight, prices, minima) for part in show(result, NOTEBOOK_ROWS)]
    element = tag("div", *parts, kind="tex2jax_ignore mathjax_ignore")
    for cell in (*element.iter("td"), *element.iter("th")):
        cell.set("style", "text-align: left")
    return written(element)


def message(result: Result) -> list[Element]:
    lead, _, traceback = result.message.partition("\n")
    return [tag("p", lead)] + [tag("pre", traceback)] * bool(traceback)


def facts(result: Result) -> Element:
    history, options = result.history, result.options
    rows = [("objective", text.objective(result))] * (result.x is not None)
    rows.append(("evaluations", text.evaluations(result)))
    if restarts := max((record.restart for record in history), default=0):
        rows.append(("restarts", str(restarts)))
    if result.nfev:
        seconds = np.nansum([record.seconds for record in history])
        rows.append(("time in f", f"{seconds:.3g} s" if seconds < 100 else str(timedelta(seconds=round(seconds)))))
    if history:
        rows.append(("last evaluation", f"{datetime.fromtimestamp(history[-1].time, UTC):%Y-%m-%d %H:%M:%S} UTC"))
    if len(steps := set(options.get("resolution", {}).values())) == 1 and len(options["resolution"]) == len(
        result.names
    ):
        options = options | {"resolution": steps.pop()}
    chosen = [f"{name}={value}" for name, value in options.items() if value is not None and value is not False]
    rows.append(("options", ", ".join(chosen)))
    return tag("table", *(tag("tr", tag("th", name), tag("td", value)) for name, value in rows), kind="facts")


def inputs(result: Result, most: int = MOST_ROWS) -> list[Element]:
    rows = [
        (name, text.number(result.values[name]), *map(text.number, bounds))
        for name, bounds in zip(result.names, result.bounds, strict=True)
    ]
    return table(("variable", "value", "lower bound", "upper bound"), rows, "numbers", most)


def outputs(result: Result, most: int = MOST_ROWS) -> list[Element]:
    return table(("output", "value"), text.outputs(result), "numbers", most) if result.outputs else []


def other_variables(result: Result) -> list[Element]:
    if not (rows := text.other_variables(result)):
        return []
    parts = table(("variable", "value"), rows, "numbers", MOST_ROWS, MOST_ROWS)
    return [tag("details", tag("summary", text.counted(len(rows), "other variable")), *parts)]


def tight(result: Result, most: int = MOST_ROWS) -> list[Element]:
    if not result.formulas:
        return [tag("p", "No inequality or bound is tight.")]
    return table(("tight constraint", "formula"), text.tight(result), "formulas", most)


def prices(result: Result, most: int = MOST_ROWS) -> list[Element]:
    rows = text.prices(result, most)
    parts = table(("constraint", "shadow price", "meaning"), rows, "remarks", most) if rows else []
    return parts + [tag("p", sentence) for sentence in text.missing_prices(result)]


def minima(result: Result, most: int = MOST_ROWS) -> list[Element]:
    rows = text.minima(result)
    return table(("rank", "objective", "at"), rows, "remarks ranked", most) if rows else []


def failures(result: Result) -> list[Element]:
    """One entry for each cause. Causes that differ only in their numbers count as one."""
    causes = defaultdict(list)
    for position, record in enumerate(result.history, 1):
        if record.failure is not None:
            causes[re.sub(r"-?\d[\d.]*(e[-+]?\d+)?", "0", text.first_line(record.failure))].append(position)
    parts = []
    for positions in sorted(causes.values(), key=len, reverse=True)[:MOST_CAUSES]:
        first = result.history[positions[0] - 1]
        pairs = [f"{name} = {value!r}" for name, value in zip(result.names, first.x.tolist(), strict=True)]
        where = ", ".join(pairs[:INPUTS_OF_A_FAILURE]) + ", …" * (len(pairs) > INPUTS_OF_A_FAILURE)
        title = tag("b", text.counted(len(positions), "time")), tag("span", text.first_line(first.failure or ""))
        body = tag("p", f"First at evaluation {positions[0]}: {where}"), tag("pre", first.failure or "")
        parts.append(tag("details", tag("summary", *title), *body, kind="failure"))
    if len(causes) > MOST_CAUSES:
        parts.append(tag("p", f"and {text.counted(len(causes) - MOST_CAUSES, 'rarer cause')}"))
    return parts


def table(header: Sequence[str], rows: Rows, kind: str, most: int, shown: int = OPEN_ROWS) -> list[Element]:
    def part(some: Rows) -> Element:
        head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
        body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in some))
        return tag("table", head, body, kind=kind)

    beyond = [tag("p", f"and {len(rows) - most:,} more, which the Result holds")] * (len(rows) > most)
    if len(rows) <= shown or shown == most:
        return [part(rows[:most]), *beyond]
    return [
        part(rows[:shown]),
        tag("details", tag("summary", f"{len(rows) - shown:,} more"), part(rows[shown:most]), *beyond),
    ]
