"""The plots over the course of a run: values, step size and active sets."""

import re
from collections import Counter, defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from ..problem import Array
from ..result import Result
from . import style
from .text import is_met, is_noisy

SIZE = 8.0, 3.0
# Matplotlib's ticks overflow near the largest float, which simulators return as a penalty.
LARGEST = 1e150
# A value this many times as far from the best as most are would flatten the plot, and is left off it.
OUTLYING = 30
# Positive values that span this ratio get a logarithmic axis.
WIDE = 100
# As many rows as can be labelled, and as many columns as can be told apart.
MOST_ROWS, MOST_COLUMNS = 24, 600
# More lines than this for restarts would hide the run.
MOST_RESTARTS = 60


def plot_progress(result: Result, ax: Axes | None = None, gap: bool = False) -> Axes:
    ax = style.prepared(ax, SIZE)
    history, noisy = result.history, is_noisy(result)
    sign = -1 if result.sense == "maximize" else 1
    at = np.arange(1, len(history) + 1)
    stands = np.array([record._stands for record in history], bool)
    values = np.where(stands, np.clip([record.fun for record in history], -LARGEST, LARGEST), np.nan)
    feasible = np.array([record.feasible for record in history], bool)
    given = np.array([record.kind == "given" for record in history], bool)
    unmet = feasible & np.array([not is_met(result, record) for record in history], bool)
    failed = np.array([record.failure is not None for record in history], bool) & stands
    usable = stands & feasible & ~unmet & ~failed
    line = (
        running_median(values, usable) if noisy else sign * np.fmin.accumulate(np.where(usable, sign * values, np.nan))
    )
    answer = np.clip(result.fun, -LARGEST, LARGEST)

    if gap:
        values, line = (np.where(each == answer, np.nan, np.abs(each - answer)) for each in (values, line))
    shown = np.isfinite(values)
    if not gap and usable.any():
        shown &= _is_near(sign * values, sign * values[usable])
        line[~_is_near(sign * line, sign * values[usable])] = np.nan
    if not shown.any():
        style.nothing(ax, "No evaluation has a value" if failed.all() else "No value differs from the answer")
    elif gap or 0 < WIDE * values[shown].min() < values[shown].max():
        ax.set_yscale("log")
    else:
        ax.ticklabel_format(axis="y", useOffset=False)

    if usable.any() and shown.any():
        name = "running median" if noisy else "best so far"
        ax.plot(at, line, drawstyle="steps-post", color=style.BLUE, linewidth=1.8, zorder=3, label=name)
        ax.grid(axis="y", color=style.FAINT)
        if noisy and not gap:
            ax.axhline(answer, color=style.INK, linewidth=1, linestyle="--", zorder=4, label="estimate at the answer")
    beyond = np.count_nonzero(~np.isnan(values) & ~shown) * (not gap)
    for chosen, marker, colour, name in (
        (~given & ~unmet, "o", style.GREY, "value" + f" ({beyond} off the axis)" * bool(beyond)),
        (unmet, "^", style.ORANGE, "breaks a measured constraint"),
        (given & feasible & ~unmet, "s", style.GREEN, "given"),
        (~feasible, "D", style.PURPLE, "given, infeasible"),
    ):
        style.marks(ax, (at[chosen & shown], values[chosen & shown]), marker, 3.5, color=colour, mew=0, label=name)
    edge = {"transform": ax.get_xaxis_transform(), "color": style.RED, "label": f"failed ({failed.sum():,})"}
    style.marks(ax, (at[failed], np.full(failed.sum(), 0.97)), "x", 5, **edge)
    ax.margins(y=0.1)
    ax.set_ylabel("distance from the answer's value" if gap else "objective" + " (maximised)" * (sign < 0))
    return _along_run(ax, result)


