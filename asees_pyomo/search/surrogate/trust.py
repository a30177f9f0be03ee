"""How far the model is trusted: the size of the box, and the record of its predictions."""

from dataclasses import dataclass

import numpy as np

from ..context import Candidate

# Radii are half-widths of the box, in scaled inputs.
FIRST_RADIUS = 0.62
LEAST_RADIUS = 1e-10
REOPENED_RADIUS = 1e-3  # after the descent test has found a way on
# After a success the radius keeps this share of itself, if that is more than the step earned.
KEEP = 0.68
# A step earns this multiple of its length if it gained AS_EXPECTED of what the model said, and else HOLD.
GROW = 2.3
HOLD = 0.84
AS_EXPECTED = 0.43
# After a failure the radius shrinks by this, and to the length of a greedy step, but by no more than SHORT for that.
SHRINK = 0.8
SHORT = 0.55
SHRINK_EXPLORING = 0.68
# Until there are points enough for a gradient, failures are to be expected and count only by this power.
EARLY_FAILURE = 0.61
# The model's doubt is multiplied by this power of its recent errors, in standard deviations.
CALIBRATION = 0.48
CALIBRATION_RATE = 0.28
# A model that is still wrong when the radius has fallen to this share has learnt the wrong kind of function.
MISLED = 0.0045


@dataclass
class Trust:
    radius: float
    widest: float = 0.0  # the radius, since the model was last misled
    error: float = 0.0  # of the last prediction, in the units of f
    surprise: float = np.inf  # the same as a share of the gain expected
    overconfidence: float = 0.0  # the recent mean log of the errors, in standard deviations

    @property
    def boldness(self) -> float:
        return float(np.exp(CALIBRATION * self.overconfidence))

    def score(self, candidate: Candidate, value: float, fitted: bool) -> None:
        """Note how well `value` was predicted. The doubt of a model that was not `fitted` has no scale."""
        expected = abs(candidate.base - candidate.expected)
        self.error = abs(value - candidate.expected)
        self.surprise = self.error / expected if expected else np.inf
        if fitted and candidate.doubt > 0:
            score = np.log(np.clip(self.error / candidate.doubt, 0.3, 30))
            self.overconfidence += float(CALIBRATION_RATE * (score - self.overconfidence))

    def succeed(self, candidate: Candidate, value: float) -> None:
        """A step is judged by its own parent and radius, so that a parallel batch counts as one step."""
        as_expected = candidate.base - value > AS_EXPECTED * (candidate.base - candidate.expected)
        self.radius = max(KEEP * candidate.sigma, (GROW if as_expected else HOLD) * candidate.length)

    def fail(self, candidate: Candidate, early: bool) -> None:
        length = min(max(candidate.length / candidate.sigma, SHORT), 1)
        shrink = SHRINK * length if candidate.kind == "model" else SHRINK_EXPLORING
        self.radius = min(self.radius, candidate.sigma * shrink ** (EARLY_FAILURE if early else 1))

    def is_misled(self) -> bool:
        """True once for each long fall of the radius."""
        misled = self.radius < MISLED * self.widest and self.surprise > AS_EXPECTED
        self.widest = self.radius if misled else max(self.widest, self.radius)
        return misled
