"""The model and the earlier data, read together, since the data can widen what the search looks at."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..checkpoint.load import stored_carried, stored_names, stored_start
from ..evaluate.evaluation import Reader, interpret, interpret_noisy
from ..evaluate.objective import ModelObjective
from ..evaluate.outputs import OutputReader
from ..problem import Problem
from .data import Wanted
from .data.signature import Signature
from .data.sources import read_data
from .options import Options


class Posed:
    """A Var that the data varied, and that is now fixed, is carried: it follows f's inputs in the Problem's.

    Its bounds are equal, so the search never moves it, but a surrogate can tell its effect from that of the others.
    Only a new run can take one on. `varied` names those of data that is still to come.
    """

    def __init__(self, model: Any, options: Options, objective: ModelObjective | None, varied: Collection[str]) -> None:
        self._options, path = options, options.checkpoint
        self._start, self._stored = (stored_start(path), stored_names(path)) if path else (None, [])
        self.problem = problem = self._problem(model, options.variables, options.outputs, options.x0)
        self.inputs = problem.inputs  # of f
        read: Reader = interpret_noisy if options.noisy else interpret
        read = OutputReader.of(problem.outputs) if problem.outputs else read
        names = [str(var.name) for var in self.inputs]
        self.wanted = Wanted(objective.original if objective else problem.model, names, problem.output_names, read)
        self.wanted.aliases = objective.aliases if objective else {}
        self.signature = Signature(objective, problem) if objective else None
        if objective is None:
            self._carry(stored_carried(path) if path and self._stored else varied)
        self.data = read_data(options.data, self.wanted, self.signature)
        if objective is None and self.wanted.varied and not self._stored:
            self._carry({*self.wanted.carried, *self.wanted.varied})
            self.data = read_data(options.data, self.wanted, None)

    def _carry(self, names: Collection[str]) -> None:
        carried = {name: var for name, var in self.wanted.fixed.items() if name in names} if names else {}
        if carried:
            self.wanted.carried, problem = list(carried), self.problem
            x0 = np.r_[problem.start[: len(self.inputs)], [var.value for var in carried.values()]]
            variables, x0 = [*self.inputs, *carried.values()], None if self._options.x0 is None else x0
            self.problem = self._problem(problem.model, variables, problem.outputs or None, x0)

    def _problem(self, model: Any, variables: Any, outputs: Any, x0: Any) -> Problem:
        large, steps = self._options.allow_large, self._options.resolution
        return Problem(model, variables, x0, self._start, large, outputs, resolution=steps, stored=self._stored)