def running_median(values: Array, usable: Array) -> Array:
    """At each usable value, the median of it and the twentieth of the run (5 to 50 values) before it."""
    kept, line = values[usable], np.full(len(values), np.nan)
    width = int(np.clip(len(kept) // 20, 5, 50))
    line[usable] = [np.median(kept[max(0, i - width) : i + 1]) for i in range(len(kept))]
    return line[np.maximum.accumulate(np.where(usable, np.arange(len(values)), 0))]


def _is_near(values: Array, usable: Array) -> Array:
    """A long run spends most of its time near the best, so its first values count as usual too."""
    best = usable.min()
    usual = max(np.quantile(usable, 0.8, method="lower"), np.quantile(usable[:10], 0.5, method="lower"))
    return np.abs(values - best) <= (OUTLYING * (usual - best) or np.inf)


def plot_violation(result: Result, ax: Axes | None = None) -> Axes:
    """For a run with outputs."""
    ax, tolerance = style.prepared(ax, SIZE), result.options["output_tol"]
    violations = np.clip([record.violation for record in result.history], 0, LARGEST)
    at, unmet, met = np.arange(1, len(violations) + 1), violations > tolerance, violations <= tolerance
    style.marks(ax, (at[unmet], violations[unmet]), "^", 3.5, color=style.ORANGE, mew=0, label="broken")
    style.marks(
        ax, (at[met], np.full(met.sum(), tolerance)), "o", 3.5, color=style.GREY, mew=0, label="within output_tol"
    )
    ax.set_yscale("log")
    ax.grid(axis="y", color=style.FAINT)
    ax.set_ylabel("violation")
    return _along_run(ax, result)


def plot_step_size(result: Result, ax: Axes | None = None) -> Axes:
    ax = style.prepared(ax, SIZE)
    sigma = np.array([record.sigma for record in result.history], float)
    (stepped,) = np.nonzero(np.isfinite(sigma) & (sigma > 0))
    if len(stepped):
        at, sigma, records = stepped + 1.0, sigma[stepped], [result.history[i] for i in stepped.tolist()]
        breaks = np.flatnonzero(np.diff([record.restart for record in records])) + 1
        line = np.insert(at, breaks, np.nan), np.insert(sigma, breaks, np.nan)
        ax.plot(*line, color=style.BLUE, linewidth=1.2, marker="." if len(at) < 50 else "", label="step size")
        suspended = np.array([record.kind == "suspended" for record in records])
        name = "active set suspended"
        style.marks(ax, (at[suspended], sigma[suspended]), "o", 4, color=style.ORANGE, mew=0, label=name)
        ax.set_yscale("log")
        ax.grid(axis="y", color=style.FAINT)
    else:
        style.nothing(ax, "No step was taken")
    ax.set_ylabel("step size")
    return _along_run(ax, result)


def plot_active(result: Result, ax: Axes | None = None) -> Axes:
    rows, shares = active_rows(result)
    ax = style.prepared(ax, active_size(len(rows)))
    if not rows:
        style.nothing(ax, "No inequality or bound was tight")
        return _along_run(ax, result)
    shades = LinearSegmentedColormap.from_list("tight", ["#c6e2f3", style.BLUE]).with_extremes(bad="#f4f6f8")
    extent = 0.5, len(result.history) + 0.5, len(rows) - 0.5, -0.5
    image = np.ma.masked_equal(shares, 0)
    ax.imshow(image, shades, vmin=0, vmax=1, aspect="auto", interpolation="nearest", extent=extent)
    ax.hlines(np.arange(len(rows) + 1) - 0.5, *extent[:2], color="white", linewidth=3)
    ax.set_yticks(range(len(rows)), [style.label(name) for name in rows], fontsize="small", **style.LITERAL)
    for tick, members in zip(ax.get_yticklabels(), rows.values(), strict=True):
        tick.set_fontweight("bold" if any(name in result.formulas for name in members) else "normal")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    return _along_run(ax, result)


def active_size(rows: int) -> tuple[float, float]:
    return SIZE[0], 1.2 + 0.22 * max(rows, 2)


def active_rows(result: Result) -> tuple[dict[str, list[str]], Array]:
    """The names behind each row's label, and for each row and stretch of the run the share that was tight."""
    sets = Counter(record.active for record in result.history)
    times: Counter[str] = Counter()
    for names, count in sets.items():
        times.update(dict.fromkeys(names, count))
    rows = _grouped(times)
    row_of = {name: row for row, members in enumerate(rows.values()) for name in members}
    counts = {names: np.bincount(np.array([row_of[n] for n in names], int), minlength=len(rows)) for names in sets}
    if not rows:
        return rows, np.zeros((0, 0))
    shares = np.array([counts[record.active] for record in result.history]) / [len(each) for each in rows.values()]
    edges = np.linspace(0, len(shares), min(len(shares), MOST_COLUMNS) + 1).round().astype(int)
    return rows, np.add.reduceat(shares, edges[:-1]).T / np.diff(edges)


def _grouped(times: Counter[str]) -> dict[str, list[str]]:
    """Too many names are merged: the largest indexed components first, then the least often tight."""
    families = defaultdict(list)
    for name in times:
        families[re.sub(r"\[.*\]", "[*]", name, flags=re.DOTALL)].append(name)
    rows, excess = {}, len(times) - MOST_ROWS
    for family, members in sorted(families.items(), key=lambda item: -len(item[1])):
        if excess > 0 and len(members) > 1:
            rows[f"{family} ({len(members):,})"] = members
            excess -= len(members) - 1
        else:
            rows.update({name: [name] for name in members})
    by_time = sorted(rows, key=lambda row: -sum(times[name] for name in rows[row]))
    kept = by_time if len(rows) <= MOST_ROWS else by_time[: MOST_ROWS - 1]
    others = [name for row in by_time[len(kept) :] for name in rows[row]]
    return {row: rows[row] for row in sorted(kept, key=_natural)} | (
        {f"{len(others):,} others": others} if others else {}
    )


def _natural(name: str) -> list[str]:
    """Sorts x[2] before x[10]."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _along_run(ax: Axes, result: Result) -> Axes:
    count = len(result.history)
    restarts = np.maximum.accumulate([0, *(record.restart for record in result.history)])
    if 0 < len(at := np.flatnonzero(np.diff(restarts)) + 0.5) <= MOST_RESTARTS:
        across = ax.get_xaxis_transform()
        ax.vlines(at, 0, 1, transform=across, color=style.INK, linewidth=0.8, linestyle=":", label="restart")
    margin = 0.5 + 0.005 * count
    ax.set_xlim(1 - margin, max(count, 1) + margin)
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    ax.set_xlabel("evaluation")
    ax.set_axisbelow(True)
    style.legend(ax)
    return ax
