"""The Objective and every constraint, as smooth functions of the variables and the outputs of f."""

from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .conditions import owner_of
from .functions import STEEPEST, Compiled
from .lifting import Lifter
from .presolve import Setting
from .rows import Rows, blaming, bounds_of
from .scaling import scaling_factors
from .system import Array, System

if TYPE_CHECKING:
    from .problem import Problem

# A violation is measured against its limit, but a limit this near to zero says nothing of size.
LEAST_UNIT = 1e-3
# A matrix of derivatives with more entries than this is kept sparse.
DENSE_ENTRIES = 20_000


class Program:
    """Rows in v: the problem's variables, then the `outputs`, then one variable for each abs, max or min.

    Row 0 is the Objective, as minimised. The `known` constraints follow, then the measured ones with the outputs'
    bounds, and last the `branches`, each of which is a kink's variable less one of its arguments.

    A side is one finite limit of a measured row, so an equality has two. Its gap is how far the row lies beyond it,
    in the row's unit, and is negative inside.
    """

    def __init__(self, problem: "Problem", allow_large: bool) -> None:
        self.n_inputs, n, p = problem.n_inputs, problem.n, len(problem.outputs)
        assert problem.objective is not None
        lifter = Lifter([*problem.variables, *problem.outputs])
        rows = Rows(lifter, [])
        with blaming("the Objective", problem.objective):
            terms = lifter.terms(problem.objective_body)
            rows.add(((problem.sign * factor, term) for factor, term in terms), -np.inf, np.inf)
        rows.extend(problem.constraints, allow_large)
        rows.extend(problem.measured, allow_large, are_measured=True)
        limits = [bounds_of(var, lifter) for var in problem.outputs]
        bounded = [j for j in range(p) if np.isfinite(limits[j]).any()]
        for j in bounded:
            rows.add([(1.0, n + j)], *limits[j])
        self.known, self.branches = slice(1, 1 + problem.m), slice(len(rows.counts), None)
        kinks = lifter.kinks_of(rows.terms)
        for symbol, branches in kinks:
            lifter.selectors.append(symbol)
            for branch in branches:
                rows.add([(1.0, symbol - branch)], 0, np.inf)
        self.kinks, self.outputs, self.lifted = len(kinks), slice(n, n + p), slice(n + p, None)
        self.owners = np.repeat(np.arange(len(kinks)), [len(branches) for _, branches in kinks])  # of the branches
        free = np.full(p + len(kinks), np.inf)
        parts = rows.assemble(np.r_[problem.lower[:n], -free], np.r_[problem.upper[:n], free])
        self.system = system = System(*parts, np.r_[problem.scale, np.ones(len(free))], self.n_inputs)
        self.lower, self.upper = system.lower[system.n :], system.upper[system.n :]  # of the rows
        self._read_sides(problem.model, [*problem.measured, *(problem.outputs[j] for j in bounded)], parts[4])

        self.others = np.r_[self.n_inputs : n, n + p : system.n]  # the places in v of neither inputs nor outputs
        row, column = system.pattern
        self.used = np.intersect1d(column - n, np.arange(p))  # the outputs that some row holds
        # Whether the variables that are not inputs can make a difference to the Objective or a gap.
        is_open = (row == 0) | (row >= self.known.stop)
        self._chosen = np.unique(column[is_open & (column >= self.n_inputs) & (column < n)])
        self.has_choice = bool(len(self._chosen))

    def at_setting(self, setting: Setting) -> "Program":
        """With the bounds and the known constraints of one setting of a discrete model."""
        other, n = copy(self), self.outputs.start
        other.system = system = self.system.narrowed(setting.lower[:n], setting.upper[:n])
        other.lower, other.upper = system.lower[system.n :], system.upper[system.n :]
        other.lower[self.known], other.upper[self.known] = setting.lower[n:], setting.upper[n:]
        other.has_choice = bool((setting.lower < setting.upper)[self._chosen].any())
        other._jacobian, other._hessian = self._jacobian, self._hessian
        return other

    def _read_sides(self, model: Any, components: list[Any], constants: Array) -> None:
        measured = np.arange(self.known.stop, self.branches.start)
        place, is_upper = np.isfinite([self.lower[measured], self.upper[measured]]).T.nonzero()
        self.sides, self.signs = measured[place], 2.0 * is_upper - 1
        self.limits = np.where(is_upper, self.upper[self.sides], self.lower[self.sides])
        self.is_equality = (self.lower == self.upper)[self.sides]
        sizes, factors = (
            np.abs(self.limits - constants[self.sides]),
            scaling_factors(model, [*map(owner_of, components)])[place],
        )
        self.units = np.where(factors > 0, 1 / factors, np.where(sizes > 0, np.maximum(sizes, LEAST_UNIT), 1))
        self._components = [components[i] for i in place]

    def at(self, w: Array, outputs: Array) -> tuple[Array, Array]:
        """v, with each kink's variable at its true value, and the rows there."""
        v = np.concatenate([w, outputs, np.zeros(self.kinks)])
        values, firsts = self.system.values(v), self.owners.searchsorted(np.arange(self.kinks))
        for _ in range(self.kinks):  # each pass settles one more level of nesting
            least = np.minimum.reduceat(values[self.branches], firsts)
            if not (np.abs(least) > 0).any():
                break
            v[self.lifted] -= np.nan_to_num(least)
            values = self.system.values(v)
        return v, values

    def gaps(self, values: Array) -> Array:
        return self.signs * (values[self.sides] - self.limits) / self.units

    def slopes(self, v: Array) -> Any:
        """The Jacobian of the rows."""
        return self._jacobian(v, self.system.parameters)

    def curvature(self, v: Array, multipliers: Array) -> Any:
        """The Hessian of the rows' weighted sum."""
        return self._hessian(v, multipliers)

    def taken(self, values: Array) -> Array:
        """For each kink, the row of its largest branch."""
        order = np.lexsort((values[self.branches], self.owners))
        return self.branches.start + order[self.owners.searchsorted(np.arange(self.kinks))]

    def broken(self, gaps: Array, tolerance: float) -> list[str]:
        """The names of the measured constraints and bounds that are not met, the worst first."""
        return [self.name(side) for side in np.argsort(-gaps, kind="stable") if gaps[side] > tolerance]

    def tight(self, gaps: Array, tolerance: float) -> list[str]:
        """The names of the measured inequalities and bounds that hold with nothing to spare."""
        return [*dict.fromkeys(map(self.name, np.flatnonzero((np.abs(gaps) <= tolerance) & ~self.is_equality)))]

    def name(self, side: Any) -> str:
        """The constraint's, or for an output's bound 'y.lb' or 'y.ub'."""
        component = self._components[side]
        suffix = (".ub" if self.signs[side] > 0 else ".lb") if component.is_variable_type() else ""
        return f"{component.name}{suffix}"

    @cached_property
    def _jacobian(self) -> "_Derivatives":
        return _Derivatives(self.system.functions.jacobian)

    @cached_property
    def _hessian(self) -> "_Derivatives":
        return _Derivatives(self.system.functions.hessian)


class _Derivatives:
    """Calls a CasADi function that gives one matrix, and makes its entries finite."""

    def __init__(self, function: Any) -> None:
        pattern = function.sparsity_out(0)
        self._compiled, self._shape = Compiled(function), pattern.shape
        self._places = tuple(np.array(part, np.int32) for part in pattern.get_triplet())
        self._starts = np.array(pattern.colind(), np.int32)

    def __call__(self, *arguments: Array) -> Any:
        entries = self._compiled(*arguments)[0]
        if not np.isfinite(entries).all():
            entries = np.nan_to_num(entries, posinf=STEEPEST, neginf=-STEEPEST)
        if self._shape[0] * self._shape[1] > DENSE_ENTRIES:
            return sparse.csc_array((entries, self._places[0], self._starts), self._shape)
        matrix = np.zeros(self._shape)
        matrix[self._places] = entries
        return matrix
