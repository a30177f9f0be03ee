"""The steps that a model suggests: to its minimum, or to where it may be wrong in our favour."""

from dataclasses import dataclass

import numpy as np

from ...problem import Array
from ...projection import Point
from ..context import Context
from .model import Model

# The mean is expanded anew, this many times at most, while its quadratic is off by this share of the gain.
EXPANSIONS, MISMATCH = 2, 0.1
# An exploring step is the best of this many, each for a gradient drawn from the model's doubt.
DRAWS = 2
# How many standard deviations a step is credited with, on top of its expected gain.
GREEDY_OPTIMISM, OPTIMISM = 1.0, 1.2
# The drawn gradients stray this many times as far as the model's doubt says.
TILT = 1.2
REMOTE_DRAWS, SURE = 12, 0.5


@dataclass
class Step:
    point: Point
    s: Array  # from the parent, in scaled inputs
    gain: float  # expected, in the model's units
    doubt: float
    kind: str
    merit: float = 0.0


class Stepper:
    """Every step is a projection with another objective: a quadratic, over the feasible part of a trust box."""

    def __init__(self, context: Context, model: Model, parent: Point, radius: float, boldness: float) -> None:
        self._context, self._model, self._parent = context, model, parent
        self._scale = scale = context.region.scale
        self._low, self._high = parent.x - radius * scale, parent.x + radius * scale
        self._radius, self._boldness = radius, boldness
        self._here = Step(parent, np.zeros(len(scale)), 0.0, 0.0, "model")

    def greedy(self) -> Step | None:
        """Towards the minimum of the model's mean."""
        best, gradient, hessian = self._here, self._model.gradient, self._model.hessian
        for _ in range(EXPANSIONS + 1):
            step = self._minimise(best, gradient, hessian, "model")
            if step is None:
                break
            move = step.s - best.s
            error = abs(step.gain - best.gain + move @ (gradient + hessian @ move / 2))
            if step.gain <= best.gain:
                # The quadratic overshot. This much more curvature would have foreseen it.
                hessian = hessian + np.eye(len(move)) * (2 * error / (move @ move or 1.0))
            else:
                best = step
                if error > MISMATCH * step.gain:
                    gradient, hessian = self._model.expand(best.s)
            if error <= MISMATCH * abs(step.gain):
                break
        return None if best is self._here else best

    def elsewhere(self) -> Step | None:
        """The best of the model's other minima, sought from points all over the region."""
        region, model = self._context.region, self._model
        reach = np.maximum(np.abs(self._parent.x), region.scale)
        self._low, self._high, self._radius = self._parent.x - reach, self._parent.x + reach, 1.0
        low, high = np.maximum(self._low, region.lower), np.minimum(self._high, region.upper)
        found = []
        for _ in range(REMOTE_DRAWS):
            if point := region.project(self._context.rng.uniform(low, high), self._parent, metric=region.scale):
                start = self._step(point, "model")
                found.append(self._minimise(start, *model.expand(start.s), "probe"))
        return max(filter(None, found), key=lambda step: step.gain - SURE * step.doubt, default=None)

    def exploring(self) -> list[Step | None]:
        """Towards the minimum of the mean less OPTIMISM standard deviations."""
        model, rng = self._model, self._context.rng
        variances, directions = np.linalg.eigh(model.gradient_doubt())
        root = directions * np.sqrt(np.maximum(variances, 0))
        steps = []
        for draw in range(DRAWS):
            if draw % 2 == 0:
                tilt = TILT * self._boldness * root @ rng.standard_normal(len(root))
            tilt = -tilt  # where one way is blocked, the other is often open
            steps.append(self._minimise(self._here, model.gradient + tilt, model.hessian, "probe"))
        best = best_of(steps)
        if best is None or best.doubt == 0:
            return steps
        gradient, hessian = model.expand(best.s)
        gradient = gradient - OPTIMISM * self._boldness * model.doubt_slope(best.s)
        return [*steps, self._minimise(best, gradient, hessian, "probe")]

    def _minimise(self, start: Step, gradient: Array, hessian: Array, kind: str) -> Step | None:
        scale = self._scale
        # A little curvature keeps inputs that make no difference where they are.
        hessian = hessian + np.eye(len(scale)) * (1e-9 * np.abs(gradient).max() / self._radius)
        quadratic = gradient / scale, hessian / np.outer(scale, scale)
        point = self._context.minimise(*quadratic, self._low, self._high, start.point)
        return self._step(point, kind) if point else None

    def _step(self, point: Point, kind: str) -> Step:
        s = (point.x - self._parent.x) / self._scale
        mean, doubt = self._model.predict(s)
        optimism = self._boldness * (GREEDY_OPTIMISM if kind == "model" else OPTIMISM)
        return Step(point, s, -mean, doubt, kind, optimism * doubt - mean)


def best_of(steps: list[Step | None]) -> Step | None:
    return max((step for step in steps if step), key=lambda step: step.merit, default=None)
