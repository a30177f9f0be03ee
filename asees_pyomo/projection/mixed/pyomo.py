"""What makes the projection model of a discrete model discrete."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from ...problem import Problem
from ...problem.conditions import Row


def add_rules(p: Any, problem: Problem) -> None:
    """Put `w` on its grids, and each conditional member of `constraint` into a Disjunction."""
    assert problem.rules is not None
    rules, w, grid = problem.rules, list(p.w.items()), problem.rules.grid
    p.steps, p.on_grid = pyo.Var(pyo.Any, domain=pyo.Integers, dense=False), pyo.Constraint(pyo.Any)
    for j, step, origin in zip(grid.columns.tolist(), grid.steps.tolist(), grid.origins.tolist(), strict=True):
        name, var = w[j]
        if (step, origin) == (1, 0):
            var.domain = pyo.Binary if var.bounds == (0, 1) else pyo.Integers
        else:
            p.on_grid[name] = var == origin + step * p.steps[name]
    p.either = Disjunction(pyo.Any)
    for i, name in enumerate(p.rows):
        if rules.is_conditional[i]:
            row = rules.switches[[i]]
            is_on = rules.offsets[i].item() + sum(
                a * w[j][1] for a, j in zip(row.data.tolist(), row.indices, strict=True)
            )
            lower, body, upper = p.constraint[name].to_bounded_expression()
            lower, upper = (limit if math.isfinite(limit.value) else None for limit in (lower, upper))
            p.either[name] = [[is_on == 1, Row(name, None, lower, body, upper).expr], [is_on == 0]]
            del p.constraint[name]
