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


class Poser:
    """Finds faces and limits, and keeps the latest: a search sets out from one point many times."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.face, self.ways = lru_cache(2)(self._find_face), lru_cache(4)(self._find_ways)

    def _find_face(self, point: Point, hold: bool) -> Face:
        held = np.abs(point.active if hold else NO_SIDES) - 1
        return find_face(self._problem, self._problem.linearise(point.w), held)

    def _find_ways(self, anchor: Point | None, hold: bool, from_anchor: bool) -> list[Limits]:
        """Ways to pose the rows, to be tried in turn by a solver that starts at `anchor`, or else at a guess."""
        problem = self._problem
        sides, drops = np.zeros(len(problem.lower), np.int8), [self._always_redundant]
        if anchor:
            sides[np.abs(anchor.active) - 1] = np.sign(anchor.active)
        if anchor and ((hold and len(anchor.active)) or (self._has_equalities and not problem.is_linear)):
            here = self.face(anchor, hold).redundant
            # A singular point makes an equality look redundant; then the gate refuses, and it goes back in.
            lasting = np.concatenate([here[sides[here] != 0], drops[0]])
            drops = [here] if len(here) <= len(lasting) else [here, lasting] if from_anchor else [lasting]
        return [self._without(redundant, sides, hold) for redundant in drops]

    def _without(self, redundant: Array, sides: Array, hold: bool) -> Limits:
        problem = self._problem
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
