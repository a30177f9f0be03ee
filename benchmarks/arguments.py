"""Command-line arguments that the benchmarks share, and running jobs on several cores."""

import argparse
from concurrent.futures import ProcessPoolExecutor

from .problems import STARTS, SUITES, suite


def positive(text):
    if not text.isdigit() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a positive whole number, not '{text}'")
    return int(text)


def add_selection(parser, suites=tuple(SUITES), starts=STARTS, default=None):
    default = default or suites
    parser.add_argument("--suite", nargs="+", choices=suites, default=default, help=f"default: {' '.join(default)}")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="problems whose names contain one of these")
    parser.add_argument("--starts", type=int, choices=range(1, STARTS + 1), default=starts, metavar="N")
    parser.add_argument("--seed", type=positive, default=0, help="draw another set of generated problems")


def add_output(parser):
    parser.add_argument("--jobs", type=positive, default=1, help="processes to use")
    parser.add_argument("--write", action="store_true", help="also write the results into docs/")


def selection(parser, options):
    """The chosen cases, by suite."""
    parts = [part for names in options.only or [] for part in names.split(",")]
    chosen = {
        name: [case for case in suite(name, options.seed) if not parts or any(p in case.name for p in parts)]
        for name in options.suite
    }
    for part in parts:
        if not any(part in case.name for cases in chosen.values() for case in cases):
            parser.error(f"no problem of {', '.join(options.suite)} has '{part}' in its name")
    return {name: cases for name, cases in chosen.items() if cases}


def run_all(function, jobs, processes):
    """Yields function(*job) for each job, in order."""
    if processes == 1 or not jobs:
        yield from (function(*job) for job in jobs)
        return
    with ProcessPoolExecutor(processes) as pool:
        yield from pool.map(function, *zip(*jobs, strict=True))
