"""The constraints of a model with two inputs as JSON data, so that its region can be drawn without the model.

- `variables`: [lower, upper, typical size] for each variable. The inputs lead, and null is no bound.
- `steps`: ["variable", position], ["constant", number], or an operation of OPERATIONS and the positions of the
  earlier steps that it takes.
- `rows`: [name, step, lower, upper] for each constraint: that step's value lies between the limits.
- `whole`: false if constraints were left out, for holding too many other variables or steps.
- `settings`, only with hidden discrete variables: for each of their settings, an entry for each variable and then each
  row. That is the value of a variable that it fixes, 0 for a row that is off, and else null. The region is their union.
- `stepped`, only if an input is discrete: true.
"""

import math
from itertools import product
from typing import Any

import casadi as ca
import numpy as np

from ..problem import Array, Problem

# Drawing solves for the other variables at every pixel, which takes seconds at this many.
MOST_OTHERS = 10
# The most steps with and without other variables: each is an array operation in every pass over the picture.
MOST_STEPS_SOLVED, MOST_STEPS = 600, 50_000
# Each setting of the hidden discrete variables is drawn by itself. They are sought among at most so many combinations.
MOST_SETTINGS, MOST_COMBINATIONS = 12, 1024

# By CasADi's names. A comparison gives 0 or 1.
OPERATIONS: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "ceil", "floor", "fabs", "fmin", "fmax")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")},
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "constpow": np.power,
    "neg": np.negative,
    "sq": np.square,
    "inv": np.reciprocal,
    "twice": lambda a: 2 * a,
    "lt": lambda a, b: 1.0 * (a < b),
    "le": lambda a, b: 1.0 * (a <= b),
    "eq": lambda a, b: 1.0 * (a == b),
    "ne": lambda a, b: 1.0 * (a != b),
    "not": lambda a: 1.0 * (a == 0),
    "and": lambda a, b: 1.0 * ((a != 0) & (b != 0)),
    "or": lambda a, b: 1.0 * ((a != 0) | (b != 0)),
    "if_else_zero": lambda a, b: np.where(a != 0, b, 0.0),
}
_NAMES = {getattr(ca, f"OP_{name.upper()}"): name for name in OPERATIONS}


def sketch(problem: Problem) -> dict[str, Any] | None:
    """None unless f has exactly two inputs."""
    if problem.n_inputs != 2:
        return None
    n, function = problem.n, problem.value_function
    rows = np.arange(problem.m)
    is_large = n > 2 + MOST_OTHERS or (n > 2 and function.n_instructions() > MOST_STEPS_SOLVED)
    settings = [] if is_large else _settings(problem)
    if is_large or settings is None:
        in_row, column = problem.pattern
        rows = np.setdiff1d(rows, in_row[column >= 2])
        rows = rows[~problem.rules.is_conditional[rows]] if problem.rules else rows
        function, n = _part(function, rows), 2
    steps, outputs = _steps(function) or ([], {})
    discrete: dict[str, Any] = {"stepped": True} if problem.steps[:2].any() else {}
    if settings:
        discrete["settings"] = [[*fixed, *(0 if row in off else None for row in outputs)] for fixed, off in settings]
    return discrete | {
        "variables": [[*_limits(problem, row), float(problem.scale[row])] for row in range(n)],
        "steps": steps,
        "rows": [
            [problem.name(problem.n + rows[i]), step, *_limits(problem, problem.n + rows[i])]
            for i, step in outputs.items()
        ],
        "whole": len(outputs) == problem.m,
    }


def _settings(problem: Problem) -> list[tuple[list[float | None], list[int]]] | None:
    """Those of the hidden discrete variables that the rows among them allow; None if they cannot be listed."""
    if (rules := problem.rules) is None:
        return []
    hidden, n = rules.grid.columns[rules.grid.columns >= 2], problem.n
    counts = np.round((problem.upper - problem.lower)[hidden] / problem.steps[hidden]) + 1
    if counts.prod() > MOST_COMBINATIONS or rules.switches[:, :2].nnz:
        return None
    is_own = rules.is_decided & ~np.isin(np.arange(problem.m), problem.pattern[0][problem.pattern[1] < 2])
    found, w = [], np.zeros(n)
    for indices in product(*(range(int(count)) for count in counts)) if len(hidden) else ():
        w[hidden] = problem.lower[hidden] + problem.steps[hidden] * indices
        at = problem.linearise(w)
        if not rules.excess(w, at.values, at.rounding)[n:][is_own].any():
            found.append(([float(w[j]) if j in hidden else None for j in range(n)], rules.off(w).tolist()))
    return found if len(found) <= MOST_SETTINGS and (found or not len(hidden)) else None


def _part(function: ca.Function, rows: Array) -> ca.Function:
    """Some rows, as a function of the two inputs."""
    inputs = ca.SX.sym("x", 2)
    values = function(ca.vertcat(inputs, ca.DM.zeros(function.nnz_in(0) - 2))) if len(rows) else ca.SX(0, 1)
    return ca.Function("part", [inputs], [values[rows.tolist(), :]])


def _steps(function: ca.Function) -> tuple[list[list[Any]], dict[int, int]] | None:
    """The steps, and the step of each output. CasADi reuses its registers, while a step keeps its value."""
    if function.n_instructions() > MOST_STEPS:
        return None
    steps: list[list[Any]] = []
    outputs: dict[int, int] = {}
    registers: dict[int, int] = {}
    for i in range(function.n_instructions()):
        code, reads, writes = function.instruction_id(i), function.instruction_input(i), function.instruction_output(i)
        if code == ca.OP_OUTPUT:
            outputs[writes[1]] = registers[reads[0]]
            continue
        if code == ca.OP_INPUT:
            steps.append(["variable", reads[1]])
        elif code == ca.OP_CONST:
            steps.append(["constant", function.instruction_constant(i)])
        elif code in _NAMES:
            steps.append([_NAMES[code], *(registers[register] for register in reads)])
        else:
            return None
        registers[writes[0]] = len(steps) - 1
    return steps, outputs


def _limits(problem: Problem, row: int) -> list[float | None]:
    return [float(limit) if math.isfinite(limit) else None for limit in (problem.lower[row], problem.upper[row])]
