"""Count the calls that the worked examples take, and how many of them are at infeasible points."""

import argparse
from functools import cache, cached_property

import numpy as np

from . import arguments
from .ours import run_ours
from .output import count, publish, share, table
from .peers import PEERS
from .problems.case import STARTS, GCase

EXAMPLES = ("reactor", "ice_cream", "bridge")
OURS = "asees"
SOLVERS = {peer.name: peer.run for peer in PEERS if peer.name.startswith(("SLSQP", "COBYQA"))}
METHOD = """
The examples are described in [Worked examples](../examples.md). A run ends at the first call that is within
`1e-4 |f*|` of the optimum with a violation of at most 1e-6, or after 1,200 calls. No solver is told that target.
All set out from the same projected uniform starts, and restart when they stop. Calls and infeasible calls are medians
over the starts, and the share is that of all calls. A call of a peer is infeasible above 1e-6, and one of asees above
1e-8.

The peers get the constraints and their Jacobians free; `benchmarks/peers/` has their settings. SLSQP takes finite
differences of `f`, and runs once in the model's units and once with scaled variables and objective.
"""


class Example(GCase):
    """A file of models/ whose objective is a function."""

    fine_target = None

    @cached_property
    def true(self):
        return self.load()["objective"]

    @property
    def metric(self):
        return self.problem.scale


example = cache(Example)


def run(name, solver, index):
    return (run_ours if solver == OURS else SOLVERS[solver])(example(name), index)


def row(name, solver, runs):
    needed, infeasible = [each.needed for each in runs], [each.infeasible for each in runs]
    solved = f"{np.isfinite(needed).sum()} of {len(runs)}"
    wasted = share(sum(infeasible), sum(each.calls for each in runs))
    return name, solver, solved, count(np.median(needed)), count(np.median(infeasible)), wasted


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.examples", description=__doc__)
    parser.add_argument("--starts", type=int, choices=range(1, STARTS + 1), default=STARTS, metavar="N")
    arguments.add_output(parser)
    options = parser.parse_args()

    rows = []
    for name in EXAMPLES:
        for solver in (OURS, *SOLVERS):
            jobs = [(name, solver, index) for index in range(options.starts)]
            rows.append(row(name, solver, list(arguments.run_all(run, jobs, options.jobs))))
    header = ["example", "solver", "solved", "calls", "infeasible calls", "infeasible share"]
    publish("examples", "Calls of f on the worked examples", METHOD, [table(header, rows)], options.write)


if __name__ == "__main__":
    main()
