"""The values that discrete variables can take: a domain's, and the multiples of an input's resolution."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .functions import Array
from .scan import ModelError

# A float with more significant digits than this was computed, as 1 / 3 is, and not typed.
TYPED_DIGITS = 12
# Listed values that only a lattice of more steps than this would hold are left to their binaries alone.
MOST_STEPS = 1_000_000
# Two lattices whose common values lie more steps apart than this are taken to have none.
LONGEST_PERIOD = 100_000


class Lattice(NamedTuple):
    """origin + step * k, for every whole k."""

    step: Fraction
    origin: Fraction = Fraction(0)


class Grid:
    """A lattice for each variable in `columns`. Its methods take and give one entry for each of those.

    A value is a quotient of two whole numbers, and so is the float that a person would type: 3 / 10, not 3 * 0.1.
    """

    def __init__(self, lattices: dict[int, Lattice]) -> None:
        self.columns = np.array(sorted(lattices), int)
        self._strides, self._offsets, self._divisors = np.array([_whole(lattices[j]) for j in self.columns]).T
        self.steps, self.origins = self._strides / self._divisors, self._offsets / self._divisors

    def value(self, index: Array) -> Array:
        return (index * self._strides + self._offsets) / self._divisors + 0.0

    def index(self, values: Array) -> Array:
        """Of the nearest value."""
        return np.round((values - self.origins) / self.steps)

    def nearest(self, values: Array) -> Array:
        return self.value(self.index(values))

    def within(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The first and the last value between these limits. They cross where there is none."""
        first, last = self.index(low), self.index(high)
        return self.value(first + (self.value(first) < low)), self.value(last - (self.value(last) > high))


def _whole(lattice: Lattice) -> tuple[float, float, float]:
    step, origin = lattice.step, lattice.origin % lattice.step
    divisor = math.lcm(step.denominator, origin.denominator)
    return float(step * divisor), float(origin * divisor), float(divisor)


def as_typed(number: float) -> Fraction:
    """The fraction that was meant: 1 / 10 for 0.1."""
    if float(text := f"{number:.{TYPED_DIGITS}g}") == number:
        return Fraction(text)
    simple = Fraction(number).limit_denominator(10 ** (TYPED_DIGITS // 2))
    return simple if math.isclose(simple, number, rel_tol=1e-15) else Fraction(number)


def catalogue(var: Any) -> list[float]:
    """The values of a domain that lists them and leaves gaps in its lattice. Empty for any other domain."""
    values = [] if var.fixed or var.is_continuous() else _listed(var)
    lattice = _through(values) if values else None
    return [] if lattice and round((values[-1] - values[0]) / lattice.step) + 1 == len(values) else values


def _listed(var: Any) -> list[float]:
    """Empty if the domain has a stride. Pyomo lists RangeSet(0, 1, 0.1), with such values as 0.30000000000000004."""
    domain = var.domain
    if var.is_integer() or domain.get_interval()[2]:
        return []
    if not (domain.isfinite() and len(domain) and all(isinstance(value, int | float | np.number) for value in domain)):
        raise ModelError(
            f"Cannot honour variable '{var.name}': its domain {domain} is not an interval, a RangeSet or a list of "
            "numbers. Give it one of those, or write the choice as a Disjunction."
        )
    pairs = ((float(value), float(f"{value:.{TYPED_DIGITS}g}")) for value in domain)
    return sorted(typed if math.isclose(typed, value, rel_tol=1e-14) else value for value, typed in pairs)


def _through(values: list[float]) -> Lattice | None:
    """The coarsest that holds these sorted values, unless it is too fine to be of use."""
    exact = [as_typed(value) for value in values]
    divisor = math.lcm(*(value.denominator for value in exact))
    step = Fraction(math.gcd(*(int((value - exact[0]) * divisor) for value in exact)) or 1, divisor)
    return Lattice(step, exact[0]) if exact[-1] - exact[0] <= MOST_STEPS * step else None


def lattice_of(var: Any, resolution: float = 0.0) -> Lattice | None:
    """One that holds every value that `var` may take; None if it is continuous or fixed."""
    if var.fixed:
        return None
    own = None if var.is_continuous() else _of_domain(var)
    if not resolution:
        return own
    multiples = Lattice(as_typed(resolution))
    if own is None:
        return multiples
    period = (own.step / multiples.step).denominator
    for k in range(min(period, LONGEST_PERIOD)):
        if (own.origin + k * own.step) % multiples.step == 0:
            return Lattice(period * own.step, own.origin + k * own.step)
    raise ModelError(f"No value in the domain of '{var.name}' is a multiple of its resolution, {resolution:g}.")


def _of_domain(var: Any) -> Lattice | None:
    if var.is_integer():
        return Lattice(Fraction(1))
    if values := _listed(var):
        return _through(values)
    first, last, step = var.domain.get_interval()
    end = next((end for end in (first, last) if end is not None and math.isfinite(end)), 0)
    return Lattice(as_typed(abs(step)), as_typed(end))
