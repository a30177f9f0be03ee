"""A solve of a pyomo.kernel model's twin, handed back in terms of the model itself."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core.expr.symbol_map import SymbolMap

from ..problem.kernel import Twin


def redirect(results: Any, twin: Twin) -> None:
    """Make the legacy results fit for the kernel block's `load_solution`."""
    for solution in results.solution:
        solution.symbol_map, solution.default_variable_value = SymbolMap(), None
        for symbol, component in results._smap.bySymbol.items():
            solution.symbol_map.addSymbol(twin.originals[component], symbol)
    results._smap = None


class KernelLoader(SolutionLoader):
    """For the newer interface. `loader` is that of the twin."""

    def __init__(self, loader: Any, twin: Twin) -> None:
        self._loader, self._twin = loader, twin

    def get_number_of_solutions(self) -> int:
        return int(self._loader.get_number_of_solutions())

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return self._back(self._loader.get_vars(self._there(vars_to_load)))

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        return dict(self._back(self._loader.get_duals(self._there(cons_to_load))).items())

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return self._back(self._loader.get_reduced_costs(self._there(vars_to_load)))

    def load_import_suffixes(self) -> None:
        self._loader.load_import_suffixes()
        for suffix, original in self._twin.originals.items():
            if suffix.ctype is pyo.Suffix and suffix.import_enabled():
                original.clear()
                original.update(self._back(suffix))

    def _there(self, originals: Sequence[Any] | None) -> list[Any] | None:
        twins = ComponentMap((original, twin) for twin, original in self._twin.originals.items())
        return None if originals is None else [twins[item] for item in originals if item in twins]

    def _back(self, values: Any) -> Any:
        return ComponentMap((self._twin.originals[twin], value) for twin, value in values.items())
