"""What identifies a model on any machine and under any version of the libraries."""

from dataclasses import dataclass

import numpy as np

from ..problem import Array, Linearisation, Problem
from ..problem.discrete import Rules

PROBES = 5
# Two evaluations of one constraint agree within this many of its roundings.
ROUNDINGS = 1e3
NAMED_CHANGES = 5
GRID = "(grid) "
# Nothing says how large an output will be, so each probe has it at another size.
OUTPUT_SIZES = (1.0, 1e-3, 1e3, 1e6, -1.0)


@dataclass
class Fingerprint:
    """Names, bounds, and the slack of each constraint at a few points, which are stored so that they never move.

    After the constraints comes an entry for each discrete variable, with its step and its origin as its slacks.
    """

    variables: list[str]  # the inputs lead, and the outputs come last
    n_inputs: int
    outputs: list[str]
    bounds: Array  # (n, 2)
    probes: Array  # (n, PROBES)
    constraints: list[str]
    slacks: Array  # (m, 2 PROBES): above the lower limit and below the upper, at each probe; NaN if not finite
    objective: Array  # with outputs, the Objective at each probe, as it is minimised; else empty

    @classmethod
    def of(cls, problem: Problem) -> "Fingerprint":
        whole, count = problem.whole, len(problem.outputs)
        n, (low, high) = whole.n, whole.sampling_box
        # From the middle of the box outwards, since a constraint may be undefined in much of it.
        spread = np.geomspace(0.02, 1, PROBES) * np.random.default_rng(0).uniform(-0.5, 0.5, (n, PROBES))
        probes = low[:, None] + (high - low)[:, None] * (0.5 + spread)
        probes[problem.n :] = OUTPUT_SIZES * np.random.default_rng(0).uniform(0.5, 2, (count, PROBES))
        names = [whole.name(row) for row in range(n + whole.m)]
        bounds = np.column_stack([whole.lower[:n], whole.upper[:n]])
        slacks, objective = _slacks(whole, probes)[0], _objective(problem, probes)[0]
        grids = _grids(whole)
        constraints = [*names[n:], *(GRID + name for name in grids)]
        slacks = np.vstack([slacks, *(np.tile(grid, PROBES) for grid in grids.values())])
        return cls(names[:n], problem.n_inputs, problem.output_names, bounds, probes, constraints, slacks, objective)

    def changes(self, problem: Problem) -> str:
        """How `problem` differs from the one that this was taken from; empty if it does not."""
        whole = problem.whole
        n, k = whole.n, whole.n_inputs
        names = [whole.name(row) for row in range(n + whole.m)]
        m = sum(not name.startswith(GRID) for name in self.constraints)
        found = (
            _renamed("output", self.outputs, problem.output_names)
            or _renamed("input", self.variables[: self.n_inputs], names[:k])
            or _renamed("constraint", self.constraints[:m], names[n:])
            or _renamed("variable", self.variables, names[:n])
        )
        if not found:
            entries = zip(self.constraints[m:], self.slacks[m:, :2].tolist(), strict=True)
            old, new = {name.removeprefix(GRID): grid for name, grid in entries}, _grids(whole)
            changed = (name for name in old | new if old.get(name) != new.get(name))
            found = [f"'{name}' was {_values(old.get(name))}, and is now {_values(new.get(name))}" for name in changed]
        if not found:
            bounds = np.column_stack([whole.lower[:n], whole.upper[:n]])
            for row in np.flatnonzero(~np.isclose(bounds, self.bounds, rtol=1e-14, atol=0).all(axis=1)):
                found.append(
                    f"the bounds of '{names[row]}' were {self.bounds[row].tolist()}, not {bounds[row].tolist()}"
                )
            same = _agree(self.slacks[:m], *_slacks(whole, self.probes))
            found += [f"constraint '{names[n + row]}' has changed" for row in np.flatnonzero(~same.all(axis=1))]
            if problem.objective is not None and not _agree(self.objective, *_objective(problem, self.probes)).all():
                found.append(f"objective '{problem.objective.name}' has changed")
        more = [f"and {len(found) - NAMED_CHANGES} more"] if len(found) > NAMED_CHANGES else []
        return "; ".join(found[:NAMED_CHANGES] + more)


def _grids(problem: Problem) -> dict[str, list[float]]:
    if problem.rules is None:
        return {}
    grid = problem.rules.grid
    return dict(zip(map(problem.name, grid.columns), np.column_stack([grid.steps, grid.origins]).tolist(), strict=True))


def _values(grid: list[float] | None) -> str:
    return "continuous" if grid is None else f"in steps of {grid[0]:g}" + f" from {grid[1]:g}" * bool(grid[1])


def _renamed(kind: str, old: list[str], new: list[str]) -> list[str]:
    before, now = set(old), set(new)
    found = [f"{kind} '{name}' is new" for name in new if name not in before]
    found += [f"{kind} '{name}' is gone" for name in old if name not in now]
    moved = (f"{kind} '{b}' now stands where '{a}' did" for a, b in zip(old, new, strict=False) if a != b)
    return found or list(moved)[:1]


def _agree(stored: Array, values: Array, tolerance: Array) -> Array:
    return (np.abs(values - stored) <= tolerance) | (np.isnan(values) & np.isnan(stored))


def _objective(problem: Problem, probes: Array) -> tuple[Array, Array]:
    """Its values at the probes, and how far rounding could move them. Empty without outputs."""
    if (program := problem.program) is None:
        return np.zeros(0), np.zeros(0)
    values, sizes = [], []
    with np.errstate(all="ignore"):
        for probe in probes.T:
            v, rows = program.at(probe[: problem.n], probe[problem.n :])
            values.append(rows[0] if np.isfinite(rows[0]) else np.nan)
            sizes.append(abs(rows[0]) + np.nan_to_num(abs(program.slopes(v)) @ np.abs(v))[0])
        return np.array(values), ROUNDINGS * np.spacing(sizes)


def _switch_on(rules: Rules, at: Linearisation) -> None:
    """Give each row the value that it has when it is on, plus that of its condition."""
    functions, terms, n = rules.functions, rules.graph.tangents(at.w)[0], len(at.w)
    values = functions.linear @ at.w + functions.mixing @ terms + functions.constant
    at.values[n:] = values + rules.switches @ at.w + rules.offsets
    at.rounding[n:] += np.spacing(1 + abs(functions.mixing) @ np.abs(terms))


def _slacks(problem: Problem, probes: Array) -> tuple[Array, Array]:
    """The slacks at the probes, and how far rounding could move them."""
    n = problem.n
    slacks, roundings = [], []
    with np.errstate(all="ignore"):
        for probe in probes.T:
            at = problem.linearise(probe.copy())
            if problem.rules and problem.rules.has_conditions:
                _switch_on(problem.rules, at)
            for slack in (at.values - problem.lower)[n:], (problem.upper - at.values)[n:]:
                slacks.append(np.where(np.isfinite(slack), slack, np.nan))
                roundings.append(np.nan_to_num(at.rounding[n:]) + np.spacing(np.abs(slack)))
    return np.column_stack(slacks), ROUNDINGS * np.column_stack(roundings)
