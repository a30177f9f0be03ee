"""A Result by the model's own components: values, duals and reduced costs."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError

from ..evaluate.objective import all_active, all_variables
from ..result import Result, Status
from ..result.booleans import load_booleans

_UNMEASURED = (
    "There are no {}: they need the gradient, which is measured only when a run converges without noise or kinks, and "
    "they must be unique."
)


class Loader(SolutionLoader):
    """A price that was not measured, or is not unique, is left out. To ask for it by name is an error."""

    def __init__(self, model: Any, result: Result) -> None:
        self._pyomo_model, self._result = model, result
        values = result.values  # which also has the Vars that stand for black boxes
        named = ((var, var.name) for var in all_variables(model))
        self._values = ComponentMap((var, values[name]) for var, name in named if name in values)

    def get_number_of_solutions(self) -> int:
        return int(self._result.x is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._result.x is None:
            raise NoSolutionError(f"There is no point to load. {self._result.message}")
        wanted = self._values if vars_to_load is None else vars_to_load
        return ComponentMap((var, self._values[var]) for var in wanted if var in self._values and not var.fixed)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        super().load_vars(vars_to_load)
        if vars_to_load is None:
            load_booleans(self._pyomo_model, self._result.values)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        return dict(self._chosen(self.duals(), cons_to_load, "duals", NoDualsError))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return ComponentMap(self._chosen(self.costs(), vars_to_load, "reduced costs", NoReducedCostsError))

    def load_import_suffixes(self) -> None:
        """The others are emptied, since what another solver left there belongs to another point."""
        suffixes = self._collect_and_clear_import_suffixes()
        for name, prices in ("dual", self.duals), ("rc", self.costs):
            if name in suffixes:
                suffixes[name].update(prices())

    def duals(self) -> Any:
        """Those that are known, by constraint."""
        prices, constraints = self._result.duals, all_active(self._pyomo_model, pyo.Constraint)
        return ComponentMap((item, prices[item.name]) for item in constraints if item.name in prices)

    def costs(self) -> Any:
        """The known reduced costs, by continuous variable: the price of the bound that it lies on, or else 0."""
        prices, tight, costs = self._result.duals, set(self._result.active), ComponentMap()
        for var in self.get_vars() if self._is_measured() else ():
            if not var.is_continuous():
                continue
            sides = [side for side in (f"{var.name}.lb", f"{var.name}.ub") if side in tight or side in prices]
            if all(side in prices for side in sides) and (sides or var.lb is None or var.lb != var.ub):
                costs[var] = sum((prices[side] for side in sides), 0.0)
        return costs

    def _is_measured(self) -> bool:
        """A minimum that nothing constrains has no prices to show that it was measured."""
        result = self._result
        is_free = result.status == Status.CONVERGED and not result.active
        return bool(result.duals) or (is_free and not all_active(self._pyomo_model, pyo.Constraint))

    def _chosen(self, known: Any, wanted: Sequence[Any] | None, what: str, error: type[Exception]) -> list[Any]:
        if not self._is_measured():
            raise error(_UNMEASURED.format(what))
        for item in wanted or ():
            if item not in known:
                raise error(f"'{item.name}' has no price: it is not unique or not measured, or was not in the solve.")
        return [(item, known[item]) for item in (known if wanted is None else wanted)]
