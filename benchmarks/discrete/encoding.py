"""A case in the variables that a user of the peers would declare."""

from dataclasses import dataclass

import numpy as np

REAL, INTEGER, CHOICE = "real", "integer", "choice"


@dataclass(frozen=True)
class Variable:
    kind: str
    low: float
    high: float


class Encoding:
    """Binaries that sum to one become one categorical variable, and a dose becomes a switch and an amount."""

    def __init__(self, case):
        self._case, (low, high) = case, case.box
        chosen = {i for choice in case.choices for i in choice}
        self._plain = [i for i in range(len(low)) if i not in chosen]
        self.variables = [
            *(Variable(INTEGER if case.whole[i] else REAL, case.doses.get(i, low[i]), high[i]) for i in self._plain),
            *(Variable(INTEGER, 0, 1) for _ in case.doses),
            *(Variable(CHOICE, 0, len(choice) - 1) for choice in case.choices),
        ]

    def decode(self, values):
        case, x = self._case, np.zeros(len(self._case.whole))
        amounts, switches, picks = np.split(np.array(values, float), np.cumsum([len(self._plain), len(case.doses)]))
        x[self._plain] = amounts
        x[list(case.doses)] *= switches
        x[[choice[int(pick)] for choice, pick in zip(case.choices, picks, strict=True)]] = 1
        return x

    def draw(self, rng):
        return [
            rng.uniform(each.low, each.high) if each.kind == REAL else int(rng.integers(each.low, each.high + 1))
            for each in self.variables
        ]

    def start(self, rng):
        """A uniform draw. It is feasible unless the case has equalities, which no draw would meet."""
        while True:
            values = self.draw(rng)
            if self._case.has_equalities or self._case.violation(self.decode(values)) == 0:
                return values
