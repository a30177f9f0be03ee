"""A discrete model as a MixedProgram, and the choice of a solver for it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from ...problem import Array, System
from ...problem.implied import Balances
from .. import watch
from ..subproblem import SolverError
from . import highs
from .costs import Parabolas, add_cost, exclude
from .program import GAP, MOST_NODES, NO_ENTRIES, TOLERANCE, Curves, Entries, MixedProgram, entries_of, joined

# Each round carries the bounds that linear constraints imply two constraints further.
ROUNDS = 3
# An implied bound is widened by this share of the variable's scale, so that rounding cuts nothing off.
ROOM = 1e-6
# A row is scaled so that no coefficient is larger than this.
LARGEST_COEFFICIENT = 1e8
# A solver cannot tell < from <=, so a strict inequality is made to hold by this much, in the units of its row.
STRICT = 1e-5
logger = logging.getLogger("asees_pyomo")


@dataclass
class Request:
    """For a cheap point between `low` and `high`. All is in the model's own units."""

    low: Array  # of the n variables; a discrete one's are on its grid
    high: Array
    near: Array  # a guess of the variables, within those bounds and on the grids
    cost: Parabolas | None = None
    excluded: list[tuple[Array, Array]] = field(default_factory=list)  # discrete variables, and rows of their values
    gap: float = GAP
    most_nodes: int = MOST_NODES


def _widen_strict(program: MixedProgram, rows: Array, is_curved: Array) -> None:
    """Where the variables' bounds leave a row less room than that, it takes half of what there is."""
    if len(rows):
        least, most = (extreme[rows] for extreme in program.extremes())
        with np.errstate(invalid="ignore"):
            room = np.where(np.isfinite(program.upper[rows]), program.upper[rows] - least, most - program.lower[rows])
        margins = np.where((room >= 0) & ~is_curved[rows], np.minimum(room / 2, STRICT), STRICT)
        program.lower[rows] += margins
        program.upper[rows] -= margins


