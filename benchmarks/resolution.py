"""What a fine resolution costs: the same solves with a grid and without."""

import argparse
import time

import numpy as np

from asees_pyomo import minimize

from .arguments import add_output, run_all
from .output import bars, publish, table
from .problems import STARTS, suite

SHARE = 1e-4
BUDGET = 400
METHOD = f"""
The g problems that have no equality are solved with default options and at most {BUDGET} calls, from the shared starts.
The step of each input is the power of ten nearest to {SHARE:g} of its typical size. The loss is the median of how far
the answer on the grid is above the one without, as a share of the optimum. The seconds are of the processor.
"""


def cases():
    return [case for case in suite("g") if (case.problem.lower < case.problem.upper).all()]


def solve(position, index):
    """The calls and the seconds, without the grid and with it, and the loss."""
    case, found, values = cases()[position], [], []
    steps = 10 ** np.round(np.log10(SHARE * case.problem.scale))
    for resolution in None, {var.name: step for var, step in zip(case.problem.inputs, steps.tolist(), strict=True)}:
        began = time.process_time()
        options = {"x0": case.starts[index], "seed": index, "max_evals": BUDGET, "progress": False}
        result = minimize(case.true, case.build(), resolution=resolution, **options)
        found += [result.nfev, time.process_time() - began]
        values.append(result.fun)
    return *found, (values[1] - values[0]) / abs(case.optimum)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, choices=range(1, STARTS + 1), default=STARTS, metavar="N")
    add_output(parser)
    options = parser.parse_args()
    names = [case.name for case in cases()]
    jobs = [(position, index) for position in range(len(names)) for index in range(options.starts)]
    found = np.reshape(list(run_all(solve, jobs, options.jobs)), (len(names), options.starts, -1))
    rows = []
    for name, runs in zip([*names, "all"], [*found, np.vstack(found)], strict=True):
        plain, plain_time, stepped, stepped_time = runs[:, :4].sum(axis=0)
        figures = f"{stepped / plain:.2f}", f"{np.median(runs[:, 4]):.0e}", f"{stepped_time / plain_time:.1f}"
        rows.append([name, int(plain), int(stepped), *figures])
    header = ["problem", "calls without", "calls on the grid", "ratio", "loss", "ratio of the seconds"]
    publish("resolution", "A fine resolution", METHOD, [table(header, rows)], options.write)
    print(bars([("no more calls than without", rows[-1][3], stepped <= plain)]))


if __name__ == "__main__":
    main()
