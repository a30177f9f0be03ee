"""A Pyomo model, read once into a System that remembers the user's components."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import cache, cached_property
from typing import Any, Self

import casadi as ca
import numpy as np

from .discrete import Rules
from .expressions import Translator
from .functions import Compiled
from .grid import Grid, catalogue, lattice_of
from .implied import Balances
from .kernel import concrete
from .limits import check_size
from .logic import is_boolean
from .names import in_order
from .order import stored_variables
from .outputs import output_objective, output_variables, split_constraints
from .presolve import Presolver, Setting
from .program import Program
from .resolution import steps_of
from .rows import Rows, bounds_of
from .scaling import families_of, scaling_factors, sizes_and_box
from .scan import check_components, check_ownership, input_variables, top_of
from .statements import Statements
from .system import Array, System

# A discrete variable that has no range is expected to move by at least this many of its steps.
LEAST_STEPS = 10
# At a setting, this is the scale by which a fixed variable counts in the normals, so that a big M does not dwarf them.
FIXED_SCALE = 1e-30


class Problem(System):
    """The feasible set of `model`, as it stands now. The model is only read.

    `variables` holds the inputs of f, then the other unfixed Vars of the constraints; `constraints`
    holds the active constraints and the Rows that stand for other components.
    A row's body is its constraint's `body`. `start` is that of an earlier
    Problem of this model: it replaces the Vars' values and x0, and so gives the same scale. `stored` has the names of
    its variables and constraints, in its order, which is kept where the model leaves the order open.

    With `outputs`, the Vars that f fills, the constraints that hold one are `measured` and no part of the set. They and
    the Objective make the `program`, and their other Vars are among `variables` too. So are those that are `carried`.
    With the `statements` and the inputs of another Problem, this one has the same added binaries.

    `steps` has the spacing of each variable's values, or 0 if it is continuous. An input with a `resolution` takes only
    multiples of it. A discrete Problem has the limits of its conditional rows as they are written, so a solver is given
    either its `relaxed` one or that of a setting, from `at`. Its `catalogues` have the listed values of some inputs.
    """

    def __init__(
        self,
        model: Any,
        variables: Any = None,
        x0: Any = None,
        start: Array | None = None,
        allow_large: bool = False,
        outputs: Any = None,
        *,
        resolution: Any = None,
        carried: Sequence[Any] = (),
        stored: Sequence[str] = (),
        statements: Statements | None = None,
    ) -> None:
        model, variables, outputs = concrete(model, variables, outputs)
        check_components(model)
        self.model, self._stored = model, stored
        self.outputs = [] if outputs is None else output_variables(model, outputs)
        self.output_names = [str(var.name) for var in self.outputs]
        self.statements = statements or Statements(model, stored)
        chosen = variables if statements else input_variables(model, variables, self.outputs, stored)
        self.inputs = [self.statements.logic.binary_of(var) if is_boolean(var) else var for var in chosen]
        self.objective = output_objective(model) if self.outputs else None
        self.objective_body: Any = None if self.objective is None else self.statements.numeric(self.objective)
        self.sign = -1 if self.objective is not None and not self.objective.is_minimizing() else 1
        translator, rows = self._read_rows(carried, allow_large)
        if self.statements.complete(translator, self.outputs, self.objective_body):
            self.objective_body = None if self.objective is None else self.statements.numeric(self.objective)
            translator, rows = self._read_rows(carried, allow_large)
        self.variables = translator.variables
        check_ownership(model, self.variables)
        self.has_kinks = bool(translator.switches)
        for var in list(translator.fixed.values()):
            bounds_of(var, translator)
        lower, upper = np.array([bounds_of(var, translator) for var in self.variables]).T
        self.resolution = steps_of(resolution, self.inputs)
        grid = self._read_grid(lower, upper, allow_large)

        # NaN where neither x0 nor the model gives a value.
        self.start = np.array([np.nan if var.value is None else var.value for var in self.variables], float)
        self.start[~np.isfinite(self.start)] = np.nan
        # A state with no value starts as its fixed sibling does, which in a dynamic model is its initial condition.
        siblings = {id(var.parent_component()): var.value for var in reversed(translator.fixed.values())}
        for i in range(len(self.inputs), len(self.variables)) if siblings else ():
            if np.isnan(self.start[i]):
                self.start[i] = siblings.get(id(self.variables[i].parent_component()), np.nan)
        if x0 is not None:
            self.start[: len(self.inputs)] = checked_start(x0, self.inputs)
        if start is not None and len(start) == len(self.start):
            self.start = np.array(start, float)
        self.scaling_factors = scaling_factors(model, self.variables)
        parts = rows.assemble(lower, upper)
        families = families_of(self.variables)
        balances = _balances(*parts)
        typical = _without_conditions(balances, rows.conditional, self.start, lower, upper)
        scale, self.sampling_box = sizes_and_box(
            lower, upper, typical, self.scaling_factors, families, balances, len(self.inputs)
        )
        if grid:
            scale = self._stepped_sizes(scale, lower, upper)
        super().__init__(*parts, scale, len(self.inputs), rows.counts)
        self.own_limits = self.lower, self.upper  # before any narrowing
        self.sources: dict[int, int] = {}  # see Setting
        self.is_setting = False
        if grid:
            self.rules, self.is_discrete = Rules.of(grid, rows, self.constraints, self.functions), True
            self.presolve = Presolver(self.rules, scale)
            self.catalogues = {j: values for j, values in enumerate(map(catalogue, self.inputs)) if values}
        self.program = Program(self, allow_large) if self.outputs else None

    def _read_rows(self, carried: Sequence[Any], allow_large: bool) -> tuple[Translator, Rows]:
        """Sets `constraints` and `measured`."""
        statements, stored = self.statements, self._stored
        self.constraints, self.measured, others = split_constraints(statements.rows, self.objective_body, self.outputs)
        check_size(allow_large, inputs=len(self.inputs), constraints=len(self.constraints) + len(self.measured))
        check_size(allow_large, discrete=len(statements.added.variables))
        named = {
            var.name: var
            for var in [*stored_variables(top_of(self.model), stored, self.outputs), *statements.added.variables]
        }
        translator = Translator([*self.inputs, *carried, *(named[name] for name in stored if name in named)])
        rows = Rows(translator, self.constraints, allow_large)
        for var in others:
            translator.column(var)
        return translator, rows

    def _read_grid(self, lower: Array, upper: Array, allow_large: bool) -> Grid | None:
        """Sets `steps`, and moves the bounds onto the grid, but for those that have no value of it between them."""
        resolutions = np.pad(self.resolution, (0, len(self.variables) - len(self.inputs))).tolist()
        lattices = {j: found for j, found in enumerate(map(lattice_of, self.variables, resolutions)) if found}
        self.steps = np.zeros(len(self.variables))
        if not lattices:
            return None
        check_size(allow_large, discrete=len(lattices))
        grid = Grid(lattices)
        self.steps[grid.columns] = grid.steps
        first, last = grid.within(lower[grid.columns], upper[grid.columns])
        kept = first <= last
        lower[grid.columns[kept]], upper[grid.columns[kept]] = first[kept], last[kept]
        return grid

    def _stepped_sizes(self, scale: Array, lower: Array, upper: Array) -> Array:
        """The scales, and the sampling box with them, widened to hold some steps."""
        least = np.where(self.steps > 0, np.clip(upper - lower, self.steps, LEAST_STEPS * self.steps), 0)
        middle, (first, last) = sum(self.sampling_box) / 2, self.sampling_box
        wider = np.where(scale < least, np.clip([middle - least, middle + least], lower, upper), self.sampling_box)
        self.sampling_box = np.minimum(first, wider[0]), np.maximum(last, wider[1])
        return np.maximum(scale, least)

    def relaxed(self) -> Self:
        """With every variable continuous, and without the conditional rows."""
        assert self.rules is not None
        other, dropped = copy(self), np.r_[np.zeros(self.n, bool), self.rules.is_conditional]
        other.rules, other.is_discrete, other.steps = None, False, 0 * self.steps
        other.lower, other.upper = np.where(dropped, -np.inf, self.lower), np.where(dropped, np.inf, self.upper)
        other.own_limits = np.where(dropped, -np.inf, self.own_limits[0]), np.where(dropped, np.inf, self.own_limits[1])
        return other

    def at(self, setting: Setting) -> Self | None:
        """The continuous Problem of that setting; None if narrowed bounds leave nothing of it."""
        n = self.n
        low, high = np.maximum(setting.lower[:n], self.lower[:n]), np.minimum(setting.upper[:n], self.upper[:n])
        if (low > high).any():
            return None
        other = copy(self)
        other.lower, other.upper, other.sources = setting
        other.is_discrete, other.is_setting, other.steps, other.own_limits = False, True, 0 * self.steps, setting[:2]
        other.program = self.program and self.program.at_setting(setting)
        return other.narrowed(low, high).rescaled(self.scale)

    def rescaled(self, scale: Array) -> Self:
        other = super().rescaled(scale)
        if self.is_setting:
            other.scale = np.concatenate([scale, self.scale[len(scale) :]])
            other.parameters = other.parameters.copy()
            other.parameters[: self.n][np.equal(*self.own_limits)[: self.n]] = FIXED_SCALE
        return other

    @property
    def has_decisions(self) -> bool:
        """Whether the model is discrete of itself, and not only by a resolution."""
        return bool((self.steps > 1.5 * np.pad(self.resolution, (0, self.n - self.n_inputs))).any())

    @cached_property
    def whole(self) -> "Problem":
        """With every constraint, measured or known, and with the outputs as its last variables."""
        if not self.outputs:
            return self
        carried = [*self.variables, *self.outputs]
        same: dict[str, Any] = {"resolution": self.resolution, "stored": self._stored, "statements": self.statements}
        return Problem(self.model, self.inputs, allow_large=True, carried=carried, **same)

    def narrowed(self, lower: Array, upper: Array) -> Self:
        other = super().narrowed(lower, upper)
        low, high = other.lower[: self.n], other.upper[: self.n]
        first, last = (np.minimum(np.maximum(end, low), high) for end in self.sampling_box)
        other.sampling_box = first, last
        return other

    def name(self, row: int) -> str:
        """The user's name of the variable or constraint in `row`."""
        return str((self.variables[row] if row < self.n else self.constraints[row - self.n]).name)

    def side_names(self, sides: Iterable[int]) -> list[str]:
        """Names for sides, coded as +-(row + 1): 'x.lb' and 'x.ub' for bounds, else the constraint's name."""
        sides = (self.sources.get(side, side) for side in sides)
        return [
            self.name(abs(side) - 1) + ("" if abs(side) > self.n else ".ub" if side > 0 else ".lb") for side in sides
        ]


