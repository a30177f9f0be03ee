"""Measure the regret of a campaign of five plates."""

import argparse
from functools import partial

import numpy as np

from asees_pyomo import Optimizer

from .. import arguments
from ..output import bars, publish, table
from . import peers
from .laboratory import PARTS, PLATES, WELLS, Laboratory
from .surfaces import SETS

METHOD = """
A mixture has 5 to 8 ingredients, by seed. Their shares sum to one, are at most 0.7, are weighed in steps
of 0.01, and meet a limit on the price. Each seed draws its own response surface from a family in
`benchmarks/campaign/surfaces.py`; the planner and the peers were set up on four other families. An assay has normal
noise of 2% of the response's range. A campaign runs five plates of 12, and then recommends one of its 60 recipes. Its
regret is how far the true response there falls short of the best that local searches of the grid find, as a
percentage of the range. The table has means over {seeds} seeds, with their standard errors.

asees is an `Optimizer` with `noisy=True` and `resolution=0.01`, and only `ask(12)` and `tell` are called. Every recipe
is checked against the grid and the constraints. Random plates are uniform on the feasible grid, and the best assay is
recommended. The Bayesian optimiser uses scikit-learn's Gaussian process, with a Matérn 5/2 kernel, a length for each
input and fitted noise. Its first plate is placed by k-means, each later one greedily maximises the batch's noisy
expected improvement on the same grid, and it recommends by the posterior mean. It runs once with the library's own fit,
by maximum likelihood, and once with log-normal priors on the hyperparameters, like those of asees.
"""


def ours(lab):
    with Optimizer(lab.model(), noisy=True, resolution=1 / PARTS, seed=lab.seed, progress=False) as optimizer:
        for _ in range(PLATES):
            plate = np.array(optimizer.ask(WELLS))
            if not lab.allows(plate).all():
                raise RuntimeError(f"A recipe for {lab.name}, seed {lab.seed}, cannot be made.")
            for x, value in zip(plate, lab.assay(plate), strict=True):
                optimizer.tell(x, value)
        return optimizer.result().x


CAMPAIGNS = {
    "asees": ours,
    "random": peers.random_plates,
    "Bayesian": peers.bayesian,
    "Bayesian with priors": partial(peers.bayesian, with_priors=True),
}


def regrets(surface, seed):
    lab = Laboratory(surface, seed)
    return [100 * lab.loss(campaign(lab)) for campaign in CAMPAIGNS.values()]


def _mean(values):
    return f"{values.mean():.2f} ± {values.std() / max(len(values) - 1, 1) ** 0.5:.2f}"


def campaigns(options):
    """The parts of the page, and the verdicts."""
    jobs = [(surface, seed) for surface in SETS[options.set] for seed in range(options.seeds)]
    runs = np.array(list(arguments.run_all(regrets, jobs, options.jobs)))
    names = [surface.__name__ for surface in SETS[options.set]]
    named = [*zip(names, np.split(runs, len(names)), strict=True), ("all", runs)]
    rows = [[name, *map(_mean, own.T)] for name, own in named]
    rows.append(["median of all", *(f"{value:.2f}" for value in np.median(runs, axis=0))])
    rows.append(["less that of asees", "", *map(_mean, (runs[:, 1:] - runs[:, :1]).T)])
    ratios = runs[:, 0].mean() / runs[:, 1:].mean(axis=0)
    verdicts = [
        (f"regret at most {most} of that of {name}", f"{ratio:.2f}", ratio <= most)
        for name, ratio, most in zip(list(CAMPAIGNS)[1:], ratios, (0.5, 1, 1), strict=True)
    ]
    return ["## Regret after five plates", table(["surfaces", *CAMPAIGNS], rows)], verdicts


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.campaign", description=__doc__)
    parser.add_argument("--set", choices=SETS, default="reporting")
    parser.add_argument("--seeds", type=arguments.positive, default=20, metavar="N")
    arguments.add_output(parser)
    options = parser.parse_args()
    parts, verdicts = campaigns(options)
    publish("campaign", "A simulated campaign", METHOD.format(seeds=options.seeds), parts, options.write)
    print(bars(verdicts))


if __name__ == "__main__":
    main()
