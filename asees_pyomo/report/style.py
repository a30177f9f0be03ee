"""What the plots share: colours, axes, and labels that stay text."""

from typing import Any

from matplotlib.axes import Axes

from .text import printable

# From the palette of Okabe and Ito, which suits every kind of colour vision.
BLUE, SKY, ORANGE, RED, GREEN, PURPLE = "#0072b2", "#56b4e9", "#e69f00", "#d55e00", "#009e73", "#cc79a7"
INK, GREY, FAINT = "#222222", "#8a939b", "#e8ebee"
# Keywords for any text that holds a user's name, in which $ and _ mean nothing.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
LONGEST_LABEL = 36
# More marks than this are drawn small, and as an image in vector formats.
CROWD = 1000


def prepared(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """`ax`, or else the axes of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, not a {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label(name: str) -> str:
    """Shortened in the middle, since Pyomo's names differ at both ends."""
    name, half = printable(name), LONGEST_LABEL // 2
    return name if len(name) <= LONGEST_LABEL else f"{name[: half - 1]}…{name[-half:]}"


def marks(ax: Axes, xy: Any, marker: str, size: float, **style: Any) -> None:
    """Unconnected marks. None at all leave no entry in the legend."""
    x, y = xy
    if len(x):
        crowded = len(x) > CROWD
        ax.plot(x, y, linestyle="none", marker=marker, markersize=size / (1 + crowded), rasterized=crowded, **style)


def legend(ax: Axes, extra: list[tuple[Any, str]] | None = None, beside: bool = False) -> None:
    """Outside the axes, where it hides nothing. Labels in `extra` may start with an underscore."""
    entries = [*(extra or []), *zip(*ax.get_legend_handles_labels(), strict=True)]
    if not entries:
        return
    columns = 1 if beside else len(entries) if len(entries) <= 4 else 3
    # On the right, since an axis of large numbers has its power of ten at the top left.
    place: dict[str, Any] = {"loc": "upper left" if beside else "lower right"}
    place["bbox_to_anchor"] = (1.03, 1.0) if beside else (1.0, 1.02)
    handles, labels = zip(*entries, strict=True)
    box = ax.legend(handles, labels, ncols=columns, frameon=False, fontsize="small", borderaxespad=0, **place)
    for text in box.get_texts():
        text.set(**LITERAL)


def nothing(ax: Axes, why: str) -> None:
    """Say why there is no vertical axis."""
    ax.text(0.5, 0.5, why, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.set_yticks([])
