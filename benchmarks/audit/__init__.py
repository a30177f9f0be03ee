"""Whether `converged` is true: generated problems with traps, and an examiner that knows their gradients.

p = problem(seed=0, index=7)
result = minimize(p.f, p.model, **p.options)
examine(p, result).improved
"""

from .examiner import Verdict, examine
from .formulas import Problem
from .kinds import KINDS, kind_of, problem
from .runs import Run, run

__all__ = ["KINDS", "Problem", "Run", "Verdict", "examine", "kind_of", "problem", "run"]
