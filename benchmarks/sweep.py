"""Solving again after a limit has moved: ten solves that pass on their data, against ten fresh ones."""

import argparse
import re
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

from asees_pyomo import Optimizer, minimize

from .arguments import add_output, run_all
from .output import bars, publish, save_figure, table
from .outputs import measured
from .problems import suite
from .store import ROOT

BAR = 0.4
VALUES = 10
# The limit moves by this share of the inputs' typical sizes, along its normal, from the first value to the last.
SPAN = 0.1
HALVINGS = 6
BUDGET = 400
SUITES = {
    "g": ("The g problems", lambda: suite("g")),
    "measured": ("The g problems, with nonlinear constraints as outputs", lambda: measured.cases()[:18]),
    "reporting": ("Simulators", lambda: suite("reporting")),
    "tuning": ("Simulators for tuning", lambda: suite("tuning")),
    "designs": ("Designs for tuning, with outputs", lambda: measured.cases()[18:]),
}
METHOD = f"""
A limit becomes a Param and takes {VALUES} values. It is that of the first inequality that holds back the answer of the
problem as it stands, relaxed by up to {SPAN:.0%} of the inputs' typical sizes along its normal. That range is halved
until the inequality is still tight at its end. Where there is no such inequality, a new limit pushes the first input
that lies inside its bounds as far from that answer, or half as far as it can go.

Each problem is swept once: every other one in the direction that tightens the limit, so that the last answer is no
longer feasible. Every solve has default options, the same start and seed, and at most {BUDGET} calls. The sweep gives
each solve the Result before as its `data`, and its calls include those of the first solve, which has none.

An answer is worse or better than the fresh one if their true values differ by more than the problem's own tolerance,
which is 1e-4 of the optimum for the g problems, and 1e-3 of the gap from the start for a simulator. A value is cut
short if either solve used all its calls. The last column counts the calls of the sweep that went into the test behind
`converged`, which is measured afresh at each answer. The search's use of earlier data was developed on the g problems
and on the other half of the simulators.
"""


@dataclass
class Sweep:
    fresh: int = 0
    reused: int = 0
    testing: int = 0
    worse: int = 0
    better: int = 0
    cut_short: int = 0


def posed(case):
    """The model, f and the options of a solve."""
    options = {"x0": case.starts[0], "seed": 0, "max_evals": BUDGET, "progress": False}
    if isinstance(case, measured.Measured):
        model, f = case.posed()
        return model, f, options | {"outputs": [model.output]}
    return case.build(), case.objective(), options


def add_limit(case, model, solve):
    """Make a Param of a limit that holds the answer. Returns its values, from the tightest to the loosest."""
    problem, shares = case.problem, np.linspace(0, SPAN, VALUES)
    at = problem.linearise(x := (first := solve()).x)
    below, above = (at.values - problem.lower) / at.lengths, (problem.upper - at.values) / at.lengths
    model.swept = pyo.Param(mutable=True, initialize=0.0)
    for row in problem.n + np.flatnonzero(np.minimum(below, above)[problem.n :] < 1e-5):
        constraint = model.find_component(problem.name(row))
        lower, body, upper = constraint.lb, constraint.body, constraint.ub
        if constraint.equality:
            continue
        is_upper = above[row] < below[row]
        constraint.set_value((lower, body, upper + model.swept) if is_upper else (lower - model.swept, body, upper))
        for limits in (shares * at.lengths[row] / 2**k for k in range(HALVINGS)):
            model.swept = limits[-1]
            loosest = solve(data=first)
            if loosest.fun > first.fun - case.gaps(0)[-1]:
                break
            if constraint.name in loosest.active:
                return limits
        constraint.set_value((lower, body, upper))
    j = next(j for j in range(problem.n) if min(below[j], above[j]) > 1e-5)
    way = 1 if above[j] > below[j] else -1
    model.push = pyo.Constraint(expr=way * (model.find_component(problem.name(j)) - x[j]) >= model.swept)
    far = case.region.project(x + way * problem.scale * (np.arange(problem.n) == j), x, metric=problem.scale)
    return shares[::-1] * min(problem.scale[j], way * (far.x[j] - x[j]) / SPAN / 2)


