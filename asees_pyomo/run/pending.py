"""Points that wait for a value, and how to know one again after it has been through a user's hands."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checkpoint.plain import from_plain, to_plain
from ..problem import Array
from ..projection import Point
from ..search import Candidate

# A told point is a pending one within this share of each input's size, which a trip through text leaves it.
SAME_POINT = 1e-9
# Nearer than this, it was probably meant to be: a laboratory keeps about three digits.
NEAR_MISS = 5e-3

logger = logging.getLogger("asees_pyomo")


@dataclass(eq=False)
class Pending:
    candidate: Candidate
    asked: float  # seconds since 1970
    out: bool = False  # this process has handed it out

    @property
    def x(self) -> Array:
        return self.candidate.point.x.copy()

    @property
    def kind(self) -> str:
        """For its record. A point that another search asked for is given to this one, but is paid for all the same."""
        if self.candidate.kind != "given":
            return self.candidate.kind
        return "start" if self.candidate.phase == "start" else "probe"

    def to_plain(self) -> dict[str, Any]:
        return {"x": self.x.tolist(), "asked": self.asked, "candidate": to_plain(self.candidate)}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Pending":
        return cls(from_plain(Candidate, plain["candidate"]), plain["asked"])


def adopted(point: Point, phase: str = "") -> Candidate:
    """For a point that the search did not ask for. It takes the value as it takes earlier data."""
    return Candidate(point, "given", phase=phase, is_asked=True)


def gaps(xs: Array, x: Array, scale: Array) -> Array:
    """From x to each row of `xs`: the largest difference in an input, as a share of that input's size."""
    return np.abs((xs - x) / np.maximum(scale, np.abs(x))).max(axis=-1)


def find(pending: Sequence[Pending], x: Array, scale: Array, told_before: Callable[[Array], bool]) -> Pending | None:
    """The pending point that x stands for, if any. An x that was `told_before` stands only for its exact like."""
    if not pending:
        return None
    gap, item = min(((float(gaps(item.x, x, scale)), item) for item in pending), key=lambda pair: pair[0])
    if gap > NEAR_MISS or (gap > 0 and told_before(x)):
        return None
    if gap > SAME_POINT:
        logger.warning(
            "The x told is near a pending point, which stays pending. Was it rounded? Then set resolution, and "
            "withdraw the point or tell it as asked."
        )
        return None
    return item
