"""The steps that a model suggests: to its minimum, or to where it may be wrong in our favour."""

from dataclasses import dataclass

import numpy as np

from ...problem import Array
from ...projection import Point
from ..context import Context
from .model import Model

# The mean is expanded anew, this many times at most, while its quadratic is off by MISMATCH of the gain.
EXPANSIONS = 2
MISMATCH = 0.14
# A step's merit is its expected gain plus this many standard deviations.
GREEDY_OPTIMISM = 1.3
OPTIMISM = 0.87
# Its hope, which must exceed the tolerance for the descent to go on, is the same with this many.
HOPE = 1.7
# Drawn gradients stray this many times as far as the model's doubt says.
TILT = 0.76
# To save solver time, the opposite draw is made only if the first has less than this share of the greedy step's
# merit, and the better of them is refined only if it has more than REFINE of it.
OPPOSITE = 0.7
REFINE = 0.95
# Other minima are sought from this many points, and must gain this many standard deviations.
REMOTE_DRAWS = 12
ONE_BASIN = 3  # if the first so many all lead back to the parent, the rest are spared
SURE = 0.97


@dataclass
class Step:
    point: Point
    s: Array  # from the parent, in scaled inputs
    kind: str
    gain: float = 0.0  # expected, in the model's units
    doubt: float = 0.0
    merit: float = 0.0

    @property
    def hope(self) -> float:
        return self.gain + HOPE * self.doubt


class Stepper:
    """Every step is a projection with another objective: a quadratic, over the feasible part of a box."""

    def __init__(self, context: Context, model: Model, parent: Point, radius: Array | float, boldness: float) -> None:
        self._context, self._model, self._parent, self._boldness = context, model, parent, boldness
        self._scale = scale = context.region.scale
        self._low, self._high = parent.x - radius * scale, parent.x + radius * scale
        self._radius, self._identity, self._areas = float(np.max(radius)), np.eye(len(scale)), scale * scale[:, None]
        self._here = Step(parent, np.zeros(len(scale)), "model")

    def greedy(self) -> Step | None:
        """Towards the minimum of the model's mean."""
        best, gradient, hessian = self._here, self._model.gradient, self._model.hessian
        for _ in range(EXPANSIONS + 1):
            step = self._minimise(best, gradient, hessian, "model")
            if step is None:
                break
            move = step.s - best.s
            error = abs(step.gain - best.gain + move @ (gradient + hessian @ move / 2))
            best = step if step.gain > best.gain else best
            if error <= MISMATCH * abs(step.gain):
                break
            if best is step:
                gradient, hessian = self._model.expand(best.s)
            else:  # the quadratic overshot, which this much more curvature would have foreseen
                hessian = hessian + self._identity * (2 * error / (move @ move or 1.0))
        return None if best is self._here else best

    def exploring(self, rival: float) -> list[Step | None]:
        """Towards the minimum of the mean less the doubt. `rival` is the merit to beat."""
        model = self._model
        doubts, directions = model.gradient_doubt()
        tilt = directions @ (TILT * self._boldness * doubts * self._context.rng.standard_normal(len(doubts)))
        steps = [self._minimise(self._here, model.gradient + tilt, model.hessian, "probe")]
        if not steps[0] or rival == 0 or steps[0].merit < OPPOSITE * rival:
            steps.append(self._minimise(self._here, model.gradient - tilt, model.hessian, "probe"))
        best = best_of(steps)
        if best and best.doubt > 0 and (rival == 0 or best.merit > REFINE * rival):
            steps.append(self._minimise(best, *model.expand_hopefully(best.s, OPTIMISM * self._boldness), "probe"))
        return steps

    def elsewhere(self, tolerance: float) -> Step | None:
        """Another minimum of the model, sought from all over the box, that is surely below the parent."""
        region, found = self._context.region, []
        low, high = np.maximum(self._low, region.lower), np.minimum(self._high, region.upper)
        for _ in range(REMOTE_DRAWS):
            if point := region.project(self._context.rng.uniform(low, high), self._parent, metric=self._scale):
                start = self._step(point, "probe")
                found.append(self._minimise(start, *self._model.expand(start.s), "probe"))
            if len(found) == ONE_BASIN and all(step and np.abs(step.s).max() < 1e-2 for step in found):
                break
        return best_of([step for step in found if step and step.gain - SURE * step.doubt > tolerance])

    def _minimise(self, start: Step, gradient: Array, hessian: Array, kind: str) -> Step | None:
        scale = self._scale
        # A little curvature keeps inputs that make no difference where they are.
        hessian = hessian + self._identity * (1e-9 * np.abs(gradient).max() / self._radius)
        quadratic = gradient / scale, hessian / self._areas
        point = self._context.minimise(*quadratic, self._low, self._high, start.point)
        return self._step(point, kind) if point else None

    def _step(self, point: Point, kind: str) -> Step:
        s = (point.x - self._parent.x) / self._scale
        mean, doubt = self._model.predict(s)
        optimism = self._boldness * (GREEDY_OPTIMISM if kind == "model" else OPTIMISM)
        return Step(point, s, kind, -mean, doubt, optimism * doubt - mean)


def best_of(steps: list[Step | None]) -> Step | None:
    return max(filter(None, steps), key=lambda step: step.merit, default=None)