def sweep(name, position):
    case, found = SUITES[name][1]()[position], Sweep()
    model, f, options = posed(case)
    limits, earlier = add_limit(case, model, partial(minimize, f, model, **options)), None
    for limit in limits[:: -1 if position % 2 else 1]:
        model.swept = limit
        fresh = minimize(f, model, **options)
        earlier = minimize(f, model, data=earlier, **options) if earlier else fresh
        found.fresh, found.reused = found.fresh + fresh.nfev, found.reused + earlier.nfev
        found.testing += sum(record.phase == "certificate" for record in earlier.history)
        found.cut_short += "max_evals" in (fresh.status, earlier.status)
        loss = true_value(case, earlier) - true_value(case, fresh)
        found.worse, found.better = found.worse + (loss > case.gaps(0)[-1]), found.better + (loss < -case.gaps(0)[-1])
    return found


def true_value(case, result):
    return case.true(result.x) if result.x is not None and result.status != "infeasible" else np.finfo(float).max


def section(name, jobs):
    title, cases = SUITES[name][0], SUITES[name][1]()
    found = list(run_all(sweep, [(name, position) for position in range(len(cases))], jobs))
    total = Sweep(*np.sum([list(vars(one).values()) for one in found], axis=0))
    rows = [
        [
            label,
            one.fresh,
            one.reused,
            f"{one.reused / one.fresh:.2f}",
            one.worse,
            one.better,
            one.cut_short,
            one.testing,
        ]
        for label, one in zip([*(case.name for case in cases), "all"], [*found, total], strict=True)
    ]
    mean = np.exp(np.mean([np.log(one.reused / one.fresh) for one in found]))
    header = ["problem", "fresh calls", "calls with data", "ratio", "worse", "better", "cut short", "calls in the test"]
    text = f"## {title}\n\n{table(header, rows)}\n\nThe geometric mean of the ratios is {mean:.2f}."
    ratio = total.reused / total.fresh
    verdicts = [(f"{name}: calls at most {BAR} of fresh", f"{ratio:.2f}", ratio <= BAR)]
    return text, [*verdicts, (f"{name}: no answer worse", f"{total.worse} of {VALUES * len(cases)}", not total.worse)]


def long_tables(sizes=(2_000, 100_000), steps=21):
    """Rosenbrock's function in a ball, after a table of uniform points of the box around it."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(6), bounds=(-1, 1))
    model.ball = pyo.Constraint(expr=sum(x**2 for x in model.x.values()) <= 2)

    def f(x):
        return (100 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (1 - x[..., :-1]) ** 2).sum(axis=-1)

    rows = []
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            xs, path = np.random.default_rng(0).uniform(-1, 1, (size, 6)), Path(folder, "data.csv")
            header = ",".join([*(x.name for x in model.x.values()), "value"])
            np.savetxt(path, np.column_stack([xs, f(xs)]), "%.12g", ",", header=header, comments="")
            clock = [time.process_time()]
            with Optimizer(model, data=path, checkpoint=Path(folder, "run.db"), seed=0) as optimizer:
                clock.append(time.process_time())
                while len(clock) < steps + 2 and (x := optimizer.ask()) is not None:
                    optimizer.tell(x, f(x))
                    clock.append(time.process_time())
            Optimizer(model, checkpoint=Path(folder, "run.db")).close()
        start, *times, resume = np.diff([*clock, time.process_time()])
        rows.append((size, start, np.median(times), resume))
    cells = [[f"{size:,}", f"{read:.2f}", f"{1e3 * step:.0f}", f"{resume:.2f}"] for size, read, step, resume in rows]
    method = (
        "A CSV file of six inputs is given as `data` to a run with a checkpoint. The times are of the processor, and a "
        f"step is the median of the first pairs of `ask` and `tell`, at most {steps}."
    )
    text = f"## Long tables\n\n{method}\n\n{table(['rows', 'start, s', 'step, ms', 'resume, s'], cells)}"
    growth = rows[-1][2] / rows[0][2]
    return text, [
        ("the longest table is read in under 10 s", f"{rows[-1][1]:.1f}", rows[-1][1] < 10),
        ("a step takes at most 1.5 times as long", f"{growth:.2f}", growth <= 1.5),
    ]


def draw_trade_off():
    """The figure of docs/sweeps.md, by that page's own code."""
    namespace = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs" / "sweeps.md").read_text(), re.S)[1], namespace)
    save_figure(namespace["figure"], "trade-off")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts = [*SUITES, "tables"]
    parser.add_argument("--suite", nargs="+", choices=parts, default=["g", "measured", "reporting", "tables"])
    add_output(parser)
    options = parser.parse_args()
    found = [long_tables() if name == "tables" else section(name, options.jobs) for name in options.suite]
    publish("sweep", "Sweeps and earlier data", METHOD, [text for text, _ in found], options.write)
    if options.write:
        draw_trade_off()
    print(bars([row for _, rows in found for row in rows]))


if __name__ == "__main__":
    main()
