"""Minimise an expensive black box over the feasible set of a Pyomo model."""

from . import moved as moved  # lets the pickles of earlier releases load
from . import plugin as plugin  # registers SolverFactory("asees")
from .checkpoint.database import CheckpointError
from .checkpoint.load import load
from .evaluate.command import Command
from .modelling import black_box, from_sympy
from .problem import ModelError
from .projection import SolverError
from .projection.model import projection_model
from .result import Record, Result, Status
from .run.minimize import minimize
from .run.optimizer import Optimizer

__all__ = [
    "CheckpointError",
    "Command",
    "ModelError",
    "Optimizer",
    "Record",
    "Result",
    "SolverError",
    "Status",
    "black_box",
    "from_sympy",
    "load",
    "minimize",
    "projection_model",
]
