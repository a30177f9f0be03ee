"""What identifies a feasible set on any machine and under any version of the libraries."""

from dataclasses import dataclass

import numpy as np

from ..problem import Array, Problem

PROBES = 5
# Two evaluations of one constraint agree within this many of its roundings.
ROUNDINGS = 1e3
NAMED_CHANGES = 5


@dataclass
class Fingerprint:
    """Names, bounds, and the slack of each constraint at a few points, which are stored so that they never move."""

    variables: list[str]
    n_inputs: int
    bounds: Array  # (n, 2)
    probes: Array  # (n, PROBES)
    constraints: list[str]
    slacks: Array  # (m, 2 PROBES): above the lower limit and below the upper, at each probe; NaN if not finite

    @classmethod
    def of(cls, problem: Problem) -> "Fingerprint":
        n, (low, high) = problem.n, problem.sampling_box
        # From the middle of the box outwards, since a constraint may be undefined in much of it.
        spread = np.geomspace(0.02, 1, PROBES) * np.random.default_rng(0).uniform(-0.5, 0.5, (n, PROBES))
        probes = low[:, None] + (high - low)[:, None] * (0.5 + spread)
        names = [problem.name(row) for row in range(n + problem.m)]
        bounds = np.column_stack([problem.lower[:n], problem.upper[:n]])
        return cls(names[:n], problem.n_inputs, bounds, probes, names[n:], _slacks(problem, probes)[0])

    def changes(self, problem: Problem) -> str:
        """How `problem` differs from the one that this was taken from; empty if it does not."""
        n, k = problem.n, problem.n_inputs
        names = [problem.name(row) for row in range(n + problem.m)]
        found = (
            _renamed("input", self.variables[: self.n_inputs], names[:k])
            or _renamed("constraint", self.constraints, names[n:])
            or _renamed("variable", self.variables, names[:n])
        )
        if not found:
            bounds = np.column_stack([problem.lower[:n], problem.upper[:n]])
            for row in np.flatnonzero(~np.isclose(bounds, self.bounds, rtol=1e-14, atol=0).all(axis=1)):
                found.append(
                    f"the bounds of '{names[row]}' were {self.bounds[row].tolist()}, not {bounds[row].tolist()}"
                )
            slacks, tolerance = _slacks(problem, self.probes)
            same = (np.abs(slacks - self.slacks) <= tolerance) | (np.isnan(slacks) & np.isnan(self.slacks))
            found += [f"constraint '{names[n + row]}' has changed" for row in np.flatnonzero(~same.all(axis=1))]
        more = [f"and {len(found) - NAMED_CHANGES} more"] if len(found) > NAMED_CHANGES else []
        return "; ".join(found[:NAMED_CHANGES] + more)


def _renamed(kind: str, old: list[str], new: list[str]) -> list[str]:
    before, now = set(old), set(new)
    found = [f"{kind} '{name}' is new" for name in new if name not in before]
    found += [f"{kind} '{name}' is gone" for name in old if name not in now]
    moved = (f"{kind} '{b}' now stands where '{a}' did" for a, b in zip(old, new, strict=False) if a != b)
    return found or list(moved)[:1]


def _slacks(problem: Problem, probes: Array) -> tuple[Array, Array]:
    """The slacks at the probes, and how far rounding could move them."""
    n = problem.n
    slacks, roundings = [], []
    with np.errstate(all="ignore"):
        for probe in probes.T:
            at = problem.linearise(probe.copy())
            for slack in (at.values - problem.lower)[n:], (problem.upper - at.values)[n:]:
                slacks.append(np.where(np.isfinite(slack), slack, np.nan))
                roundings.append(np.nan_to_num(at.rounding[n:]) + np.spacing(np.abs(slack)))
    return np.column_stack(slacks), ROUNDINGS * np.column_stack(roundings)
