"""A case in the form that peers take: bounds, and free constraints with their Jacobian."""

import numpy as np

from asees_pyomo.problem import Problem


class View:
    """The case in variables u = x / unit.

    With `scaled`, the unit is the one that asees_pyomo uses: the range, or without one a size judged
    from the start. Calling the view calls the objective. `gap` is the accuracy that the run needs.
    """

    def __init__(self, case, tally, start, scaled, gap):
        self.gap, self._problem, self._tally = gap, case.problem, tally
        self._case, problem, n = case, case.problem, case.problem.n
        self.unit = Problem(problem.model, x0=start).scale if scaled else np.ones(n)
        self.lower, self.upper = problem.lower[:n] / self.unit, problem.upper[:n] / self.unit
        self.low, self.high = problem.lower[n:], problem.upper[n:]
        self.equal = self.low == self.high
        self._has_low, self._has_high = np.isfinite(self.low) & ~self.equal, np.isfinite(self.high) & ~self.equal
        self.anywhere, elsewhere = np.random.default_rng(0).uniform(*case.box, (2, n)) / self.unit
        self.linear = (self.jacobian(self.anywhere) == self.jacobian(elsewhere)).all(axis=1)

    def __call__(self, u):
        return self._tally(self._x(u))

    def nearest(self, u):
        """The feasible point nearest to u, by the projection that asees_pyomo uses. None if that fails."""
        point = self._case.region.project(self._x(u), metric=self.unit)
        return point.x / self.unit if point else None

    def draw(self, rng):
        return self._case.draw(rng) / self.unit

    def values(self, u):
        return self._problem.values(self._x(u))

    def jacobian(self, u):
        return self._problem.jacobian(self._x(u)).toarray() * self.unit

    def slack(self, u):
        """The inequalities, as values that must not be negative."""
        values = self.values(u)
        return np.concatenate([(values - self.low)[self._has_low], (self.high - values)[self._has_high]])

    def slack_jacobian(self, u):
        jacobian = self.jacobian(u)
        return np.concatenate([jacobian[self._has_low], -jacobian[self._has_high]])

    def residual(self, u):
        """The equalities, as values that must be zero."""
        return (self.values(u) - self.low)[self.equal]

    def residual_jacobian(self, u):
        return self.jacobian(u)[self.equal]

    def _x(self, u):
        # Every peer keeps to the bounds, but for the rounding of this product.
        return np.clip(u * self.unit, self._problem.lower[: len(u)], self._problem.upper[: len(u)])