class Formulation:
    """Column j is (w[j] - origin) / unit, where the unit is a discrete variable's step or another's scale."""

    def __init__(self, system: System, uses_gurobi: bool = False, tolerance: float = 0.0) -> None:
        """An equality of discrete variables alone may be off by `tolerance`, as the gate allows."""
        assert system.rules is not None
        self._system, self._rules, self.uses_gurobi = system, system.rules, uses_gurobi
        self._functions, self._grid = system.functions, system.rules.grid
        self._linear, self._switches = entries_of(system.functions.linear), entries_of(system.rules.switches)
        self._mixing = sparse.csr_array(system.functions.mixing)
        self._is_curved = np.diff(self._mixing.indptr) > 0
        is_loose = system.rules.is_decided & ~system.rules.is_exact & (tolerance > TOLERANCE)
        self._leeway = np.outer([-1, 1], is_loose) * (tolerance - TOLERANCE)
        self._unit = system.scale.copy()
        self._unit[self._grid.columns] = self._grid.steps

    @cached_property
    def implied_bounds(self) -> tuple[Array, Array]:
        """Of the variables, by the linear constraints that always hold."""
        functions, n, is_off = self._functions, self._system.n, self._rules.is_conditional
        lower, upper = functions.model_lower, functions.model_upper
        limits = (
            np.where(is_off, [[-np.inf], [np.inf]], np.add([lower[n:], upper[n:]], self._leeway)) - functions.constant
        )
        balances, low, high = (
            Balances(functions.linear.tocoo(), functions.mixing, np.abs, *limits),
            lower[:n],
            upper[:n],
        )
        for _ in range(ROUNDS):
            low, high = balances.bounds(low, high)
        room, columns = ROOM * self._system.scale, self._grid.columns
        low, high = np.maximum(low - room, lower[:n]), np.minimum(high + room, upper[:n])
        low[columns], high[columns] = self._grid.within(low[columns], high[columns])
        return low, high

    def solve(
        self, system: System, request: Request, tangents: Sequence[Array] | None = None, kept: Array | None = None
    ) -> Array | None:
        """The variables, with the discrete ones on their grids; None if there is no solution. Raises Undecided.

        `system` gives the limits of the rows and the cuts. With `tangents`, each nonlinear constraint is replaced by
        its tangent at each of those points. `kept` is a mask of the constraints that count, by default all.
        """
        low, high, n, columns = request.low, request.high, system.n, self._grid.columns
        if kept is None:
            low, high = np.maximum(low, self.implied_bounds[0]), np.minimum(high, self.implied_bounds[1])
        if (low > high).any():
            return None
        # Small numbers keep their digits, but a binary stays a binary.
        first, unit, is_whole = self._functions.model_lower[:n], self._unit, ~self._rules.is_continuous
        origin = np.where(is_whole & (self._functions.model_upper[:n] - first < 1.5 * unit), first, request.near)
        low, high = (np.where(is_whole, np.round(end), end) for end in (np.array([low, high]) - origin) / unit)
        program = MixedProgram(np.zeros(n), low, high, is_whole, gap=request.gap, most_nodes=request.most_nodes)
        self._add_constraints(program, system, origin, tangents, kept)
        _widen_strict(program, np.flatnonzero(self._rules.is_strict), self._is_curved)
        if request.cost:
            at, centers, slopes, curvatures, reaches = request.cost
            moved = (centers - origin[at]) / unit[at], slopes * unit[at], curvatures * unit[at] ** 2, reaches / unit[at]
            add_cost(program, Parabolas(at, *moved))
        for at, points in request.excluded:
            exclude(program, at, np.round((points - origin[at]) / unit[at]))
        try:
            u = self._solved(program)
        finally:  # an answer that the run's deadline cut short is not to be used
            watch.check()
        if u is None:
            return None
        w = origin + unit * u[:n]
        w[columns] = self._grid.nearest(w[columns])
        return np.clip(w, request.low, request.high)

    def _add_constraints(
        self, program: MixedProgram, system: System, origin: Array, tangents: Sequence[Array] | None, kept: Array | None
    ) -> None:
        n, m, constant = system.n, self._functions.m, self._functions.constant
        kept, limits = np.ones(m, bool) if kept is None else kept, np.array([system.lower[n:], system.upper[n:]])

        def add(entries: Entries, constant: Array, chosen: Array) -> Array:
            own = np.where(chosen, limits[:, :m] + self._leeway - constant, [[-np.inf], [np.inf]])
            entries, switches = (Entries(*(a[chosen[e.rows]] for a in e)) for e in (entries, self._switches))
            return self._add_rows(program, origin, entries, own, switches, self._rules.offsets)

        if tangents is None and self._is_curved[kept].any():
            weights = add(self._linear, constant, kept)
            program.curves = Curves(
                sparse.csr_array(self._mixing * weights[:, None]), self._rules.graph, origin, self._unit
            )
        else:
            add(self._linear, constant, kept & ~self._is_curved)
        for w in tangents or ():
            values, slopes, terms, columns = self._rules.graph.tangents(w)
            slopes[(program.low == program.high)[columns] & (w == origin)[columns]] = 0  # which may be infinite
            with np.errstate(all="ignore"):
                offsets = self._mixing @ (values - np.bincount(terms, slopes * w[columns], len(values)))
                entries = entries_of(self._mixing @ sparse.csr_array((slopes, (terms, columns)), (len(values), n)))
            is_defined = np.isfinite(offsets)
            add(joined(self._linear, entries), constant + np.nan_to_num(offsets), kept & self._is_curved & is_defined)
        if len(system.cuts):
            self._add_rows(program, origin, entries_of(sparse.coo_array(system.cuts)), limits[:, m:], NO_ENTRIES, 1.0)

    def _add_rows(
        self,
        program: MixedProgram,
        origin: Array,
        entries: Entries,
        limits: Array,
        switches: Entries,
        offsets: Array | float,
    ) -> Array:
        """Returns the weight of each row. That makes the solver's tolerance a small share of a step or of a scale."""
        (rows, columns, values), m = entries, limits.shape[1]
        limits = limits - np.bincount(rows, values * origin[columns], m)
        values = values * self._unit[columns]
        sizes, (largest, continuous), finest = np.abs(values), np.zeros((2, m)), np.full(m, np.inf)
        np.maximum.at(largest, rows, sizes)
        np.maximum.at(continuous, rows, sizes * self._rules.is_continuous[columns])
        np.minimum.at(finest, rows, np.where(sizes > 0, sizes, np.inf))
        units = np.maximum(np.where(continuous > 0, continuous, finest), largest / LARGEST_COEFFICIENT)
        weights = 1 / np.where(np.isfinite(units), units, 1)
        offsets = offsets + np.bincount(switches.rows, switches.values * origin[switches.columns], m)
        lower, upper = limits * weights
        program.add_rows(Entries(rows, columns, values * weights[rows]), lower, upper, switches, offsets)
        return weights

    def _solved(self, program: MixedProgram) -> Array | None:
        if self.uses_gurobi:
            from . import gurobi

            try:
                return gurobi.solve(program)
            except SolverError as error:  # raising would lose the evaluations so far
                logger.warning("Gurobi refuses a mixed-integer projection, so HiGHS and SCIP take over: %s", error)
                self.uses_gurobi = False
        if program.curves is None and (plain := highs.with_big_m(program)):
            return highs.solve(plain)
        from . import scip

        return scip.solve(program)
