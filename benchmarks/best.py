"""Search for the best values of the simulators, and check those that their sources state.

asees, SLSQP, COBYQA and pycma each run from several new starts, with restarts and no target. Each then runs again from
the best point so far. The exit status is 1 if a stated value is beaten.
"""

import argparse
import copy
import sys

import numpy as np

from . import arguments
from .ours import run_ours
from .output import table
from .peers import PEERS
from .problems import suite
from .tally import VIOLATION

# A solver's own time for each call decides how many it gets.
CALLS = {"SLSQP scaled": 1000, "pycma": 2000, "COBYQA": 300, "asees": 300}
RUNNERS = {peer.name: peer.run for peer in PEERS} | {"asees": run_ours}


def search(name, position, starts, seed):
    """The least feasible value that the multistart runs found, and then that of all runs."""
    case = suite(name)[position]
    rng, found = case.rng("best", seed), []

    def recorded(x):
        value = case.true(x)
        if case.violation(x) <= VIOLATION:
            found.append((value, x.tolist()))
        return value

    endless = copy.copy(case)
    endless.objective = lambda index: recorded
    endless.targets = lambda index: (-np.inf, None)
    endless.gaps = lambda index: (1e-6,)
    endless.is_beaten_by = lambda value: False
    endless.rng = lambda *purpose: rng

    def run(solver, start):
        index = int(rng.integers(2**20))  # it seeds asees
        endless.starts, endless.budget = {index: np.array(start)}, CALLS[solver]
        RUNNERS[solver](endless, index)

    for solver in starts * list(CALLS):
        run(solver, case.draw(rng))
    explored = min(found)[0]
    for solver in CALLS:
        run(solver, min(found)[1])
    return explored, min(found)[0]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.best", description=__doc__)
    arguments.add_selection(parser, ("tuning", "reporting"), starts=2)
    parser.add_argument("--jobs", type=arguments.positive, default=1, help="processes to use")
    options = parser.parse_args()

    chosen = [(name, case) for name, cases in arguments.selection(parser, options).items() for case in cases]
    jobs = [(name, suite(name, options.seed).index(case), options.starts, options.seed) for name, case in chosen]
    rows = []
    for (_, case), (explored, best) in zip(chosen, arguments.run_all(search, jobs, options.jobs), strict=True):
        print(f"{case.name}: {best:.7g}", file=sys.stderr)
        gap = np.median([case.true(x) for x in case.starts]) - min(best, case.optimum)
        shares = f"{(explored - best) / gap:.0e}", f"{(best - case.optimum) / gap:.0e}"
        rows.append(
            [case.name, case.optimum, f"{best:.7g}", *shares, "BEATEN" if case.is_beaten_by(best) else "stands"]
        )
    print(table(["simulator", "stated", "found", "last runs' gain / gap", "(found - stated) / gap", "verdict"], rows))
    sys.exit(any(row[-1] == "BEATEN" for row in rows))


if __name__ == "__main__":
    main()
