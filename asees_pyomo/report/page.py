"""The report: one HTML page that needs no other file, no script and no network."""

import base64
import io
import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..result import Result
from . import markup, plots, region, text
from .markup import tag

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# Text stays text, so that the browser's fonts show any script. The salt makes the same run give the same page.
DRAWING = {"svg.fonttype": "none", "svg.hashsalt": "asees", "font.size": 9.5, "axes.edgecolor": "#8a939b"}
CSS = """
html { color: #222; background: #fff; font: 15px/1.5 system-ui, sans-serif; }
body { max-width: 52rem; margin: 2.5rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; margin: 0 0 .5rem; }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .6rem; padding-bottom: .2rem; border-bottom: 1px solid #d5dade; }
.status { border-left: 4px solid #e69f00; background: #f6f8fa; padding: .6rem 1rem; margin-bottom: 1rem; }
.status.good { border-color: #009e73; }
.status.bad { border-color: #d55e00; }
.status p { margin: 0; }
table { border-collapse: collapse; width: 100%; table-layout: fixed; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: .2rem .8rem .2rem 0; }
th, figcaption { color: #59636c; font-weight: normal; }
tbody tr { border-top: 1px solid #eef0f2; }
.facts th { width: 9rem; }
.numbers th:first-child, .formulas th:first-child { width: 32%; }
.numbers :is(th, td):not(:first-child) { text-align: right; }
.numbers td:nth-child(n+3) { color: #59636c; }
.remarks th:first-child { width: 32%; }
.remarks th:nth-child(2) { width: 8rem; }
.ranked th:first-child { width: 3rem; }
pre, .formulas td + td { font: .85rem/1.7 ui-monospace, monospace; }
pre { white-space: pre-wrap; background: #f6f8fa; margin: .5rem 0; line-height: 1.4; }
details { margin: .5rem 0; }
summary { cursor: pointer; color: #0072b2; }
.failure summary { color: inherit; }
.failure b { margin-right: .8rem; }
.failure pre { padding: .6rem; }
figure { margin: 0 0 1.5rem; break-inside: avoid; }
figcaption { font-size: .9rem; }
img { width: 100%; }
"""


def to_html(result: Result, path: str | os.PathLike[str]) -> None:
    Path(path).expanduser().write_bytes(page(result).encode())


def page(result: Result) -> str:
    name = "Unnamed model" if result.model_name == "unknown" else result.model_name  # Pyomo's default
    mood = "good" if result.success else "bad" if result.status in ("failed", "infeasible") else ""
    status = tag("div", tag("strong", text.state(result)), *markup.message(result), kind=f"status {mood}")
    body = tag("body", tag("h1", name), status, markup.facts(result))
    for title, parts in _sections(result).items():
        if parts:
            body.append(tag("section", tag("h2", title), *parts))
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": POLICY}),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{name}: {text.state(result)}"),
        tag("style", CSS),
    )
    return "<!DOCTYPE html>\n" + markup.written(tag("html", head, body, lang="en")) + "\n"


def _sections(result: Result) -> dict[str, list[Element]]:
    """Those with nothing to show are empty."""
    history, sections = result.history, {}
    if result.x is not None:
        sections["Answer" if result.finished else "Best so far"] = [
            *markup.inputs(result),
            *markup.other_variables(result),
        ]
        sections["Outputs"] = markup.outputs(result)
        sections["Tight constraints"] = markup.tight(result)
        sections["Shadow prices"] = markup.prices(result)
        sections["Local minima" if result.sense == "minimize" else "Local maxima"] = markup.minima(result)
    sections["Failures"] = markup.failures(result)
    if history:
        caption = "The value of each evaluation, in the order of their results."
        sections["Progress"] = [_figure(partial(plots.plot_progress, result), plots.SIZE, caption)]
    values = {each.fun for each in history if each._stands and each.failure is None and text.is_met(result, each)}
    if len(values) > 2 and not text.is_noisy(result):
        caption = "The same values less the answer's, on a scale that shows the last digits being won."
        sections["Progress"].append(_figure(partial(plots.plot_progress, result, gap=True), plots.SIZE, caption))
    if any(record.feasible and not text.is_met(result, record) for record in history):
        caption = "How far each evaluation broke the measured constraints, in their scaled units."
        sections["Progress"].append(_figure(partial(plots.plot_violation, result), plots.SIZE, caption))
    if any(record.sigma > 0 for record in history):
        caption = (
            "It shrinks as the search closes in. A suspended step, if any, is free to leave the tight constraints."
        )
        sections["Step size"] = [_figure(partial(plots.plot_step_size, result), plots.SIZE, caption)]
    if rows := len(plots.active_rows(result)[0]):
        caption = "Bold names are tight at the answer. A paler blue is a share: of a group, or of several evaluations."
        sections["Tight when"] = [_figure(partial(plots.plot_active, result), plots.active_size(rows), caption)]
    if result._sketch is not None:
        caption = (
            "The known constraints in the plane of the two inputs. The path joins the points that improved on the best."
        )
        sections["Feasible region"] = [_figure(partial(region.plot_region, result), region.SIZE, caption)]
    return sections


def _figure(draw: Callable[[Axes], Axes], size: tuple[float, float], caption: str) -> Element:
    with matplotlib.style.context(["default", DRAWING]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, file = Figure(size, layout="constrained"), io.BytesIO()
        draw(figure.add_subplot())
        figure.savefig(file, format="svg", dpi=200, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    source = "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
    return tag("figure", tag("img", src=source, alt=caption), tag("figcaption", caption))
