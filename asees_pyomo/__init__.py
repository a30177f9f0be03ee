"""Minimise an expensive black box over the feasible set of a Pyomo model."""

from .problem import ModelError
from .run.minimize import minimize
from .run.optimizer import Optimizer
from .run.result import Record, Result, Status

__all__ = [
    "ModelError",
    "Optimizer",
    "Record",
    "Result",
    "Status",
    "minimize",
]
