"""Minimise an expensive black box over the feasible set of a Pyomo model.

Importing the package registers SolverFactory("asees"). Each name is imported when it is first used, so that
`asees --help` does not wait for CasADi and SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import moved as moved  # lets the pickles of earlier releases load
from . import registration as registration  # registers SolverFactory("asees")

_HOMES = {
    "CheckpointError": ".checkpoint.database",
    "Command": ".evaluate.command",
    "ModelError": ".problem",
    "Optimizer": ".run.optimizer",
    "Record": ".result",
    "Result": ".result",
    "SolverError": ".projection",
    "Status": ".result",
    "black_box": ".modelling",
    "from_sympy": ".modelling",
    "load": ".checkpoint.load",
    "minimize": ".run.minimize",
    "projection_model": ".projection.model",
}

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

if TYPE_CHECKING:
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
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        try:
            globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
        except AttributeError as error:  # Python would drop it, and say only that the name does not exist
            raise ImportError(f"Cannot import {name}: {error}. A library may be too old or too new.") from error
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
