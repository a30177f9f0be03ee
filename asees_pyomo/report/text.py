"""A Result as plain text, and the wording that every display shares."""

import math
import unicodedata
from collections.abc import Sequence

from ..problem.conditions import is_added
from ..result import Record, Result, Status
from ..result.prices import NOT_MEASURED, NOT_UNIQUE
from ..result.result import WITHDRAWN

# A terminal gets this many lines of each list.
MOST_LINES = 50
# A sentence, or the place of a minimum, has this many names.
NAMED = 6
_WHY = {
    NOT_UNIQUE: ": the tight constraints depend on each other",
    NOT_MEASURED: ": that needs a slope of f which the calls did not show",
}
_UNFINISHED = "the run has not converged"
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


def is_met(result: Result, record: Record) -> bool:
    """Whether it breaks no constraint, known or measured. A failure shows no violation."""
    return record.feasible and not record.violation > result.options.get("output_tol", 0.0)


def state(result: Result) -> str:
    return result.status.value if result.finished else "not finished"


def objective(result: Result) -> str:
    notes = ["maximised"] * (result.sense == "maximize") + ["an estimate under noise"] * is_noisy(result)
    return number(result.fun) + (f" ({', '.join(notes)})" if notes else "")


def evaluations(result: Result) -> str:
    """The calls of f and how many failed, then the data that was told, then what was taken back."""
    failed = sum(record.failure is not None and record.kind != "given" for record in result.history)
    told = [record for record in result.history if record.kind == "given" and record._replaces is None]
    given = [record for record in told if record.phase != WITHDRAWN]
    infeasible = sum(not record.feasible for record in given)
    text = f"{result.nfev}" + f" ({failed} failed)" * (failed > 0)
    if given:
        text += f", and {len(given)} given" + f" ({infeasible} infeasible)" * (infeasible > 0)
    for count, what in (
        (len(result.history) - result.nfev - len(told), "corrected"),
        (len(told) - len(given), WITHDRAWN),
    ):
        text += f"; {count} {what}" * (count > 0)
    return text


def tight(result: Result) -> list[tuple[str, str]]:
    """Names and formulas. Bounds come last: they say least, and a long list is cut short."""
    return sorted(result.formulas.items(), key=lambda row: row[0].rpartition(".")[0] in result.values)


def outputs(result: Result) -> list[tuple[str, str]]:
    return [(name, number(value)) for name, value in result.outputs.items()]


def other_variables(result: Result) -> list[tuple[str, str]]:
    others = list(result.values.items())[len(result.names) :]
    return [(name, number(value)) for name, value in others if name not in result.outputs and not is_added(name)]


def prices(result: Result, most: int) -> list[tuple[str, str, str]]:
    """Name, dual and meaning: for each tight inequality and bound, and for the equalities if all fit in `most` rows."""
    sides = [name for name, _ in tight(result) if name in result.duals]
    equalities = [name for name, dual in result.duals.items() if dual and name not in result.formulas]
    rows = []
    for name in sides + equalities * (len(sides) + len(equalities) <= most):
        dual, is_side = result.duals[name], name in result.formulas
        rises = result.sense == "maximize" if is_side else dual > 0
        change = f"{'raises' if rises else 'lowers'} the objective by {number(abs(dual), 4)} per unit"
        worth = f"{'relaxing it' if is_side else 'raising its limit'} {change}" if dual else "relaxing it gains nothing"
        rows.append((name, number(dual, 4), worth))
    return rows


def missing_prices(result: Result) -> list[str]:
    """A sentence for each reason why a tight constraint or an equality has no shadow price."""
    if not (result.duals or result._unpriced):
        cause = "the run has no smooth gradient at the answer" if result.status == Status.CONVERGED else _UNFINISHED
        return [f"Shadow prices are not measured, since {'f is noisy' if is_noisy(result) else cause}."] * bool(
            result.formulas
        )
    sentences = []
    for reason in dict.fromkeys(result._unpriced.values()):
        names = [name for name, why in result._unpriced.items() if why == reason]
        listed = ", ".join(names[:NAMED]) + f" and {len(names) - NAMED:,} more" * (len(names) > NAMED)
        sentences.append(f"The shadow price is {reason} for {listed}{_WHY.get(reason, '')}.")
    return sentences


def minima(result: Result) -> list[tuple[str, str, str]]:
    """Rank, value and place of each. Empty if there is nothing to add to the answer."""
    if len(result.minima) == 1 and result.minima[0].fun == result.fun:
        return []
    rows = []
    for rank, minimum in enumerate(result.minima, 1):
        pairs = zip(result.names[:NAMED], minimum.x.tolist(), strict=False)
        place = ", ".join(f"{name} = {number(value, 4)}" for name, value in pairs)
        rows.append((str(rank), number(minimum.fun), place + ", ..." * (len(result.names) > NAMED)))
    return rows


def summary(result: Result) -> str:
    lines = [f"{state(result)}: " + printable(result.message, "\n"), f"evaluations: {evaluations(result)}"]
    if result.x is not None:
        lines.append(f"objective: {objective(result)}")
        lines += section("variables", [(name, number(result.values[name])) for name in result.names])
        if result.outputs:
            lines += section("outputs", outputs(result))
        lines += section("tight constraints", tight(result))
        if rows := prices(result, MOST_LINES):
            lines += section("shadow prices", rows)
        lines += map(printable, missing_prices(result))
        if rows := minima(result):
            lines += section("local minima" if result.sense == "minimize" else "local maxima", rows)
    return "\n".join(lines)


def section(title: str, rows: Sequence[Sequence[str]], header: Sequence[str] = ()) -> list[str]:
    """The lines of a titled list, in columns."""
    if not rows:
        return [f"{title}: none"]
    shown = [[printable(cell) for cell in row] for row in [*([header] if header else []), *rows[:MOST_LINES]]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in shown]
    return [f"{title}:", *lines] + [f"  and {len(rows) - MOST_LINES} more"] * (len(rows) > MOST_LINES)
