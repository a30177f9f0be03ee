"""The surrogate method for many inputs, where the model is a measured gradient and a limited-memory BFGS matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...problem import Array
from ...projection import Point
from ..context import Candidate, Context, Strategy
from ..evolution import Evolution
from ..probes import Sweep

# The length of the probes, in scaled inputs: near the root of the rounding, which is best for a difference.
PROBE_RADIUS = 1e-7
FIRST_RADIUS = 0.5
# Pairs of a step and its change of gradient that are remembered.
MEMORY = 12
# If this share of the inputs show a positive curvature of their own, each is given its own.
SEPARABLE = 0.95
# A gradient costs as many calls as there are inputs, so a few more for the length of the step are cheap.
LINE_STEPS = 8
# A length within this factor of the best along the line is good enough.
GOOD_LENGTH = 1.1
# The descent has converged when the gain to expect is below this share of the size of f.
TOLERANCE = 1e-10
# If the step gains nothing although more than this share was expected, f is too rough for gradients.
ROUGH = 1e-7


@dataclass
class _Line:
    """A search for the length of one step. A shorter step is one under more curvature."""

    origin: Point
    value: float
    gradient: Array
    length: float = 1.0
    tries: int = 0
    expected: float = 0.0  # the first-order gain of the first try


@dataclass
class QuasiNewton:
    parent: Point
    value: float
    sweep: Sweep | None = None
    line: _Line | None = None
    last: _Line | None = None
    steps: list[Array] = field(default_factory=list)
    changes: list[Array] = field(default_factory=list)
    first_value: float = np.inf
    evolution: Evolution | None = None  # takes over where gradients stop predicting
    converged: bool = False
    tested: bool = False

    @classmethod
    def starting_at(cls, context: Context, start: Point, previous: Strategy | None) -> "QuasiNewton":
        evolution = _evolution(context, start, np.inf) if context.settings.noisy else None
        return cls(start, np.inf, evolution=evolution)

    def propose(self, context: Context, pending: Sequence[Candidate]) -> Candidate | None:
        if self.evolution:
            candidate = self.evolution.propose(context, pending)
            self.converged, self.tested = self.evolution.converged, self.evolution.tested
            return candidate
        if self.line is None:
            self.sweep = self.sweep or Sweep(self.parent, PROBE_RADIUS)
            if candidate := self.sweep.propose(context):
                return candidate
            if pending:
                return None
            self._open_line(context, self.sweep)
        if pending:
            return None
        return self._step(context) or self._close_line(context)

    def observe(self, context: Context, candidate: Candidate, value: float) -> None:
        if self.evolution:
            self.evolution.observe(context, candidate, value)
            self.parent, self.value = self.evolution.parent, self.evolution.value
            return
        if value < self.value and candidate.kind != "probe":
            self.parent, self.value = candidate.point, value
            self.first_value = value if self.first_value == np.inf else self.first_value
        if self.line and candidate.kind == "model":
            line = self.line
            slope = line.gradient @ ((candidate.point.x - line.origin.x) / context.region.scale)
            bend = value - line.value - slope
            # Where the parabola through the two values is least, as a multiple of this step.
            factor = 0.3 if np.isnan(bend) else 10.0 if bend <= 0 else float(np.clip(-slope / (2 * bend), 0.01, 10))
            found = self.value < line.value and (1 / GOOD_LENGTH < factor < GOOD_LENGTH or self.value < value)
            line.length *= factor
            line.tries = LINE_STEPS if found else line.tries + 1

    def _open_line(self, context: Context, sweep: Sweep) -> None:
        self.line, self.sweep = _Line(sweep.center, *sweep.measured(context)), None
        if self.last:
            step = (self.line.origin.x - self.last.origin.x) / context.region.scale
            change = self.line.gradient - self.last.gradient
            if step @ change > 1e-8 * np.linalg.norm(step) * np.linalg.norm(change):
                self.steps, self.changes = [*self.steps, step][-MEMORY:], [*self.changes, change][-MEMORY:]

    def _step(self, context: Context) -> Candidate | None:
        line, scale = self.line, context.region.scale
        if line is None or line.tries >= LINE_STEPS or not line.gradient.any():
            return None
        hessian = self._hessian(line.gradient) / line.length
        hessian = hessian / (scale**2 if hessian.ndim == 1 else np.outer(scale, scale))
        x = line.origin.x
        reach = 100 * line.length * np.maximum(scale, np.abs(x))
        point = context.minimise(line.gradient / scale, hessian, x - reach, x + reach, line.origin)
        gain = -line.gradient @ ((point.x - x) / scale) if point else 0.0
        line.expected = line.expected if line.tries else gain
        return Candidate(point, "model") if point and gain > TOLERANCE * self._size() else None

    def _close_line(self, context: Context) -> Candidate | None:
        assert self.line is not None
        self.last, self.line = self.line, None
        if self.value < self.last.value - TOLERANCE * self._size():
            return self.propose(context, ())
        if self.steps and self.last.expected > 0 and self.last.tries:
            # The matrix may be to blame: try the gradient alone.
            self.steps, self.changes = [], []
            self.line = _Line(self.last.origin, self.last.value, self.last.gradient, expected=self.last.expected)
            self.line.tries, self.line.length = 1, 1e-3
            return self.propose(context, ())
        if self.last.expected > ROUGH * self._size() or not self.last.gradient.any():
            self.evolution = _evolution(context, self.parent, self.value)
            return self.propose(context, ())
        self.converged = self.tested = True
        return None

    def _hessian(self, gradient: Array) -> Array:
        """A diagonal until there is a pair to learn from, then the full matrix."""
        if not self.steps:
            return np.full(len(gradient), np.abs(gradient).max() / FIRST_RADIUS)
        hessian = np.diag(_diagonal(np.array(self.steps), np.array(self.changes)))
        for step, change in zip(self.steps, self.changes, strict=True):
            image = hessian @ step
            hessian += np.outer(change, change / (step @ change)) - np.outer(image, image / (step @ image))
        return hessian

    def _size(self) -> float:
        return max(abs(self.value), min(1, 0.01 * (self.first_value - self.value)))


def _evolution(context: Context, parent: Point, value: float) -> Evolution:
    """The paper's first step size is for each input, and so far too long a step in many."""
    evolution = Evolution.starting_at(context, parent, None)
    evolution.value, evolution.sigma = value, 2 * evolution.sigma / len(parent.x) ** 0.5
    return evolution


def _diagonal(steps: Array, changes: Array) -> Array:
    """The curvature along each input if f behaves like a sum over the inputs, else that along the last step."""
    overall = steps[-1] @ changes[-1] / (steps[-1] @ steps[-1])
    weights = 1 / (steps * steps).sum(axis=1)
    moves = weights @ (steps * steps)
    moved = moves > 1e-8
    own = (weights @ (steps * changes))[moved] / moves[moved]
    diagonal = np.full(len(moves), overall)
    if (own > 0).mean() >= SEPARABLE:
        diagonal[moved] = np.where(own > 0, np.maximum(own, 1e-6 * overall), overall)
    return diagonal
