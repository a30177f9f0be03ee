"""One benchmark problem: its model, objective, target and starts."""

import runpy
import zlib
from functools import cached_property

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from asees_pyomo.problem import Problem
from asees_pyomo.problem.expressions import Translator
from asees_pyomo.problem.functions import Compiled
from asees_pyomo.projection import Region

from ..store import ROOT, digest, store
from ..tally import BUDGET

STARTS = 11


class Case:
    """A Pyomo model whose Objective is treated as a black box.

    Subclasses give `optimum` and `gap`. A run succeeds at a feasible point with `true(x) <= target`.
    """

    smooth = True  # `objective` is `true`
    noisy = False  # the values carry noise, rounding or a solver's error
    budget = BUDGET
    compared_starts = STARTS  # how many of the starts the comparison with peers uses
    fine_target = None  # a second, tighter target
    peers_go_on = False  # to the tighter target, as asees always does
    metric = None  # the units in which starts are projected; the paper uses the variables' own

    def __init__(self, name, build, box=None):
        self.name, self.build, self._box = name, build, box

    @property
    def target(self):
        return self.optimum + self.gap

    def gaps(self, index):
        """How far above the optimum the targets of a peer's run from this start lie."""
        return (self.gap,)

    def targets(self, index):
        """The target of the run from this start, and the tighter one or None."""
        return self.target, self.fine_target

    def is_beaten_by(self, value):
        """Whether a feasible value shows that `optimum` needs correcting. Only one found by a search can."""
        return False

    def true(self, x):
        """The objective without noise or rounding."""
        return float(self._compiled(x)[0][0])

    def objective(self, seed=0):
        """The function that a solver sees. The seed fixes its noise."""
        return self.true

    def violation(self, x):
        """The most by which a bound or constraint is broken, in its own units."""
        problem = self.problem
        rows = np.concatenate([x, problem.values(x)])
        if not np.isfinite(rows).all():
            return np.inf
        return float(np.maximum(problem.lower - rows, rows - problem.upper).max(initial=0))

    @cached_property
    def problem(self):
        return Problem(self.build())

    @cached_property
    def box(self):
        """Where starts are drawn: the bounds, unless some are missing."""
        problem = self.problem
        return self._box or (problem.lower[: problem.n], problem.upper[: problem.n])

    @cached_property
    def function(self):
        """The model's Objective as a CasADi function."""
        translator = Translator(self.problem.inputs)
        (objective,) = self.problem.model.component_data_objects(pyo.Objective, active=True)
        value = translator.translate(objective.expr)
        return ca.Function("f", [ca.vertcat(*translator.symbols)], [value])

    @cached_property
    def fingerprint(self):
        """Changes with the mathematics of the problem, but not with its wording or rounding."""
        problem = self.problem
        points = np.random.default_rng(0).uniform(*self.box, (3, problem.n))
        numbers = [problem.lower, problem.upper, *map(problem.values, points), [*map(self.true, points)]]
        return digest([f"{number:.6e}" for number in np.concatenate(numbers)])

    @cached_property
    def starts(self):
        """The starts that all solvers share. They are kept, since peers' results hang on their last bits."""
        return self.points("starts", STARTS)

    def points(self, purpose, count):
        rng = self.rng(purpose)
        key = digest(self.fingerprint, purpose, count)
        return np.array(store("points").fetch(key, lambda: [self.draw(rng).tolist() for _ in range(count)]))

    def rng(self, *purpose):
        return np.random.default_rng(zlib.crc32(repr((self.name, *purpose)).encode()))

    def draw(self, rng):
        """The projection of a uniform point of the box."""
        for _ in range(100):
            if point := self.region.project(rng.uniform(*self.box), metric=self.metric):
                return point.x
        raise RuntimeError(f"No feasible start was found for {self.name}.")

    @cached_property
    def region(self):
        return Region(self.problem, "embedded")

    @cached_property
    def _compiled(self):
        return Compiled(self.function)


class FileCase(Case):
    """A file of models/, with the optimum that it states."""

    def __init__(self, name):
        super().__init__(name, lambda: self.load()["model"])

    def load(self):
        return runpy.run_path(str(ROOT / "models" / f"{self.name}.py"))

    @cached_property
    def optimum(self):
        return self.load()["optimum"]


class GCase(FileCase):
    @property
    def gap(self):
        return 1e-4 * abs(self.optimum)

    @property
    def fine_target(self):
        return self.optimum + 1e-8 * abs(self.optimum)
