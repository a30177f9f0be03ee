"""The steps that a surrogate suggests: to its minimum, or to where it may be wrong in our favour."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...problem import Array
from ...projection import Point, Quadratic
from .. import constants as c
from ..chart import Chart
from ..context import Context
from ..probes import wander


class Surrogate(Protocol):
    """The rise of f over the parent, as a function of the step s. Making one fits it."""

    def predict(self, s: Array) -> tuple[float, float]:
        """The posterior mean and standard deviation at s."""

    def expand(self, s: Array, optimism: float = 0.0) -> Quadratic:
        """The Taylor expansion at s of the mean, were the value there `optimism` standard deviations below it."""

    def gradient_deviation(self) -> tuple[Array, Array]:
        """The standard deviations of the gradient at the parent, and the directions, in columns, that they lie in."""


@dataclass
class Step:
    point: Point
    s: Array
    kind: str
    gain: float = 0.0  # the predicted reduction, in the surrogate's units
    deviation: float = 0.0
    merit: float = 0.0  # minus the lower confidence bound

    @property
    def upside(self) -> float:
        return self.gain + c.UPSIDE * self.deviation


class Stepper:
    """Every step is a projection with another objective: a quadratic, over the feasible part of a box."""

    def __init__(self, context: Context, surrogate: Surrogate, chart: Chart, radius: float, optimism: float) -> None:
        self._context, self._surrogate, self._radius, self._optimism = context, surrogate, radius, optimism
        self._chart, self._here = chart, Step(chart.center, np.zeros(len(chart.spans)), "model")

    def to(self, point: Point, kind: str) -> Step:
        mean, deviation = self._surrogate.predict(s := self._chart.step(point.x))
        return Step(point, s, kind, -mean, deviation, self._optimism * deviation - mean)

    def greedy(self, start: Step | None = None) -> Step | None:
        """Towards the minimum of the mean, which is expanded anew while its quadratic is far off."""
        best = start or self._here
        model = self._surrogate.expand(best.s)
        for _ in range(c.TRIES):
            if (step := self._minimise(best.point, model, "model")) is None:
                break
            move = step.s - best.s
            error = abs(step.gain - best.gain + float(model.rise(move)))
            best = step if step.gain > best.gain else best
            if error <= c.MISMATCH * abs(step.gain):
                break
            # If the quadratic overshot, this much more curvature would have foreseen it.
            model = self._surrogate.expand(best.s) if best is step else model.damped(2 * error / (move @ move or 1.0))
        return None if best is self._here else best

    def exploring(self, rival: float) -> list[Step | None]:
        """Along a gradient drawn from the posterior, then towards the least lower confidence bound.

        `rival` is the merit to beat. Solves that have little chance of that are spared.
        """
        surrogate, here, optimism = self._surrogate, self._here, self._optimism
        mean, (deviations, directions) = surrogate.expand(here.s), surrogate.gradient_deviation()
        tilt = directions @ (optimism * deviations * self._context.rng.standard_normal(len(here.s)))
        signs = (1,) if rival else (1, -1)
        steps = [self._minimise(here.point, Quadratic(mean.gradient + i * tilt, mean.hessian), "probe") for i in signs]
        if (best := best_of(steps)) and best.deviation > 0 and (rival == 0 or best.merit > rival):
            steps.append(self._minimise(best.point, surrogate.expand(best.s, optimism), "probe"))
        return steps

    def remote(self, tolerance: float) -> Step | None:
        """Another minimum of the mean, sought from all over the box, that is surely below the parent."""
        chart = self._chart
        starts = [wander(self._context, chart.center, self._radius, spans=chart.spans) for _ in range(c.DRAWS)]
        found = [self._minimise(one, self._surrogate.expand(chart.step(one.x)), "probe") for one in starts]
        return best_of([step for step in found if step and step.gain - step.deviation > tolerance])

    def _minimise(self, start: Point, model: Quadratic, kind: str) -> Step | None:
        # A little curvature keeps inputs that make no difference where they are.
        model = model.damped(1e-9 * np.abs(model.gradient).max() / self._radius)
        point = self._chart.lowest(start, model, self._radius)
        return self.to(point, kind) if point else None


def best_of(steps: list[Step | None]) -> Step | None:
    return max(filter(None, steps), key=lambda step: step.merit, default=None)
