"""A copy of the parts of a model that are in use, under the same names.

Pyomo's `clone` would also copy every simulator and table that hangs on the model, and fails on deep expressions.
"""

from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from ..problem.conditions import Additions, Row
from ..problem.scan import top_of
from ..problem.statements import CARRIED
from .calls import children, is_variable, walk


class WorkingCopy:
    """`block` is the copy of `model`, which may be a Block. Params are shared with the model, which is only read."""

    def __init__(self, model: Any) -> None:
        self._model, self._top = model, top_of(model)
        kind = pyo.ConcreteModel if isinstance(self._top, pyo.Model) else pyo.Block
        self._copies: dict[int, Any] = {id(self._top): kind(name=self._top.local_name, concrete=True)}
        self._held: list[Any] = []  # the originals, so that their ids cannot be reused
        self._copies[id(model.model() or model)] = self._copies[id(self._top)]  # if it stands by itself
        self.block = self._block(model)

    def replace(self, node: Any, replacement: Any) -> None:
        """Let `replacement` stand for `node` in what is copied from now on."""
        self._copies[id(node)] = replacement
        self._held.append(node)

    def expression(self, root: Any) -> Any:
        self._held.append(root)
        for node in walk([root], lambda node: () if id(node) in self._copies else children(node)):
            if id(node) not in self._copies and (copy := self._node(node)) is not node:
                self._copies[id(node)] = copy
        return self._copies.get(id(root), root)

    def carry(self, added: Additions) -> None:
        """Keep the binaries that stand for disjunctions and the like, and make a place for their Rows."""
        self._added = added.copy()
        self._added.rows = []
        setattr(self.block, CARRIED, self._added)

    def add_constraint(self, constraint: Any, expression: Any) -> None:
        if isinstance(constraint, Row):
            parts = {
                name: self.expression(getattr(constraint, name)) for name in ("lower", "body", "upper", "condition")
            }
            self._added.rows.append(replace(constraint, **parts))
            return
        self._copies[id(constraint)] = self._set(constraint, pyo.Constraint, self.expression(expression))

    def add_objective(self, objective: Any) -> None:
        expression = self.expression(objective.expr)
        if objective.parent_block() is None:  # a grey box's, or the stand-in for none
            self.add(self._model, "objective", pyo.Objective(expr=expression))
        else:
            self._set(objective, pyo.Objective, expression).sense = objective.sense

    def add(self, beside: Any, name: str, component: Any) -> Any:
        """Put a new component into the copy of the block `beside`, under a name that the model does not use."""
        block = self._block(beside)
        while hasattr(beside, name) or hasattr(block, name):
            name += "_"
        block.add_component(name, component)
        return component

    def add_scaling_factors(self) -> None:
        """For all that has been copied. Outer blocks override inner ones."""
        factors = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        self.block.add_component("scaling_factor", factors)
        for block in reversed(list(self._model.block_data_objects(active=True))):
            suffix = block.component("scaling_factor")
            for component, factor in suffix.items() if isinstance(suffix, pyo.Suffix) and suffix.active else ():
                if getattr(copy := self._copies.get(id(component)), "ctype", None) in (pyo.Var, pyo.Constraint):
                    factors.set_value(copy, factor, expand=False)

    def _node(self, node: Any) -> Any:
        if is_variable(node):
            return self._variable(node) if node.model() is self._top else node
        if not any(id(child) in self._copies for child in children(node)):
            return node
        arguments = [self._copies.get(id(child), child) for child in node.args]
        if not node.is_named_expression_type():
            return node.create_node_with_local_data(tuple(arguments))
        named = pyo.Expression(expr=arguments[0])
        named.construct()
        return named

    def _variable(self, var: Any) -> Any:
        copy = self._component(var, pyo.Var)[var.index()]
        copy.domain, copy.lower, copy.upper = var.domain, var.lower, var.upper
        copy.set_value(var.value, skip_validation=True)
        copy.fixed = var.fixed
        return copy

    def _block(self, block: BlockData) -> Any:
        if id(block) not in self._copies:
            self._copies[id(block)] = self._component(block, pyo.Block)[block.index()]
        return self._copies[id(block)]

    def _set(self, member: Any, kind: Any, expression: Any) -> Any:
        component = self._component(member, kind)
        component[member.index()] = expression
        return component[member.index()]

    def _component(self, member: Any, kind: Any) -> Any:
        """The copy of the component that `member` belongs to. An indexed one gains members as they are asked for."""
        original = member.parent_component()
        block = self._block(original.parent_block())
        if (copy := block.component(original.local_name)) is None:
            copy = kind(pyo.Any, **{"dense": False} if kind is pyo.Var else {}) if original.is_indexed() else kind()
            block.add_component(original.local_name, copy)
            if original.is_indexed():
                self._copies[id(original)] = copy
        return copy
