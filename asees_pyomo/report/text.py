"""A Result as plain text, and the wording that every display shares."""

import math
import unicodedata
from collections.abc import Sequence

from ..result import Result

# A terminal gets this many lines of each list.
MOST_LINES = 50
# Controls, surrogates and unassigned codes: they drive terminals, or are illegal in UTF-8 or XML.
_UNSAFE = {"Cc", "Cs", "Cn", "Zl", "Zp"}
# These turn the text that follows them around.
_OVERRIDES = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


def printable(text: str, keep: str = "") -> str:
    """`text` with each character that is not text, unless in `keep`, written as its Python escape."""
    if text.isprintable():
        return text
    return "".join(
        ascii(c)[1:-1] if c not in keep and (unicodedata.category(c) in _UNSAFE or c in _OVERRIDES) else c for c in text
    )


def first_line(text: str) -> str:
    return text.strip().partition("\n")[0]


def number(value: float, digits: int = 10) -> str:
    """Empty if it is not finite."""
    return f"{value + 0.0:.{digits}g}" if math.isfinite(value) else ""


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def is_noisy(result: Result) -> bool:
    return bool(result.options.get("noisy"))


def state(result: Result) -> str:
    return result.status.value if result.finished else "not finished"


def objective(result: Result) -> str:
    notes = ["maximised"] * (result.sense == "maximize") + ["an estimate under noise"] * is_noisy(result)
    return number(result.fun) + (f" ({', '.join(notes)})" if notes else "")


def evaluations(result: Result) -> str:
    """The calls of f and how many failed, then the data that was told."""
    failed = sum(record.failure is not None and record.kind != "given" for record in result.history)
    infeasible = sum(not record.feasible for record in result.history)
    text = f"{result.nfev}" + f" ({failed} failed)" * (failed > 0)
    if given := len(result.history) - result.nfev:
        text += f", and {given} given" + f" ({infeasible} infeasible)" * (infeasible > 0)
    return text


def tight(result: Result) -> list[tuple[str, str]]:
    """Names and formulas. Bounds come last: they say least, and a long list is cut short."""
    return sorted(result.formulas.items(), key=lambda row: row[0].rpartition(".")[0] in result.values)


def summary(result: Result) -> str:
    lines = [f"{state(result)}: " + printable(result.message, "\n"), f"evaluations: {evaluations(result)}"]
    if result.x is not None:
        lines.append(f"objective: {objective(result)}")
        lines += section("variables", [(name, number(result.values[name])) for name in result.names])
        lines += section("tight constraints", tight(result))
    return "\n".join(lines)


def section(title: str, rows: Sequence[Sequence[str]], header: Sequence[str] = ()) -> list[str]:
    """The lines of a titled list, in columns."""
    if not rows:
        return [f"{title}: none"]
    shown = [[printable(cell) for cell in row] for row in [*([header] if header else []), *rows[:MOST_LINES]]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in shown]
    return [f"{title}:", *lines] + [f"  and {len(rows) - MOST_LINES} more"] * (len(rows) > MOST_LINES)
