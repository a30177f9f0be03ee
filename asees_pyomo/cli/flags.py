"""Command-line flags, made from the declaration of the options."""

import contextlib
import re
from collections.abc import Callable
from typing import Any

import click

from ..run.options import OPTIONS, Option

_PAIR = re.compile(r"[,;\s]*([^=]+)=\s*([-+]?[\d.]+(?:,\d+)?(?:[eE][-+]?\d+)?)")


def option_flags(*left_out: str) -> Callable[[Any], Any]:
    """Give a command a flag for each option that text can express. It receives None for a flag that is not given."""

    def decorate(command: Any) -> Any:
        for option in reversed(OPTIONS.values()):
            if option.kind.text and option.name not in left_out:
                command = _flag(option)(command)
        return command

    return decorate


def flag_name(option: Option) -> str:
    return "--" + option.name.replace("_", "-")


def _flag(option: Option) -> Callable[[Any], Any]:
    name, text = flag_name(option), option.kind.text
    default = option.unset if option.default is None else option.default
    shared: dict[str, Any] = {"help": option.meaning + ("" if default in ("none", False) else f" [default: {default}]")}
    if text is bool:
        return click.option(f"{name}/--no-{name[2:]}", default=None, **shared)
    if option.name == "resolution":
        return click.option(name, multiple=True, metavar="[NAME=]STEP", callback=_steps, **shared)
    if option.name == "data":
        return click.option(name, multiple=True, metavar="FILE", callback=lambda _, __, paths: paths or None, **shared)
    if text is dict:
        return click.option(name, multiple=True, metavar="KEY=VALUE", callback=_pairs, **shared)
    if option.name in ("variables", "outputs"):
        return click.option(name, multiple=True, metavar="NAME", callback=lambda _, __, names: names or None, **shared)
    if text is list:
        return click.option(name, metavar="A,B,...", callback=_numbers, **shared)
    if text is int:
        return click.option(name, type=_whole, metavar="INTEGER", **shared)
    return click.option(name, type=text, **shared)


def _whole(text: str) -> int | float:
    """Also as 1e4. The option's own check refuses a fraction."""
    if isinstance(number := _typed(text), str):
        raise click.BadParameter(f"{text!r} is not a whole number.")
    return number


def _numbers(context: click.Context, flag: click.Parameter, text: str | None) -> list[float] | dict[str, float] | None:
    """Numbers, or NAME=NUMBER pairs. Between spaces or semicolons, and with no point, a comma is a decimal one."""
    if text is None:
        return None
    pairs = _PAIR.findall(text)
    words = [number for _, number in pairs] or re.findall(r"[^\s;,]+(?:,[^\s;,]+)*", text.strip("[]() "))
    if not pairs and (len(words) == 1 or "." in text or any(word.count(",") > 1 for word in words)):
        words = [part for word in words for part in word.split(",")]
    try:
        if pairs and _PAIR.sub("", text).strip(",; "):
            raise ValueError
        numbers = [float(word.replace(",", ".")) for word in words]
    except ValueError:
        examples = "1,2.5,-3 or '1 2,5 -3' or 'temp=80 hold=2.5'"
        raise click.BadParameter(f"{text!r} is not a list of numbers, such as {examples}.") from None
    return {name.strip(): number for (name, _), number in zip(pairs, numbers, strict=True)} if pairs else numbers


def _steps(context: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> Any:
    if not texts:
        return None
    if len(texts) == 1 and "=" not in texts[0]:
        return _typed(texts[0].replace(",", "."))
    if not all("=" in text for text in texts):
        raise click.BadParameter("give one STEP for all inputs, or NAME=STEP for each.")
    return _numbers(context, flag, "; ".join(texts))


def _pairs(context: click.Context, flag: click.Parameter, pairs: tuple[str, ...]) -> dict[str, Any] | None:
    parsed = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not (key and equals):
            raise click.BadParameter(f"{pair!r} is not KEY=VALUE.")
        parsed[key.strip()] = _typed(value.strip())
    return parsed or None


def _typed(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text
