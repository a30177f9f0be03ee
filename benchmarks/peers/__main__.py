"""Fill the cache of the peers' runs, cheapest peer first. It can be interrupted and run again."""

import argparse

from .. import arguments
from ..problems import COMPARED
from . import PEERS

parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
arguments.add_selection(parser, default=COMPARED)
parser.add_argument("--peer", nargs="+", choices=[peer.name for peer in PEERS], help="default: all")
parser.add_argument("--status", action="store_true", help="only count the runs that are cached")
options = parser.parse_args()

for peer in (peer for peer in PEERS if not options.peer or peer.name in options.peer):
    for name, cases in arguments.selection(parser, options).items():
        # Start by start, so that a cache that is partly filled covers every problem.
        jobs = [(case, i) for i in range(options.starts) for case in cases if i in peer.indices(case, i + 1)]
        runs = [run for job in jobs if (run := (peer.cached if options.status else peer.fetch)(*job))]
        seconds = sum(run.seconds for run in runs)
        print(f"{peer.name:13}{name:10}{len(runs):4} of {len(jobs):3} runs, {seconds:.0f} s", flush=True)
