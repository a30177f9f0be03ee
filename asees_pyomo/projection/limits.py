"""The limits that a solver is given: the problem's, with held sides as equalities and redundant rows left out."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..problem import Array, Problem
from .active import NO_SIDES
from .face import Face, find_face
from .point import Point


class Limits(NamedTuple):
    lower: Array
    upper: Array
    expected: Array  # for each row: -1 where the lower side is expected to be tight, +1 the upper, else 0
    held: Array  # likewise


def _has_limit(problem: Problem, sides: Array, rows: Array | slice = slice(None)) -> Array:
    """A point of one setting of a discrete model may lie on a side that another setting does not have."""
    return np.isfinite(np.where(sides > 0, problem.upper[rows], problem.lower[rows]))


class Poser:
    """Finds faces and limits, and keeps the latest: a search sets out from one point many times."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.face, self.limits = lru_cache(2)(self._find_face), lru_cache(4)(self._find_limits)

    def _find_face(self, point: Point, hold: bool) -> Face:
        sides = point.active if hold else NO_SIDES
        held = (np.abs(sides) - 1)[_has_limit(self._problem, sides, np.abs(sides) - 1)]
        return find_face(self._problem, self._problem.linearise(point.w), held)

    def _find_limits(self, anchor: Point | None, hold: bool) -> tuple[Limits, Limits | None]:
        """The limits; and near a singular point, also those without the equalities that are redundant only there."""
        problem, sides = self._problem, np.zeros(len(self._problem.lower), np.int8)
        here = lasting = self._always_redundant
        is_curved = self._has_equalities and not problem.is_linear
        if anchor:
            sides[np.abs(anchor.active) - 1] = np.sign(anchor.active)
            sides *= _has_limit(problem, sides)
            if is_curved or (hold and len(anchor.active)):
                here = self.face(anchor, hold).redundant
                lasting = np.concatenate([here[sides[here] != 0], lasting])
        elif is_curved:
            here = np.union1d(lasting, self._flat_at_origin())
        local = self._without(here, sides, hold)
        return (local, None) if len(here) <= len(lasting) else (self._without(lasting, sides, hold), local)

    def _flat_at_origin(self) -> Array:
        """Equalities such as x*y == 0, which hold at the origin with no normal. Any guess may be drawn to it."""
        problem, n = self._problem, self._problem.n
        at = problem.linearise(np.clip(0, problem.lower[:n], problem.upper[:n]))
        met = (at.values == problem.lower) & (at.values == problem.upper)
        return n + np.flatnonzero(met[n:] & (abs(at.normals).sum(axis=1) == 0) & (problem.row_counts > 0))

    def _without(self, redundant: Array, sides: Array, hold: bool) -> Limits:
        problem = self._problem
        if not (hold or len(redundant) or len(self._constant)):
            return Limits(problem.lower, problem.upper, sides, 0 * sides)
        lower, upper, expected = problem.lower.copy(), problem.upper.copy(), sides.copy()
        expected[redundant] = 0
        if hold:
            lower, upper = np.where(expected > 0, upper, lower), np.where(expected < 0, lower, upper)
        # Ipopt refuses more equalities than variables, and constant rows only confuse it.
        unused = np.concatenate([redundant[sides[redundant] == 0], self._constant])
        lower[unused], upper[unused] = -np.inf, np.inf
        return Limits(lower, upper, expected, sides * hold)

    @cached_property
    def _constant(self) -> Array:
        return self._problem.n + np.flatnonzero(self._problem.row_counts == 0)

    @cached_property
    def _has_equalities(self) -> bool:
        return bool((self._problem.lower == self._problem.upper)[self._problem.n :].any())

    @cached_property
    def _always_redundant(self) -> Array:
        """Equalities that the others imply everywhere, judged at an arbitrary point."""
        if not self._has_equalities:
            return NO_SIDES
        low, high = self._problem.sampling_box
        at = self._problem.linearise(low + (high - low) * np.random.default_rng(0).uniform(0.2, 0.8, len(low)))
        return find_face(self._problem, at, NO_SIDES).redundant if np.isfinite(at.values).all() else NO_SIDES
