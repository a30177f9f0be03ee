"""`asees bench`."""

import math
import numbers
import os
import signal
import statistics
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from typing import Any

import click
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..problem import Problem
from ..run.minimize import solve
from ..run.options import Options
from ..run.result import Result, Status
from .flags import option_flags
from .model_file import ModelFile, Task, load_model_file
from .output import echo_json, prints_to_stderr

Goals = dict[str, float]  # a value of the objective to reach, by its label


@click.command()
@click.argument("model_files", metavar="MODEL.py...", nargs=-1, required=True)
@click.option("--runs", type=click.IntRange(1), default=20, show_default=True, help="Seeds for each model.")
@click.option(
    "--gap",
    "gaps",
    type=click.FloatRange(0),
    multiple=True,
    default=(1e-4, 1e-8),
    show_default=True,
    help="A run succeeds within gap * |optimum| of the file's `optimum`, or within gap if that is 0.",
)
@click.option("--jobs", type=click.IntRange(1), help="Runs at once. [default: all cores]")
@option_flags("checkpoint", "workers")
@click.option("--json", "as_json", is_flag=True, help="Print the table as JSON, and nothing else.")
def bench(
    model_files: tuple[str, ...], runs: int, gaps: tuple[float, ...], jobs: int | None, as_json: bool, **flags: Any
) -> None:
    """Print success rates and median evaluations over many seeds.

    A run succeeds when it nears the `optimum` that its file defines, or else reaches --target.
    The seeds count up from --seed, or from 0.
    """
    options = Options.from_keywords(flags)
    seeds = range(options.seed or 0, (options.seed or 0) + runs)
    _loaded.cache_clear()
    with prints_to_stderr():
        goals = {path: _goals(path, flags, gaps) for path in model_files}
        trials = [(path, seed, goals[path], flags) for path in goals for seed in seeds]
        counts = dict(zip((trial[:2] for trial in trials), _run_all(trials, jobs, options.progress), strict=True))
    rows = [
        _row(path, label, target, [counts[path, seed][label] for seed in seeds])
        for path in goals
        for label, target in goals[path].items()
    ]
    if as_json:
        echo_json(rows)
    else:
        click.echo(_table(rows))


@cache
def _loaded(path: str, names: tuple[str, ...] | None) -> tuple[ModelFile, Task]:
    source = load_model_file(path)
    return source, source.task(names)


def _goals(path: str, flags: dict[str, Any], gaps: tuple[float, ...]) -> Goals:
    source, task = _loaded(path, flags["variables"])
    Problem(source.model, task.variables, flags["x0"])  # refuse a model before any run is paid for
    if flags["target"] is not None:
        return {"target": flags["target"]}
    optimum = source.namespace.get("optimum")
    if not isinstance(optimum, numbers.Real) or not math.isfinite(optimum):
        raise ValueError(f"{path} defines no number `optimum`, so success has no meaning. Add one, or give --target.")
    return {f"{gap:.3g}": float(optimum) + task.sign * gap * (abs(float(optimum)) or 1) for gap in gaps}


def _run_all(trials: list[Any], jobs: int | None, progress: bool | None) -> list[dict[str, int | None]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    jobs = min(jobs or cores, len(trials))
    bar = {"total": len(trials), "unit": "run", "leave": False, "disable": None if progress is None else not progress}
    if jobs == 1:
        return list(tqdm(map(_trial, trials), **bar))
    pool = ProcessPoolExecutor(jobs, get_context("spawn"), _start_worker)
    try:
        return list(tqdm(pool.map(_trial, trials), **bar))
    except BrokenExecutor:
        raise ValueError("A run's process died. If f can crash, give --eval-timeout, which isolates it.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends an idle worker without a traceback
    threadpool_limits(1)


def _trial(trial: tuple[str, int, Goals, dict[str, Any]]) -> dict[str, int | None]:
    """The evaluations that one run needs for each goal."""
    path, seed, goals, flags = trial
    source, task = _loaded(path, flags["variables"])
    hardest = min(goals.values(), key=lambda target: task.sign * target)
    own = {"variables": task.variables, "seed": seed, "target": hardest, "progress": False}
    result = solve(task.f, source.model, Options.from_keywords(flags | own), task.sign)
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if result.x is None and result.status != Status.TIME_LIMIT:
        click.echo(f"{path}, seed {seed}: {result.message}", err=True)
    return {label: _needed(result, task.sign, target, bool(flags["noisy"])) for label, target in goals.items()}


def _needed(result: Result, sign: int, target: float, noisy: bool) -> int | None:
    if noisy:  # a lucky draw does not count
        return result.nfev if sign * result.fun <= sign * target else None
    return next((count for count, record in enumerate(result.history, 1) if sign * record.fun <= sign * target), None)


def _row(path: str, label: str, target: float, counts: list[int | None]) -> dict[str, Any]:
    solved = [count for count in counts if count is not None]
    return {
        "model": path,
        "gap": None if label == "target" else float(label),
        "target": target,
        "success_rate": len(solved) / len(counts),
        "median_evals": statistics.median(solved) if solved else None,
        "evals": counts,
    }


def _table(rows: list[dict[str, Any]]) -> str:
    width = max(len("model"), *(len(row["model"]) for row in rows))
    lines = [f"{'model':{width}}  {'gap':>7}  {'target':>17}  {'runs':>5}  {'success':>7}  median evaluations"]
    for row in rows:
        gap, median = ("-" if row[key] is None else f"{row[key]:g}" for key in ("gap", "median_evals"))
        lines.append(
            f"{row['model']:{width}}  {gap:>7}  {row['target']:17.11g}  {len(row['evals']):5}  "
            f"{row['success_rate']:7.0%}  {median:>18}"
        )
    return "\n".join(lines)
