"""A pyomo.kernel model as a ConcreteModel under the same names, with the way back."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.constraint import IConstraint
from pyomo.core.kernel.expression import IExpression
from pyomo.core.kernel.objective import IObjective
from pyomo.core.kernel.parameter import IParameter
from pyomo.core.kernel.piecewise_library.transforms import TransformedPiecewiseLinearFunction
from pyomo.core.kernel.piecewise_library.transforms_nd import TransformedPiecewiseLinearFunctionND
from pyomo.core.kernel.sos import ISOS
from pyomo.core.kernel.suffix import ISuffix
from pyomo.core.kernel.variable import IVariable

from .scan import IS_PIECEWISE, ModelError


class Twin:
    """`model` is the ConcreteModel, or the Block of one, that says what the kernel block says now.

    A list, tuple or dict of kernel objects becomes an indexed component, and a cone the constraint that Ipopt gets.
    """

    def __init__(self, block: IBlock) -> None:
        top = block
        while top.parent is not None:
            top = top.parent
        self._twins: dict[int, Any] = {id(top): pyo.ConcreteModel(top.name or "unknown")}
        self._components: dict[int, Any] = {}  # by the id of the outermost container
        self.originals = ComponentMap()
        for var in top.components(ctype=IVariable, active=None):  # a constraint may hold one of any block
            self._add_variable(var)
        self._variables = dict(self._twins)
        self.model = self._block(block)
        if not block.active:
            self.model.deactivate()
        # Suffixes come last, since they name the others.
        for item in sorted(block.components(), key=lambda item: item.ctype is ISuffix):
            self._add(item)

    def of(self, item: Any) -> Any:
        """A kernel variable, or a container or list of them, as Vars. Anything else is left as it is."""
        if id(item) in self._variables:
            return self._variables[id(item)]
        if isinstance(item, ICategorizedObject) and item.ctype is IVariable:
            if not item._is_container:
                raise ModelError(f"'{item.name}' is not a variable of this model.")
            return self._components[id(item)] if id(item) in self._components else self.of([*item.components()])
        is_list = isinstance(item, Iterable) and not isinstance(item, str | Mapping | set | pyo.Component)
        return [self.of(part) for part in item] if is_list else item

    def copy_values_back(self) -> None:
        for twin, original in self.originals.items():
            if twin.ctype is pyo.Var and not original.fixed:
                original.set_value(twin.value, skip_validation=True)

    def _add_variable(self, var: Any) -> None:
        component, index = self._place(var, pyo.Var, dense=False)
        twin = self._keep(var, component[index])
        twin.domain = pyo.Binary if var.is_binary() else pyo.Integers if var.is_integer() else pyo.Reals
        twin.bounds = var.lb, var.ub
        twin.set_value(var.value, skip_validation=True)
        twin.fixed = var.fixed

    def _add(self, item: Any) -> None:
        if item.ctype is IConstraint:
            body = self._expression(item.body, item)
            if item.has_lb() or item.has_ub():
                component, index = self._place(item, pyo.Constraint)
                component[index] = (body, item.rhs) if item.equality else (item.lb, body, item.ub)
                self._keep(item, component[index])
        elif item.ctype is IObjective:
            component, index = self._place(item, pyo.Objective)
            component[index] = self._expression(item.expr, item)
            self._keep(item, component[index]).sense = item.sense
        elif item.ctype is ISOS:
            members = self.of(list(item.variables)), list(map(pyo.value, item.weights))
            constraint = pyo.SOSConstraint(rule=lambda _: members, sos=item.level)
            self._named(self._block(_holder(item)[0].parent), item.local_name, constraint)
        elif item.ctype is ISuffix:
            suffix = pyo.Suffix(direction=item.direction, datatype=item.datatype)
            self._keep(item, self._named(self._block(_holder(item)[0].parent), item.local_name, suffix))
            for key, value in item.items():
                if (twin := self._twins.get(id(key), self._components.get(id(key)))) is not None:
                    suffix[twin] = value
        elif item.ctype not in (IVariable, IBlock, IExpression, IParameter):
            raise ModelError(
                f"Cannot honour '{item.name}': a component of type {type(item).__name__}, which may constrain the "
                "model. Write it as constraints, or remove it."
            )

    def _expression(self, expression: Any, owner: Any) -> Any:
        if expression is None:
            raise ModelError(f"Cannot honour '{owner.name}': it is empty. Give it an expression.")
        copy = replace_expressions(expression, self._variables, remove_named_expressions=True)
        for var in identify_variables(copy):
            if isinstance(var, ICategorizedObject):
                raise ModelError(f"Cannot honour '{owner.name}': it holds a variable that is not in the model. Add it.")
        return copy

    def _block(self, block: IBlock) -> Any:
        if id(block) not in self._twins:
            component, index = self._place(block, pyo.Block)
            self._twins[id(block)] = component[index]
            if isinstance(block, TransformedPiecewiseLinearFunction | TransformedPiecewiseLinearFunctionND):
                setattr(component[index], IS_PIECEWISE, True)
        return self._twins[id(block)]

    def _place(self, item: Any, kind: Any, **keywords: Any) -> tuple[Any, Any]:
        """The component that is to hold the twin of `item`, and its index there."""
        holder, keys = _holder(item)
        if id(holder) not in self._components:
            component = kind(pyo.Any, **keywords) if keys else kind()
            self._components[id(holder)] = self._named(self._block(holder.parent), holder.local_name, component)
        return self._components[id(holder)], keys[0] if len(keys) == 1 else keys or None

    def _named(self, block: Any, name: str, component: Any) -> Any:
        while hasattr(block, name):
            name += "_"
        block.add_component(name, component)
        return component

    def _keep(self, original: Any, twin: Any) -> Any:
        self._twins[id(original)], self.originals[twin] = twin, original
        return twin


def _holder(item: Any) -> tuple[Any, tuple[Any, ...]]:
    """The attribute of a block that is or holds `item`, and the keys that lead from it to `item`."""
    keys: list[Any] = []
    while not isinstance(item.parent, IBlock):
        keys.insert(0, item.storage_key)
        item = item.parent
    return item, tuple(keys)


def is_kernel(model: Any) -> bool:
    return isinstance(model, IBlock)


def concrete(model: Any, *chosen: Any) -> tuple[Any, ...]:
    """The model and each choice of its variables: translated if it is a kernel block, and else as they are."""
    if not is_kernel(model):
        return model, *chosen
    twin = Twin(model)
    return twin.model, *map(twin.of, chosen)


@contextmanager
def loading(model: Any) -> Iterator[Any]:
    """A ConcreteModel or Block whose values, as they are set within this block, become those of `model`."""
    twin = Twin(model) if is_kernel(model) else None
    yield twin.model if twin else model
    if twin:
        twin.copy_values_back()
