"""Puts "asees" into both of Pyomo's solver factories without importing the solver."""

from importlib import import_module
from typing import Any

from pyomo.contrib.solver.common.factory import SolverFactory


class _Deferred:
    """Stands for a class of `plugin` until it is used. Importing `plugin` then registers the class in its place."""

    def __init__(self, class_name: str) -> None:
        self._class_name = class_name

    def __call__(self, **keywords: Any) -> Any:
        return self._class()(**keywords)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._class(), name)

    def _class(self) -> Any:
        return getattr(import_module(".plugin", __package__), self._class_name)


SolverFactory.register("asees", doc="Black-box objectives over a model's feasible set")(
    _Deferred("Asees"), _Deferred("LegacyAsees")
)
