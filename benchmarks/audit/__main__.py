"""Whether every `converged` is true, on generated problems that are built to mislead a convergence test."""

import argparse
import sys

from .. import arguments
from ..output import publish
from . import report
from .kinds import KINDS, kind_of
from .runs import run


def whole(text):
    return 0 if text == "0" else arguments.positive(text)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.audit", description=__doc__)
    parser.add_argument("--count", type=arguments.positive, default=510, help="problems of all kinds together")
    parser.add_argument("--seed", type=whole, default=0, help="draw another set of problems")
    parser.add_argument("--kind", nargs="+", choices=KINDS, default=KINDS, help="run only those of these kinds")
    parser.add_argument("--index", nargs="+", type=whole, help="run only these problems, and print details")
    parser.add_argument("--method", choices=("surrogate", "es"), help="use this method on every problem")
    parser.add_argument("-v", "--verbose", action="store_true", help="print a line for each bad run")
    arguments.add_output(parser)
    options = parser.parse_args()

    indices = [index for index in options.index or range(options.count) if kind_of(index) in options.kind]
    if not indices:
        parser.error("none of the chosen problems is of that kind")
    runs = []
    for record in arguments.run_all(run, [(options.seed, index, options.method) for index in indices], options.jobs):
        runs.append(record)
        if options.index:
            print(report.details(record), flush=True)
        elif options.verbose and record.bad:
            print(report.line(record), flush=True)
    if options.write or not options.index:
        publish("audit", "Audit of convergence", report.METHOD, report.tables(runs), options.write)
    print(f"The runs took {sum(record.seconds for record in runs):.0f} s of processor time.", file=sys.stderr)


if __name__ == "__main__":
    main()
