"""What 8 evaluations in flight gain over one: in rounds, and in wall time on a sleeping f."""

import argparse
import time

import numpy as np

from asees_pyomo import Optimizer, minimize
from asees_pyomo.run.options import DEFAULT_METHOD
from asees_pyomo.search import METHODS

from . import arguments
from .output import bars, count, publish, summary, table
from .problems import STARTS, GCase

NAMES = ("g03", "g07", "g09", "g14", "g19")
WIDTH, MOST_ROUNDS, LEAST_GAIN = 8, 3000, 3
METHOD = """
Runs from the shared starts to `f* + 1e-4 |f*|`, with restarts. The solver is not told that value. In a round, an
`Optimizer` is asked for up to 8 points and then told their values; a serial round is one evaluation. Counts are medians
over the starts, where a run that has not arrived after 3,000 rounds counts as endless. The gain is the serial rounds
over those with 8 in flight.

Wall time is that of `minimize` with the default method, from the first start, with `workers=1` and `workers=8`. It
includes starting the processes. Each call of `f` sleeps for between 0.5 and 1.5 times {sleep:g} s.
"""


def settings(case, index, width):
    limits = {"restarts": 1000, "max_evals": MOST_ROUNDS * width}
    return limits | {"x0": case.starts[index], "seed": index, "progress": False}


def run_in_rounds(name, method, index, width):
    case = GCase(name)
    return rounds_until(case.target, case, index, width, MOST_ROUNDS, method)


def rounds_until(target, case, index, width, most, method=DEFAULT_METHOD):
    """The rounds and the evaluations that reach the target, or infinity after `most` rounds."""
    optimizer = Optimizer(case.build(), method=method, **settings(case, index, width))
    rounds, calls = 0, 0
    while not optimizer.done and rounds < most:
        batch = []
        while len(batch) < width and (x := optimizer.ask()) is not None:
            batch.append(x)
        values = [case.true(x) for x in batch]
        rounds, calls = rounds + 1, calls + len(batch)
        if min(values, default=np.inf) <= target:
            return rounds, calls
        for x, value in zip(batch, values, strict=True):
            optimizer.tell(x, value)
    return np.inf, np.inf


def run_sleeping(name, width, sleep):
    """The seconds and the evaluations that reach the target."""
    case = GCase(name)
    function = case.function

    def f(x):
        time.sleep(sleep * np.random.default_rng(np.frombuffer(x.tobytes(), np.uint32)).uniform(0.5, 1.5))
        return float(function(x))

    model, options = case.build(), settings(case, 0, width)
    began = time.perf_counter()
    # f runs in other processes, so it cannot end the run itself.
    result = minimize(f, model, workers=width, callback=lambda so_far: so_far.fun <= case.target, **options)
    return (time.perf_counter() - began if result.fun <= case.target else np.inf), result.nfev


def gain(serial, parallel):
    """A problem that either way leaves unsolved shows no gain."""
    return serial / parallel if np.isfinite(serial) else 0.0


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.parallel", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--method", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--starts", type=int, choices=range(1, STARTS + 1), default=STARTS, metavar="N")
    parser.add_argument("--sleep", type=float, default=0.5, help="mean seconds of a call; 0 leaves out wall time")
    arguments.add_output(parser)
    options = parser.parse_args()

    rows, totals, verdicts = [], [], []
    for method in options.method:
        gains = []
        for name in options.only:
            jobs = [(name, method, index, width) for width in (1, WIDTH) for index in range(options.starts)]
            runs = np.reshape(list(arguments.run_all(run_in_rounds, jobs, options.jobs)), (2, -1, 2))
            (serial, _), (rounds, calls) = np.median(runs, axis=1)
            gains.append(gain(serial, rounds))
            rows.append([name, method, count(serial), count(rounds), count(calls), f"{gains[-1]:.1f}"])
        median = np.median(gains)
        totals.append((f"{method}: median gain", f"{median:.1f}"))
        verdicts.append((f"{method}: median gain at least {LEAST_GAIN}", f"{median:.1f}", median >= LEAST_GAIN))
    header = ["problem", "method", "serial rounds", "rounds of 8", "evaluations in those", "gain"]
    parts = [table(header, rows), summary(totals), bars(verdicts)]

    if options.sleep > 0 and DEFAULT_METHOD in options.method:
        rows = []
        for name in options.only:
            (serial, few), (parallel, many) = (run_sleeping(name, width, options.sleep) for width in (1, WIDTH))
            rows.append([name, f"{serial:.1f}", few, f"{parallel:.1f}", many, f"{gain(serial, parallel):.1f}"])
        parts.append(table(["problem", "serial s", "evaluations", "8 workers s", "evaluations", "gain"], rows))
    publish("parallel", "Parallel evaluations", METHOD.format(sleep=options.sleep), parts, options.write)


if __name__ == "__main__":
    main()
