"""What `noisy=True` returns, and how honest its estimate is, under noise of 1% of |f*|."""

import argparse

import numpy as np

from . import arguments
from .ours import run_recorded
from .output import bars, publish, share, summary, table
from .problems import GCase

NAMES = ("g07", "g09")
NOISE, EVALUATIONS, LEAST_SHARE = 0.01, 1000, 0.9
METHOD = """
`noisy=True` with at most 1,000 evaluations, from uniform starts, under normal noise with a standard deviation of 1% of
`|f*|`. The gap is the true value at the returned point less `f*`. The bias is the mean of `fun` less that true value,
with its standard error. Both are in standard deviations of the noise.
"""


def run(name, seed):
    """The gap, the error of the estimate, and the calls."""
    case = GCase(name)
    deviation, rng = NOISE * abs(case.optimum), case.rng("noise", seed)
    result, points = run_recorded(
        case, lambda x: case.true(x) + rng.normal(0, deviation), noisy=True, max_evals=EVALUATIONS, seed=seed
    )
    true = case.true(result.x)
    return (true - case.optimum) / deviation, (result.fun - true) / deviation, len(points)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.noisy", description=__doc__)
    parser.add_argument("--runs", type=arguments.positive, default=200)
    arguments.add_output(parser)
    options = parser.parse_args()
    if options.runs < 2:
        parser.error("a standard error needs at least 2 runs")

    rows, totals, verdicts = [], [], []
    for name in NAMES:
        jobs = [(name, seed) for seed in range(options.runs)]
        gaps, errors, calls = np.array(list(arguments.run_all(run, jobs, options.jobs))).T
        near, bias, spread = (gaps <= 1).sum(), errors.mean(), errors.std(ddof=1) / np.sqrt(len(errors))
        rows.append([name, len(gaps), f"{np.median(calls):g}", f"{np.median(gaps):.2f}", f"{gaps.max():.2f}"])
        within, biased = share(near, len(gaps)), f"{bias:+.2f} ± {spread:.2f}"
        totals += [(f"{name}: gap at most 1", within), (f"{name}: bias", biased)]
        verdicts += [
            (f"{name}: gap at most 1 in 90% of runs", within, near >= LEAST_SHARE * len(gaps)),
            (f"{name}: bias not two standard errors below 0", biased, bias >= -2 * spread),
        ]
    parts = [
        table(["problem", "runs", "median calls", "median gap", "worst gap"], rows),
        summary(totals),
        bars(verdicts),
    ]
    publish("noisy", "Noisy objectives", METHOD, parts, options.write)


if __name__ == "__main__":
    main()
