"""`asees bench`."""

import math
import numbers
import os
import signal
import statistics
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache
from itertools import islice
from multiprocessing import get_context
from typing import Any

import click
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..problem import Problem
from ..report.text import is_met
from ..result import Status
from ..run.options import Options
from .flags import option_flags
from .model_file import ModelFile, Task, load_model_file
from .output import echo_json, prints_to_stderr

# The count of evaluations and the best value of f, each time that it fell. f is minimised, whatever the sense.
Descent = list[tuple[int, float]]
Trial = tuple[str, int, float | None, dict[str, Any]]  # the file, the seed, a value of f to stop at, the flags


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
    help="A run succeeds within gap * |optimum| of the optimum, or within gap if that is 0.",
)
@click.option("--jobs", type=click.IntRange(1), help="Runs at once. [default: all cores]")
@option_flags("checkpoint", "workers", "data", "maximize")
@click.option("--json", "as_json", is_flag=True, help="Print the table as JSON, and nothing else.")
def bench(
    model_files: tuple[str, ...], runs: int, gaps: tuple[float, ...], jobs: int | None, as_json: bool, **flags: Any
) -> None:
    """Print success rates and median evaluations over many seeds.

    A run succeeds when it reaches --target, or else nears the optimum. That is the `optimum` that its file
    defines, or else the best value that any run found.
    The seeds count up from --seed, or from 0.
    """
    options = Options.from_keywords(flags)
    if not all(map(math.isfinite, gaps)):
        raise click.BadParameter("it must be finite.", param_hint="--gap")
    seeds = range(options.seed or 0, (options.seed or 0) + runs)
    _loaded.cache_clear()
    with prints_to_stderr():
        known = {path: _known_goal(path, flags) for path in model_files}
        margins = gaps if flags["target"] is None else (None,)
        hardest = min(gaps) if flags["target"] is None else None
        trials = [(path, seed, _near(goal, hardest), flags) for path, goal in known.items() for seed in seeds]
        descents = iter(_run_all(trials, jobs, options.progress))
    rows = []
    for path, goal in known.items():
        own, sign = list(islice(descents, runs)), _loaded(path, flags["variables"], flags["outputs"])[1].sign
        if goal is None:
            click.echo(f"{path} defines no `optimum`, so the best value that any run found stands for it.", err=True)
            goal = min((descent[-1][1] for descent in own if descent), default=None)
        rows += [_row(path, gap, _near(goal, gap), sign, own) for gap in margins]
    if as_json:
        echo_json(rows)
    else:
        click.echo(_table(rows))


@cache
def _loaded(path: str, names: tuple[str, ...] | None, output_names: tuple[str, ...] | None) -> tuple[ModelFile, Task]:
    source = load_model_file(path)
    return source, source.task(names, output_names)


def _known_goal(path: str, flags: dict[str, Any]) -> float | None:
    """The target, or else the file's optimum, as a value of f."""
    source, task = _loaded(path, flags["variables"], flags["outputs"])
    # Refuse a model before any run is paid for.
    model, options = task.as_searched(source.model, Options.from_keywords(flags | task.options))
    given = {name: getattr(options, name) for name in ("allow_large", "outputs", "resolution")}
    Problem(model, options.variables, options.x0, **given)
    goal = source.namespace.get("optimum") if flags["target"] is None else flags["target"]
    if goal is None:
        return None
    if not isinstance(goal, numbers.Real) or not math.isfinite(goal):
        raise ValueError(f"The `optimum` in {path} must be a finite number, not {goal!r}.")
    return task.sign * float(goal)


def _near(goal: float | None, gap: float | None) -> float | None:
    return goal if goal is None or gap is None else goal + gap * (abs(goal) or 1)


def _run_all(trials: list[Trial], jobs: int | None, progress: bool | None) -> list[Descent]:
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


def _trial(trial: Trial) -> Descent:
    path, seed, goal, flags = trial
    source, task = _loaded(path, flags["variables"], flags["outputs"])
    target = None if goal is None else task.sign * goal
    own = task.options | {"seed": seed, "target": target, "progress": False}
    result = task.solve(source.model, Options.from_keywords(flags | own))
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if result.x is None and result.status != Status.TIME_LIMIT:
        click.echo(f"{path}, seed {seed}: {result.message}", err=True)
    if flags["noisy"]:  # a lucky draw does not count
        return [] if result.x is None or result.status == Status.INFEASIBLE else [(result.nfev, task.sign * result.fun)]
    descent: Descent = []
    for count, record in enumerate(result.history, 1):
        if is_met(result, record) and task.sign * record.fun < (descent[-1][1] if descent else math.inf):
            descent.append((count, task.sign * record.fun))
    return descent


def _row(path: str, gap: float | None, goal: float | None, sign: int, descents: list[Descent]) -> dict[str, Any]:
    goal = math.nan if goal is None else goal
    counts = [next((count for count, value in descent if value <= goal), None) for descent in descents]
    solved = [count for count in counts if count is not None]
    return {
        "model": path,
        "gap": gap,
        "target": sign * goal,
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
