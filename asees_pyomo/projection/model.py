"""The projection as a Pyomo model, made from the user's constraints."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..problem import Array, Problem
from .mixed.pyomo import add_rules
from .rewrite import Rewriter, is_number
from .subproblem import Subproblem


def projection_model(model: Any, variables: Any = None, *, quadratic: bool = False, allow_large: bool = False) -> Any:
    """A new Pyomo model that finds the feasible point of `model` nearest to a target. `model` is only read.

    Everything is indexed by the names in `model`: the Var `w`, the target `y` (for `variables`, as in
    `minimize`), and `constraint` with its limits `lower` and `upper`. Make those two equal to hold a side.
    With d = w - y, the objective is gradient . d + d . hessian . d / 2, at first |d|^2 / 2. `hessian` has
    its diagonal alone, or with `quadratic` its upper triangle. Every Param is mutable.
    Discrete variables stay so, and a row that holds only under a condition is in the Disjunction `either`.
    """
    problem = Problem(model, variables, allow_large=allow_large)
    p = _declare(problem, quadratic)
    p.lower = pyo.Param(p.rows, initialize=0.0, mutable=True)
    p.upper = pyo.Param(p.rows, initialize=0.0, mutable=True)
    _store(p.lower, problem.lower[problem.n :])
    _store(p.upper, problem.upper[problem.n :])
    for row, body in zip(p.rows, _bodies(problem, p, list(p.w.values())), strict=True):
        p.constraint[row] = p.lower[row], body, p.upper[row]
    if problem.is_discrete:
        add_rules(p, problem)
    return p


class ScaledModel:
    """The projection model as a solver gets it, where a variable of the user's is origin + unit * w.

    A solver's absolute tolerances then suit a step of any length. `kinks` lists (node, side) as Pieces numbers
    them, and makes it one smooth piece, with a further row for each. A side of 0 marks a level, which is a variable.
    The subproblem's cuts are the rows of `cut`.
    """

    def __init__(self, problem: Problem, quadratic: bool, kinks: Sequence[tuple[Any, float]] = ()) -> None:
        self._k, self._quadratic = problem.n_inputs, quadratic
        levels = [i for i, (_, side) in enumerate(kinks) if not side]
        self._columns = np.array([*range(problem.n), *(problem.n + i for i in levels)])
        self.model = p = _declare(problem, quadratic, len(kinks), len(levels))
        p.origin = pyo.Param(p.variables, initialize=0.0, mutable=True)
        p.unit = pyo.Param(p.variables, initialize=1.0, mutable=True)
        places = [p.origin[name] + p.unit[name] * p.w[name] for name in p.variables]
        spare = iter(places[problem.n :])
        selectors = [(node, side or next(spare)) for node, side in kinks]
        self._bodies = _bodies(problem, p, places[: problem.n], selectors)
        p.cut = pyo.Constraint(pyo.NonNegativeIntegers)

    def pose(self, subproblem: Subproblem, lengths: Array, row_unit: float) -> None:
        """Set the data, with the start at w = 0. Of its length, a variable's unit is the step, a row's `row_unit`."""
        p, k, columns, step = self.model, self._k, self._columns, subproblem.step
        origin, units, rows = subproblem.start[columns], step * lengths[columns], slice(len(subproblem.start), None)
        weights = 1 / (row_unit * lengths[rows])
        hessian = subproblem.hessian * (np.outer(units[:k], units[:k]) if self._quadratic else units[:k] ** 2) / step
        _store(p.origin, origin)
        _store(p.unit, units)
        _store(p.y, (subproblem.center - origin[:k]) / units[:k])
        _store(p.gradient, subproblem.gradient * units[:k] / step)
        _store(p.hessian, hessian[np.triu_indices(k)] if self._quadratic else hessian)
        low, high = (((limit[columns] - origin) / units).tolist() for limit in (subproblem.lower, subproblem.upper))
        for var, lower, upper in zip(p.w.values(), low, high, strict=True):
            var.bounds = _finite(lower), _finite(upper)
            var.set_value(min(max(0.0, lower), upper), skip_validation=True)

        # Several interfaces take a row by its form, so an equality or a single side must be written as one.
        p.constraint.clear()
        own = len(self._bodies)
        limits = np.column_stack([weights, subproblem.lower[rows] * weights, subproblem.upper[rows] * weights])
        for row, body, (weight, lower, upper) in zip(p.rows, self._bodies, limits[:own].tolist(), strict=True):
            if not is_number(body) and (lower, upper) != (-np.inf, np.inf):
                body = weight * body
                p.constraint[row] = body == lower if lower == upper else (_finite(lower), body, _finite(upper))

        p.cut.clear()
        for i, (normal, (weight, _, upper)) in enumerate(zip(subproblem.system.cuts, limits[own:], strict=True)):
            slopes = zip((weight * normal * units[:k]).tolist(), p.w.values(), strict=False)
            if normal.any() and upper < np.inf:
                p.cut[i] = sum(a * var for a, var in slopes if a) <= float(upper - weight * normal @ origin[:k])

    def point(self, subproblem: Subproblem) -> Array:
        """The variables' values in the user's units."""
        p, w = self.model, subproblem.start.copy()
        moves = np.array([p.unit[name].value * var.value for name, var in p.w.items()])
        w[self._columns] += moves
        return np.clip(w, subproblem.lower[: len(w)], subproblem.upper[: len(w)])


def _declare(problem: Problem, quadratic: bool, kinks: int = 0, levels: int = 0) -> Any:
    """The model, with `constraint` still empty."""
    n, k = problem.n, problem.n_inputs
    names = [problem.name(row) for row in range(n + problem.m)]
    start = np.where(np.isnan(problem.start), sum(problem.sampling_box) / 2, problem.start).tolist()
    lower, upper = problem.lower.tolist(), problem.upper.tolist()
    pairs = combinations_with_replacement(names[:k], 2) if quadratic else zip(names[:k], names[:k], strict=True)

    p = pyo.ConcreteModel(f"projection of {problem.model.name}")
    p.variables = pyo.Set(initialize=names[:n] + [f"(level {i})" for i in range(levels)])
    p.inputs = pyo.Set(initialize=names[:k])
    p.pairs = pyo.Set(initialize=list(pairs), dimen=2)
    p.rows = pyo.Set(initialize=names[n:] + [f"(kink {i})" for i in range(kinks)])
    p.w = pyo.Var(p.variables)
    for var, value, low, high in zip(p.w.values(), start, lower, upper, strict=False):
        var.bounds = _finite(low), _finite(high)
        var.value = min(max(value, low), high)
    p.y = pyo.Param(p.inputs, initialize=dict(zip(names[:k], start, strict=False)), mutable=True)
    p.gradient = pyo.Param(p.inputs, initialize=0.0, mutable=True)
    p.hessian = pyo.Param(p.pairs, initialize=lambda _, i, j: float(i == j), mutable=True)
    p.constraint = pyo.Constraint(p.rows)
    p.shared = pyo.Expression(pyo.PositiveIntegers)

    d = {name: p.w[name] - p.y[name] for name in p.inputs}
    curved = (p.hessian[i, i] / 2 * d[i] ** 2 if i == j else p.hessian[i, j] * d[i] * d[j] for i, j in p.pairs)
    p.objective = pyo.Objective(expr=sum(curved) + sum(p.gradient[name] * d[name] for name in p.inputs))
    return p


def _bodies(problem: Problem, p: Any, places: list[Any], kinks: Sequence[tuple[Any, Any]] = ()) -> list[Any]:
    """The body of each row, with `places` for the problem's variables."""
    unfixed = {id(var): place for var, place in zip(problem.variables, places, strict=True) if not var.fixed}
    rewriter = Rewriter(unfixed, p.shared, kinks)
    bodies = [rewriter.copy(constraint.to_bounded_expression()[1]) for constraint in problem.constraints]
    return bodies + rewriter.switches


def _store(param: Any, values: Array) -> None:
    for entry, value in zip(param.values(), values.tolist(), strict=True):
        entry.value = value


def _finite(limit: float) -> float | None:
    return limit if abs(limit) < np.inf else None
