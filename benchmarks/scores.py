"""From the runs on one suite, {case: {solver: [Run]}}, to tables and a data profile."""

from dataclasses import replace

import numpy as np

from .output import bars, count, share, table

OURS = "asees"
# By suite: the most for the mean ratio, the most for any one ratio, and the least share of runs solved.
BARS = {"g": (0.20, 1.0, 0.99), "general": (0.33, None, 0.98), "rough": (0.5, 2.0, 0.95)}
FINE_SHARE = 0.95


def median(runs):
    """Infinite unless more than half of the runs succeeded."""
    return float(np.median([run.needed for run in runs]))


def solved(runs):
    return sum(run.needed < np.inf for run in runs)


def ratio(case, by_solver):
    """Our median over the best peer's, or None without peers. A missing median counts against us."""
    peers = [median(runs) for name, runs in by_solver.items() if name != OURS and runs]
    return min(median(by_solver[OURS]), 2 * case.budget) / min(*peers, case.budget) if peers else None


def ratios(results):
    return {case.name: score for case, by_solver in results.items() if (score := ratio(case, by_solver))}


def at_fine_target(results):
    """The same runs, judged by the tighter target."""
    return {
        case: {name: [replace(run, needed=run.needed_fine) for run in runs] for name, runs in by_solver.items()}
        for case, by_solver in results.items()
    }


def problem_table(results):
    solvers, rows = _solvers(results), []
    for case, by_solver in results.items():
        ours, score = by_solver[OURS], ratio(case, by_solver)
        medians = [_cell(by_solver[name], len(ours)) for name in solvers]
        rows.append(
            [case.name, case.problem.n, *medians, f"{score:.2f}" if score else "", f"{solved(ours)}/{len(ours)}"]
        )
        if case.fine_target is not None:
            rows[-1] += [count(np.median([run.needed_fine for run in ours])), f"{_solved_fine(ours)}/{len(ours)}"]
    return table(["problem", "n", *solvers, "ratio", "solved", "to 1e-8", "solved"][: len(rows[0])], rows)


def solver_table(results):
    rows = []
    for name in _solvers(results):
        runs = pooled(results, name)
        both = [by_solver for by_solver in results.values() if by_solver[name] and by_solver.get("COBYQA")]
        times = [time_per_call(by_solver[name]) / time_per_call(by_solver["COBYQA"]) for by_solver in both]
        infeasible = share(sum(run.infeasible for run in runs), sum(run.calls for run in runs))
        rows.append(
            [
                name,
                len(runs),
                share(solved(runs), len(runs)),
                infeasible,
                f"{geometric_mean(times):.2f}" if times else "",
            ]
        )
    return table(["solver", "runs", "solved", "infeasible calls", "time per call / COBYQA's"], rows)


def mean_ratio(results, digits):
    """A sentence, unless no peer has run."""
    scores = list(ratios(results).values())
    return [f"The geometric mean of the ratios is {geometric_mean(scores):.{digits}f}."] if scores else []


def bar_table(suite, results):
    most_mean, most_single, least_solved = BARS[suite]
    ours, rows = pooled(results, OURS), []
    if scores := ratios(results):
        mean, worst = geometric_mean(list(scores.values())), max(scores, key=scores.get)
        rows.append((f"geometric mean of the ratios at most {most_mean}", f"{mean:.3f}", mean <= most_mean))
        if most_single:
            rows.append(
                (f"no ratio above {most_single}", f"{scores[worst]:.2f} ({worst})", scores[worst] <= most_single)
            )
        else:
            rows[-1] = (rows[-1][0], f"{mean:.3f}; worst {scores[worst]:.2f} ({worst})", rows[-1][2])
    reached = [("solved", solved(ours), least_solved)]
    if next(iter(results)).fine_target is not None:
        reached.append(("reach 1e-8", _solved_fine(ours), FINE_SHARE))
    for what, number, least in reached:
        rows.append((f"{least:.0%} of runs {what}", share(number, len(ours)), number >= least * len(ours)))
    infeasible = sum(run.infeasible for run in ours)
    return bars([*rows, ("no infeasible call", infeasible, not infeasible)])


def records_beaten(results):
    """A sentence for each case on which a run did better than the stated best value."""
    least = {case: min(run.best for runs in by.values() for run in runs) for case, by in results.items()}
    return [
        f"A run on {case.name} reached {value:.7g}, which beats its stated best of {case.optimum:.7g}."
        for case, value in least.items()
        if case.is_beaten_by(value)
    ]


def draw_profile(axes, results):
    """Share of runs solved against calls / (n + 1), for the solvers that ran on every problem."""
    budgets = np.geomspace(0.2, max(case.budget / (case.problem.n + 1) for case in results), 300)
    for i, name in enumerate(next(iter(results.values()))):
        if all(by_solver[name] for by_solver in results.values()):
            costs = [run.needed / (case.problem.n + 1) for case, by in results.items() for run in by[name]]
            shares = (np.array(costs)[:, None] <= budgets).mean(axis=0)
            axes.step(budgets, shares, where="post", label=name, color=f"C{i}", lw=2.5 if name == OURS else 1.2)
    axes.set(xscale="log", xlabel="evaluations / (n + 1)", ylabel="share of runs solved", ylim=(0, 1.02))
    axes.grid(alpha=0.3)


def time_per_call(runs):
    return sum(run.seconds for run in runs) / sum(run.calls for run in runs)


def _cell(runs, expected):
    return "" if not runs else count(median(runs)) + (f" ({len(runs)})" if len(runs) < expected else "")


def _solved_fine(runs):
    return sum(run.needed_fine < np.inf for run in runs)


def _solvers(results):
    return [name for name in next(iter(results.values())) if pooled(results, name)]


def pooled(results, name):
    return [run for by_solver in results.values() for run in by_solver[name]]


def geometric_mean(ratios):
    return float(np.exp(np.mean(np.log(ratios))))
