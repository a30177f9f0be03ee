"""Solver time per evaluation, as ratios to COBYQA's in the same run."""

import argparse

from .ours import run_ours
from .output import bars, publish, table
from .peers import PEERS
from .problems import STARTS, GCase
from .scores import time_per_call

NAMES = ("g07", "g09", "g10")
# The options of each contender, and the most that its ratio may be.
CONTENDERS = {'"es"': ({"method": "es", "restarts": 0}, 0.25), "default method": ({}, 1.0)}
METHOD = """
CPU time outside `f`, divided by the calls of `f`, with `projection_solver="auto"`. It includes reading and compiling
the model, which weighs most where a run needs few calls. The solvers take turns in one process, from the same starts,
after one run each that is not timed. asees_pyomo runs to a gap of 1e-8 and COBYQA to 1e-4, within 1,200 calls.
Neither is told the target.
"""


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--starts", type=int, choices=range(1, STARTS + 1), default=STARTS, metavar="N")
    parser.add_argument("--write", action="store_true", help="also write the results into docs/")
    options = parser.parse_args()

    cobyqa = next(peer for peer in PEERS if peer.name == "COBYQA")

    def turn(case, index):
        return [cobyqa.run(case, index), *(run_ours(case, index, **chosen) for chosen, _ in CONTENDERS.values())]

    turn(GCase(NAMES[0]), 0)  # pays for the imports
    rows, ratios = [], []
    for case in map(GCase, NAMES):
        turns = [turn(case, index) for index in range(options.starts)]
        peer, *ours = times = [time_per_call(runs) for runs in zip(*turns, strict=True)]
        ratios.append([time / peer for time in ours])
        rows.append([case.name, *(f"{value:.2f}" for value in [1e3 * time for time in times] + ratios[-1])])

    header = ["problem", *(f"{name}, ms" for name in ("COBYQA", *CONTENDERS)), *(f"{c} / COBYQA" for c in CONTENDERS)]
    verdicts = [
        (f"{name}: no ratio above {most}", f"{max(column):.2f}", max(column) <= most)
        for (name, (_, most)), column in zip(CONTENDERS.items(), zip(*ratios, strict=True), strict=True)
    ]
    publish("speed", "Solver time per evaluation", METHOD, [table(header, rows), bars(verdicts)], options.write)


if __name__ == "__main__":
    main()
