"""Tables that read well both in a terminal and as Markdown, and where results are written."""

import os
import platform
import shlex
import sys
from pathlib import Path

import numpy as np

from .store import ROOT


def table(header, rows):
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(2, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in cells)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


class Verdicts(str):
    """A part that is shown in the terminal, and left off the page."""


def bars(rows):
    """A table of (what is asked, what was measured, whether that meets it)."""
    return Verdicts(table(["bar", "measured", "verdict"], [(*row[:2], "met" if row[2] else "MISSED") for row in rows]))


def summary(rows):
    """A table of (what, what was measured), for the figures that no other table has."""
    return table(["summary", "measured"], rows)


def count(value):
    return f"{value:g}" if np.isfinite(value) else "-"


def share(part, whole):
    return f"{100 * part / whole:.1f}%".replace(".0%", "%") if whole else "-"


def publish(name, title, method, parts, write):
    """Print the parts, and with `write` save all but the verdicts under their method as docs/results/NAME.md."""
    print(f"# {title}", *parts, "", sep="\n\n", end="", flush=True)
    if write:
        module = sys.modules["__main__"].__spec__.name.removesuffix(".__main__")
        source = f"Made by `{shlex.join(['python', '-m', module, *sys.argv[1:]])}` on {_hardware()}."
        path = _place("results", f"{name}.md")
        figures = [part for part in parts if not isinstance(part, Verdicts)]
        path.write_text("\n\n".join([f"# {title}", method.strip(), source, *figures]) + "\n", encoding="utf-8")


def new_figure(rows, columns, size):
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def save_figure(figure, name, folder=None):
    """Save into `folder`, by default docs/figures/."""
    path = Path(folder, f"{name}.png") if folder else _place("figures", f"{name}.png")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"Wrote {path}", file=sys.stderr)


def _place(folder, name):
    (ROOT / "docs" / folder).mkdir(parents=True, exist_ok=True)
    return ROOT / "docs" / folder / name


def _hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{os.cpu_count()} cores of {names[0] if names else platform.machine()}, Python {platform.python_version()}"
