"""Minimise an expensive black box over the feasible set of a Pyomo model."""

from . import plugin as plugin  # registers SolverFactory("asees")
from .modelling import black_box, from_sympy
from .problem import ModelError
from .projection import SolverError
from .projection.model import projection_model
from .run.command import Command
from .run.database import CheckpointError
from .run.load import load
from .run.minimize import minimize
from .run.optimizer import Optimizer
from .run.result import Record, Result, Status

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
