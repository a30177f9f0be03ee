"""For a model with very many kinks, as an L1 fit has: those far from switching leave the quadratic program.

Such a kink's variable follows its present branch. In place of the switch it adds the curvature of the parabola that
touches it from above, as in iteratively reweighted least squares.
"""

import numpy as np

from ...problem import Array, Program
from .local import Local

# The program keeps this many of the nearest kinks for each input, and at least those of ten inputs.
KEPT = 4


def foldable(program: Program) -> Array:
    """Which kinks have nothing but inputs and outputs in their branches."""
    row, column = program.system.pattern
    entries = (row >= program.branches.start) & np.isin(column, program.others)
    owners = program.owners[row[entries] - program.branches.start]
    return np.bincount(owners, column[entries] != program.lifted.start + owners, program.kinks) == 0


class Folding:
    def __init__(self, local: Local) -> None:
        self._local, program = local, local.program
        taken, branches = program.taken(local.values), np.arange(program.branches.start, len(local.values))
        # For each branch: how far it lies below the one that is taken, and how fast that changes with the step.
        gaps, turns = local.values[branches], local.gradients[branches] - local.gradients[taken[program.owners]]
        rates, distances = np.linalg.norm(turns, axis=1), np.full(program.kinks, np.inf)
        np.minimum.at(distances, program.owners[rates > 0], gaps[rates > 0] / rates[rates > 0])
        kinks = np.flatnonzero(foldable(program))
        kinks = kinks[np.argsort(distances[kinks], kind="stable")[KEPT * max(len(local.scale), 10) :]]
        is_folded = np.isin(program.owners, kinks)
        self.variables, self.rows, self._taken = program.lifted.start + kinks, branches[is_folded], taken[kinks]
        is_ahead = is_folded & (gaps > 0)
        self._bends, self._owners = turns[is_ahead] / np.sqrt(2 * gaps[is_ahead, None]), program.owners[is_ahead]

    @property
    def slopes(self) -> Array:
        """Of `variables`, in the step."""
        return -self._local.gradients[self._taken]

    def curvature(self, multipliers: Array) -> Array:
        """In the step."""
        pressures = np.maximum(self._pressures(multipliers)[self._local.program.lifted], 0)
        return (self._bends.T * pressures[self._owners]) @ self._bends

    def balance(self, multipliers: Array) -> None:
        """Give each branch that is followed the multiplier that holds its kink's variable."""
        multipliers[self._taken] = -self._pressures(multipliers)[self.variables]

    def _pressures(self, multipliers: Array) -> Array:
        """The slopes in v of the weighted sum of all other rows."""
        multipliers = multipliers.copy()
        multipliers[self.rows] = 0
        return multipliers @ self._local.slopes