def checked_start(x0: Any, inputs: list[Any]) -> Array:
    x0 = in_order(x0, [var.name for var in inputs], "x0")
    try:
        x = np.atleast_1d(np.array(x0, dtype=float))
    except (TypeError, ValueError) as error:
        raise ValueError(f"x0 must be a sequence of numbers: {error}.") from None
    if x.shape != (len(inputs),):
        names = ", ".join(var.name for var in inputs[:6]) + (", ..." if len(inputs) > 6 else "")
        found = f"length {len(x)}" if x.ndim == 1 else f"shape {x.shape}"
        raise ValueError(f"x0 has {found}, but f has {len(inputs)} inputs ({names}).")
    for var, value in zip(inputs, x, strict=True):
        if not np.isfinite(value):
            raise ValueError(f"x0 must be finite, but its entry for '{var.name}' is {value}.")
    return x


def _without_conditions(balances: Balances, conditional: list[int], start: Array, lower: Array, upper: Array) -> Array:
    """Take the conditional rows out of `balances`, since they imply nothing. Returns the start, to judge sizes by.

    In that, a variable with no value and no range has the farthest limit that such a row sets for it alone.
    """
    if not conditional:
        return start
    linear, typical = balances.linear, start.copy()
    is_alone = np.bincount(linear.row, minlength=len(balances.low)) + balances.mixing.getnnz(axis=1) == 1
    is_unknown = ~(np.abs(start) > 0) & np.isinf(upper - lower)
    chosen = np.isin(linear.row, conditional) & is_alone[linear.row] & is_unknown[linear.col]
    for row, column, a in zip(linear.row[chosen], linear.col[chosen], linear.data[chosen], strict=True):
        for limit in balances.low[row] / a, balances.high[row] / a:
            if np.inf > abs(limit) > abs(np.nan_to_num(typical[column])):
                typical[column] = limit
    balances.low[conditional], balances.high[conditional] = -np.inf, np.inf
    return typical


def _balances(
    symbols: ca.SX, terms: ca.SX, linear: Any, mixing: Any, constant: Array, lower: Array, upper: Array
) -> Balances:
    def evaluate(w: Array) -> Array:
        return compiled()(w)[0]

    compiled, n = cache(lambda: Compiled(ca.Function("terms", [symbols], [terms]))), linear.shape[1]
    return Balances(linear.tocoo(), mixing, evaluate, lower[n:] - constant, upper[n:] - constant)
