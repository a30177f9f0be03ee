"""Figures 2, 3 and 4 of Arnold (2016), redrawn from runs of method="es"."""

import argparse

import numpy as np

from . import arguments, table1
from .ours import run_recorded
from .output import bars, count, new_figure, publish, save_figure, table
from .projecting_es import projecting_es
from .store import CACHE
from .tally import BUDGET

METHOD = """
The experiment of the paper's Fig. 2: minimise `x . x` in ten variables, five of which must be at least 1, from
(9, ..., 9) with a step size of 1. A run succeeds at `f < (1 + 1e-8) f*` within 1,200 evaluations. The baseline is a
(1+1)-ES that projects onto the feasible set, holds no active set, and adapts its step size in every iteration.
The active-set ES is told the target, since that switches on the protocol of the paper.
"""
SOLVERS = ("active-set ES", "projection only")


def sphere_run(solver, seed):
    """(x, f, sigma) for each evaluation."""
    case = table1.case_named("sphere")
    if solver != SOLVERS[0]:
        return projecting_es(case, case.problem.start, 1.0, case.fine_target, BUDGET, seed)
    result, _ = run_recorded(case, method="es", sigma0=1.0, target=case.fine_target, max_evals=BUDGET, seed=seed)
    return [(record.x, record.fun, record.sigma) for record in result.history]


def figure2(options):
    case = table1.case_named("sphere")
    optimal_x = np.arange(case.problem.n) < case.problem.m
    figure, (left, right) = new_figure(1, 2, (9, 3.6))
    rows, successes = [], []
    for solver in SOLVERS:
        runs = arguments.run_all(sphere_run, [(solver, seed) for seed in range(options.sphere_runs)], options.jobs)
        runs = sorted(runs, key=lambda run: (len(run), min(f for _, f, _ in run)))
        best = np.array([min(f for _, f, _ in run) for run in runs])
        needed = np.where(best < case.fine_target, list(map(len, runs)), np.inf)
        successes.append(int(np.isfinite(needed).sum()))
        gap = np.median(best) / case.optimum - 1
        rows.append([solver, f"{successes[-1]} of {len(runs)}", count(np.median(needed)), f"{gap:.1e}"])

        x, f, sigma = map(np.array, zip(*runs[len(runs) // 2], strict=True))
        parents = np.maximum.accumulate(np.where(f == np.minimum.accumulate(f), np.arange(len(f)), 0))
        left.semilogy(f[parents] - case.optimum, label=solver)
        right.semilogy(sigma[1:] / np.linalg.norm(x[parents[:-1]] - optimal_x, axis=1))
    left.set(xlabel="iteration", ylabel="$f(x) - f^*$")
    right.set(xlabel="iteration", ylabel=r"step size $\sigma / R$")
    left.legend()
    figure.suptitle("The median run on the constrained sphere")
    verdicts = [
        ("every run of the active-set ES succeeds", rows[0][1], successes[0] == options.sphere_runs),
        ("no run of the baseline succeeds", rows[1][1], not successes[1]),
    ]
    parts = [table(["solver", "succeeded", "median evaluations", "median final f / f* - 1"], rows), bars(verdicts)]
    publish("sphere", "The constrained sphere", METHOD, parts, options.write)
    return figure


def figure3(needed):
    figure, panels = new_figure(2, 5, (13, 5))
    for axes, (name, counts) in zip(panels, needed.items(), strict=True):
        most = int(counts[np.isfinite(counts)].max(initial=1))
        width = -(-most // 20)  # a whole number, so that every bin holds as many integers
        for label, column in zip(table1.ACCURACIES, counts.T, strict=True):
            bins = np.arange(0, most + width, width) + 0.5
            axes.hist(column[np.isfinite(column)], bins, alpha=0.6, label=rf"$\epsilon$ = {label}")
        axes.set_title(name)
        axes.locator_params(integer=True, nbins=5)
    panels[0].legend()
    figure.supxlabel("evaluations")
    figure.supylabel("runs")
    return figure


def figure4(needed):
    figure, panels = new_figure(1, 2, (9, 3.8))
    for axes, name in zip(panels, ("g04", "g10"), strict=True):
        seed = int(np.argsort(needed[name][:, -1], kind="stable")[len(needed[name]) // 2])
        history, optimum = table1.solve(name, seed)[0].history, table1.case_named(name).optimum
        gap = np.minimum.accumulate([record.fun for record in history]) - optimum
        sigma = np.array([record.sigma for record in history])
        suspended = np.flatnonzero([record.kind == "suspended" for record in history])
        # A vertex is hit exactly, which a logarithmic axis cannot show.
        axes.semilogy(np.maximum(gap, 1e-9 * abs(optimum)), label="$f(x) - f^*$")
        axes.semilogy(sigma, label=r"step size $\sigma$")
        axes.plot(suspended, sigma[suspended], "o", color="C1", ms=4, mfc="none", label="active set suspended")
        if name == "g10":
            axes.semilogy(sigma[1] * free_step_sizes(len(history)), ":k", lw=1, label=r"$\sigma$ on a free 2-D sphere")
        axes.set(title=f"The median run on {name}", xlabel="iteration")
        axes.legend(loc="lower left")
    return figure


def free_step_sizes(length):
    """Of a (1+1)-ES on the unconstrained sphere in two variables, as multiples of the first."""
    rng, x, sigmas = np.random.default_rng(0), np.ones(2), [1.0]
    while len(sigmas) < length:
        y = x + sigmas[-1] * rng.standard_normal(2)
        x, factor = (y, 2 ** (1 / 2)) if y @ y < x @ x else (x, 2 ** (-1 / 8))
        sigmas.append(sigmas[-1] * factor)
    return np.array(sigmas)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.figures", description=__doc__)
    parser.add_argument("--runs", type=arguments.positive, default=table1.RUNS, help="of each g problem")
    parser.add_argument("--sphere-runs", type=arguments.positive, default=21)
    arguments.add_output(parser)
    options = parser.parse_args()

    folder = None if options.write else CACHE
    save_figure(figure2(options), "figure2", folder)
    needed = {
        name: np.array([run["needed"] for run in table1.summaries(name, options.runs, options.jobs)], dtype=float)
        for name in table1.PAPER
        if name != "g02"  # no run solves it
    }
    save_figure(figure3(needed), "figure3", folder)
    save_figure(figure4(needed), "figure4", folder)


if __name__ == "__main__":
    main()
