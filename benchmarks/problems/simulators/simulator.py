"""What the simulators share: a best known value, and targets that depend on the start."""

import re
from functools import cached_property

from ..case import Case

# The shares of the gap between the value at the start and the best known value that a run may leave.
LEFT, LEFT_FINE = 1e-2, 1e-3


class Simulator(Case):
    """A black box that calls another package, under constraints in Pyomo.

    A subclass gives `model()`, whose Vars are the inputs in order; `prepare()`, which imports what it needs and
    returns the function; and `optimum`, the best value known. The function is deterministic, and finite within
    the bounds, since peers call it where the constraints do not hold.
    """

    budget = 600
    compared_starts = 7
    noisy = peers_go_on = True

    def __init__(self):
        super().__init__(re.sub(r"(?<=.)([A-Z])", r"_\1", type(self).__name__).lower(), self.model)

    @cached_property
    def true(self):
        simulate = self.prepare()
        return lambda x: float(simulate(x))

    @property
    def metric(self):
        return self.problem.scale

    def gaps(self, index):
        whole = self.true(self.starts[index]) - self.optimum
        return LEFT * whole, LEFT_FINE * whole

    def targets(self, index):
        return tuple(self.optimum + gap for gap in self.gaps(index))

    def is_beaten_by(self, value):
        """Whether a feasible value is below the best known one, by more than rounding can explain."""
        return value < self.optimum - 1e-5 * abs(self.optimum)
