"""The plot for two inputs: the feasible region, and the run's path over it."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from ..problem import Array
from ..result import Result
from . import style
from .feasible import Plane
from .text import counted, is_met

SIZE = 8.0, 5.0
# Points along each axis: of the picture, where each is solved for other variables, and to find the region.
FINE, SOLVED, COARSE = 400, 140, 60
# Up to this many constraints each get a line and a name. With more, the picture is coarser too.
MOST_NAMED = 10
MARGIN = 0.08
FILL = "#d6eaf8"
COLOURS = style.GREEN, style.ORANGE, style.PURPLE, style.SKY, "#8c6d31"

Entries = list[tuple[Any, str]]


def plot_region(result: Result, ax: Axes | None = None) -> Axes:
    if result._sketch is None:
        raise ValueError(f"plot_region needs two inputs, and this run has {counted(len(result.names), 'input')}.")
    ax, plane = style.prepared(ax, SIZE), Plane(result._sketch)
    points = np.array([record.x for record in result.history]).reshape(-1, 2)
    others = np.array(list(result.values.values())[2 : len(plane.scale)] or _middle(plane)[2:])
    box = _window(plane, points, others)
    if ax.get_autoscalex_on():  # or else the caller has chosen what to see
        ax.set_xlim(*box[0])
    if ax.get_autoscaley_on():
        ax.set_ylim(*box[1])
    box = np.sort([ax.get_xlim(), ax.get_ylim()])

    if plane.has_others:
        entries = _draw_solved(ax, plane, box, others)
    else:
        entries = _draw_exact(ax, plane, box, result._sketch["whole"])
    if result._output_names:  # nothing is known of the measured constraints between the calls
        entries = [(handle, "known constraints hold" if text == "feasible" else text) for handle, text in entries]
    if result._sketch.get("stepped"):
        entries = [(handle, "feasible, but for the steps" if text == "feasible" else text) for handle, text in entries]
    _draw_bounds(ax, plane, box)
    _draw_path(ax, result, points)
    ax.set_xlabel(style.label(result.names[0]), **style.LITERAL)
    ax.set_ylabel(style.label(result.names[1]), **style.LITERAL)
    style.legend(ax, entries, beside=True)
    return ax


def _middle(plane: Plane) -> Array:
    """A value for each variable, inside its bounds."""
    return np.clip(0.5 * plane.scale, *(plane.bounds + [0.5, -0.5] * _room(plane)[:, None]).T)


def _room(plane: Plane) -> Array:
    return np.minimum(plane.scale, plane.bounds[:, 1] - plane.bounds[:, 0])


def _grid(box: Array, count: int) -> Array:
    return np.array(np.meshgrid(*np.linspace(box[:, 0], box[:, 1], count).T))


def _window(plane: Plane, points: Array, others: Array) -> Array:
    """A box around the points and as much of the region as lies within a few typical sizes of them."""
    around = points if len(points) else _middle(plane)[None, :2]
    reach = (1 if len(points) else 4) * np.maximum(plane.scale[:2], np.ptp(around, axis=0))
    widest = np.clip([around.min(axis=0) - reach, around.max(axis=0) + reach], *plane.bounds[:2].T).T
    box = _fitted(plane, widest, points, others)
    if (np.ptp(box, axis=1) < np.ptp(widest, axis=1) / 4).any():  # the grid was too coarse for a small region's tips
        closer = box + np.ptp(box, axis=1, keepdims=True) * [-0.5, 0.5]
        box = _fitted(plane, np.clip(closer, widest[:, :1], widest[:, 1:]), points, others)
    return box


def _fitted(plane: Plane, box: Array, points: Array, others: Array) -> Array:
    """A box around the points and what a grid over `box` finds of the region."""
    count = COARSE if plane.has_others or len(plane.names) > MOST_NAMED else FINE
    grid, cell = _grid(box, count), np.ptp(box, axis=1) / (count - 1)
    inside = plane.reachable(grid, cell, others) if plane.has_others else plane.depth(grid) >= 0
    seen = np.concatenate([points, grid[:, inside].T if inside.any() or len(points) else box.T])
    low, high = seen.min(axis=0), seen.max(axis=0)
    margin = np.maximum(MARGIN * (high - low), 2 * cell)
    margin[margin == 0] = MARGIN * plane.scale[:2][margin == 0]
    return np.column_stack([low - margin, high + margin])


def _draw_solved(ax: Axes, plane: Plane, box: Array, others: Array) -> Entries:
    grid = _grid(box, SOLVED)
    inside = plane.reachable(grid, np.ptp(box, axis=1) / (SOLVED - 1), others)
    if not inside.any():
        return []
    ax.contourf(*grid, 1.0 * inside, [0.4, 2], colors=[FILL], zorder=0)
    return [(Patch(color=FILL), "feasible")]


def _draw_exact(ax: Axes, plane: Plane, box: Array, whole: bool) -> Entries:
    few = len(plane.names) <= MOST_NAMED
    grid = _grid(box, FINE if few else SOLVED)
    depth = plane.depth(grid)
    entries: Entries = []
    if depth.max() > 0:
        ax.contourf(*grid, depth, [0, 2], colors=[FILL], zorder=0)
        meaning = "inequalities hold" if plane.equal.any() else "feasible"
        entries.append((Patch(color=FILL), meaning if whole else "may be feasible: some\nconstraints are not drawn"))
    looks: Iterator[tuple[str, Any]] = cycle((colour, dashes) for dashes in ("solid", "dashed") for colour in COLOURS)
    for row, values in plane.values(grid):
        if not (few or plane.equal[row]) or len(entries) > MOST_NAMED:
            continue
        field = np.ma.masked_invalid(values)
        levels = [
            level for level in np.unique(plane.limits[row]) if field.count() and field.min() < level < field.max()
        ]
        if levels:
            colour, dashes = next(looks)
            look: dict[str, Any] = {"colors": [colour], "linestyles": dashes, "zorder": 1}
            ax.contour(*grid, field, levels, linewidths=1.1, **look)
            if plane.equal[row]:  # heavy where it is feasible
                ax.contour(*grid, np.ma.masked_where(depth < 0, field), levels, linewidths=3, **look)
            handle = Line2D([], [], color=colour, linestyle=dashes, linewidth=3 if plane.equal[row] else 1.1)
            entries.append((handle, style.label(plane.names[row])))
    return entries


def _draw_bounds(ax: Axes, plane: Plane, box: Array) -> None:
    bounds, width = plane.bounds[:2], np.ptp(box, axis=1)
    if ((box[:, :1] < bounds) & (bounds < box[:, 1:])).any():
        low, high = np.maximum(bounds[:, 0], box[:, 0] - width), np.minimum(bounds[:, 1], box[:, 1] + width)
        ax.add_patch(Rectangle(low, *(high - low), fill=False, color=style.GREY, linewidth=0.8, label="bounds"))


def _draw_path(ax: Axes, result: Result, points: Array) -> None:
    stands = np.array([record._stands for record in result.history], bool)
    history, points = [record for record in result.history if record._stands], points[stands]
    failed = np.array([record.failure is not None for record in history], bool)
    feasible = np.array([record.feasible for record in history], bool)
    unmet = feasible & np.array([not is_met(result, record) for record in history], bool)
    style.marks(ax, points[unmet].T, "^", 3.5, color=style.ORANGE, mew=0, label="breaks a measured\nconstraint")
    style.marks(ax, points[feasible & ~failed & ~unmet].T, "o", 3.5, color=style.GREY, mew=0, label="evaluated")
    style.marks(ax, points[~feasible].T, "D", 4, color=style.PURPLE, mew=0, label="given, infeasible")
    style.marks(ax, points[feasible & failed].T, "x", 5, color=style.RED, label="failed")
    if paths := descents(result):
        joined = np.concatenate([np.vstack([path, [np.nan, np.nan]]) for path in paths])
        ax.plot(*joined.T, color=style.BLUE, linewidth=1.3, marker="o", markersize=3, zorder=3, label="path")
        starts = np.array([path[0] for path in paths])
        style.marks(ax, starts.T, "o", 7, color=style.BLUE, markerfacecolor="white", zorder=4, label="start")
    if result.x is not None:
        style.marks(ax, result.x[:, None], "*", 13, color=style.INK, mec="white", mew=0.6, zorder=5, label="answer")


def descents(result: Result) -> list[Array]:
    """For each start, the points that were better than all before them since."""
    sign = -1 if result.sense == "maximize" else 1
    paths: dict[int, list[Array]] = {}
    best: dict[int, float] = {}
    for record in result.history:
        if record._stands and is_met(result, record) and sign * record.fun < best.get(record.restart, np.inf):
            best[record.restart] = sign * record.fun
            paths.setdefault(record.restart, []).append(record.x)
    return [np.array(path) for path in paths.values()]
