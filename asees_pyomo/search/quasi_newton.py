"""The phase "gradient", for many inputs: a measured gradient, a limited-memory BFGS matrix, and a line search.

See Nocedal and Wright, Numerical Optimization (2006), chapters 3 and 7.
"""

from dataclasses import dataclass, field

import numpy as np

from ..problem import Array
from ..projection import Quadratic, lowest
from . import constants as c
from .context import Context
from .evaluation import Candidate, Evaluation
from .phase import Event, Track
from .probes import Sweep


@dataclass
class _Line:
    """A search for the length of one step. A shorter step is one under more curvature."""

    origin: Evaluation
    gradient: Array
    length: float = 1.0
    tries: int = 0


@dataclass
class QuasiNewton:
    sweep: Sweep | None = None  # while the gradient is being measured
    line: _Line | None = None  # the present one, or during a sweep the last
    steps: list[Array] = field(default_factory=list)
    changes: list[Array] = field(default_factory=list)  # of the gradient, over those steps

    def propose(self, track: Track, context: Context) -> Candidate | Event | None:
        while not track.parent.failed:
            if self.sweep and (candidate := self.sweep.propose(track, context)):
                return candidate
            if context.pending:
                break
            if self.sweep:
                self._open_line(context, self.sweep)
            if self.line and not self.line.gradient.any():
                return Event.FAILED
            if self.line and (candidate := self._step(track, context, self.line)):
                return candidate
            if self.line and not track.parent.beats(self.line.origin, track.tolerance(context, c.TOLERANCE)):
                return Event.STALLED
            self.sweep = Sweep(track.parent.point, track.probe_length / 10)
        return None

    def observe(self, track: Track, context: Context, candidate: Candidate, evaluation: Evaluation) -> None:
        if self.sweep:
            self.sweep.observe(track, context, candidate, evaluation)
        elif line := self.line:
            better = track.select(evaluation)
            slope = line.gradient @ context.region.step(line.origin.point, evaluation.x)
            bend = evaluation.value - line.origin.value - slope
            # Where the parabola through the two values is least, as a multiple of this step.
            factor = 0.5 if evaluation.failed else 10 if bend <= 0 else -slope / (2 * bend)
            overshot = line.tries and not better and track.parent.beats(line.origin, -slope / 10)
            line.length *= float(np.clip(factor, 10**-2, 10))
            line.tries = c.LINE_STEPS if overshot or (better and abs(factor - 1) < 1 / 10) else line.tries + 1

    def _open_line(self, context: Context, sweep: Sweep) -> None:
        last, (value, gradient) = self.line, sweep.measured(context)
        self.line, self.sweep = _Line(Evaluation(sweep.center, value), gradient), None
        if last:
            step, change = context.region.step(last.origin.point, sweep.center.x), gradient - last.gradient
            if step @ change > c.PROBE * np.linalg.norm(step) * np.linalg.norm(change):
                self.steps, self.changes = [*self.steps, step][-c.MEMORY :], [*self.changes, change][-c.MEMORY :]

    def _step(self, track: Track, context: Context, line: _Line) -> Candidate | None:
        origin, gradient = line.origin.point, line.gradient
        if self.steps:  # a slight tilt leads off a plane of symmetry, on which the steps would end at a saddle
            gradient = gradient + c.SHORT * np.abs(self.changes[-1]).mean() * context.rng.uniform(-1, 1, len(gradient))
        while line.tries < c.LINE_STEPS:
            reach = 100 * line.length * np.maximum(1, np.abs(origin.x) / track.scale)
            model = Quadratic(gradient, self._hessian(gradient) / line.length)
            if point := lowest(context.region, origin, model, origin, reach):
                gain = -line.gradient @ context.region.step(origin, point.x)
                return Candidate(point, "model") if gain > track.tolerance(context, c.TOLERANCE) else None
            line.length, line.tries = line.length / 10, line.tries + 1  # a shorter step is easier to solve for
        return None

    def _hessian(self, gradient: Array) -> Array:
        """A diagonal until there is a pair to learn from, then the full matrix."""
        if not self.steps:
            return np.full(len(gradient), np.abs(gradient).max() / c.FIRST_RADIUS)
        hessian = np.diag(_diagonal(np.array(self.steps), np.array(self.changes)))
        for step, change in zip(self.steps, self.changes, strict=True):
            image = hessian @ step
            hessian += np.outer(change, change / (step @ change)) - np.outer(image, image / (step @ image))
        return hessian


def _diagonal(steps: Array, changes: Array) -> Array:
    """The curvature along each input if f behaves like a sum over the inputs, else that along the last step."""
    overall = steps[-1] @ changes[-1] / (steps[-1] @ steps[-1])
    weights = 1 / (steps * steps).sum(axis=1)
    moves = weights @ (steps * steps)
    moved = moves > c.SHORT**2
    own = (weights @ (steps * changes))[moved] / moves[moved]
    diagonal = np.full(len(moves), overall)
    if (own > 0).mean() >= c.SEPARABLE:
        diagonal[moved] = np.where(own > 0, np.maximum(own, c.PROBE * overall), overall)
    return diagonal
