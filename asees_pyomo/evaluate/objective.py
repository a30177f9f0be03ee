"""A model's Objective as a black box."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import cloudpickle
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as ex
from pyomo.core.base.external import AMPLExternalFunction, PythonCallbackFunction

from ..problem import Array, ModelError
from ..problem.scan import active_constraints, active_objective, check_components
from . import tape
from .tape import APPLY, CALL, CHOOSE, Step, Tape

cloudpickle.register_pickle_by_value(tape)

_OPERATORS: tuple[tuple[type, Callable[..., Any]], ...] = (
    (ex.ProductExpression, operator.mul),
    (ex.SumExpression, tape.total),
    (ex.PowExpression, math.pow),  # which raises where ** would go on with a complex number
    (ex.DivisionExpression, operator.truediv),
    (ex.NegationExpression, operator.neg),
)


class ModelObjective:
    """f(x) = `sign` times the one active Objective, where x holds the values of `variables`.

    Parameters and fixed variables are read once, here. The model is never written to, and no ExternalFunction is
    called before f is. In another process it is only the function.
    """

    def __init__(self, model: Any) -> None:
        check_components(model)
        self.component = active_objective(model)
        self.sign = 1 if self.component.is_minimizing() else -1
        recorder = _Recorder()
        try:
            root = recorder.record(self.component)
            self.variables = _in_declared_order(model, list(recorder.variables.values()))
        except ModelError as error:
            raise ModelError(f"Cannot honour objective '{self.component.name}': {error}") from None
        # A constant objective asks only for a feasible point. A search needs an input, and any one will do.
        self.is_constant = not self.variables
        self.variables = self.variables or [_any_variable(model, self.component)]
        if self.sign < 0:
            root, recorder.steps[-1] = -1, (APPLY, operator.neg, [root])
        self.tape = Tape(recorder.constants, [recorder.slot(var) for var in self.variables], recorder.steps, root)

    def __call__(self, x: Array) -> Any:
        return self.tape(x)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (self.tape,)


class _Recorder:
    """Gives each node a slot, without recursion. A node that is used twice is evaluated once."""

    def __init__(self) -> None:
        self.constants: dict[int, Any] = {}
        self.variables: dict[int, Any] = {}
        self.steps: dict[int, Step] = {}
        self._slots: dict[int, int] = {}
        self._nodes: list[Any] = []  # by slot; holding them keeps their ids from being reused

    def slot(self, node: Any) -> int:
        if id(node) not in self._slots:
            self._slots[id(node)] = len(self._nodes)
            self._nodes.append(node)
        return self._slots[id(node)]

    def record(self, root: Any) -> int:
        first = self.slot(root)
        for slot, node in enumerate(self._nodes):  # which grows on the way
            if type(node) in native_types:
                self.constants[slot] = node
            elif node.is_expression_type():
                self.steps[slot] = self._step(node)
            elif node.is_variable_type() and not node.fixed:
                if not node.is_numeric_type():
                    raise ModelError(f"it holds the Boolean variable '{node.name}'. Fix it.")
                self.variables[slot] = node
            else:
                self.constants[slot] = _constant(node)
        return first

    def _step(self, node: Any) -> Step:
        if node.is_named_expression_type():
            if node.expr is None:
                raise ModelError(f"'{node.name}' is empty. Give it an expression.")
            return APPLY, None, [self.slot(node.expr)]
        arguments = [self.slot(argument) for argument in node.args]
        if isinstance(node, ex.Expr_ifExpression):
            return CHOOSE, None, arguments
        if isinstance(node, ex.ExternalFunctionExpression):
            return _call(node._fcn, arguments)
        if isinstance(node, ex.UnaryFunctionExpression):
            return APPLY, node._fcn, arguments
        for kind, function in _OPERATORS:
            if isinstance(node, kind):
                return APPLY, function, arguments
        # Pyomo's own rule, from a node of the same kind that holds nothing of the model.
        blank = node.create_node_with_local_data((0,) * len(arguments))
        return APPLY, partial(_with_list, blank._apply_operation), arguments


def _call(external: Any, arguments: list[int]) -> Step:
    """The callable itself, since its component would take the whole model to a worker."""
    if isinstance(external, PythonCallbackFunction):
        function = external._fcn if external._fgh is None else partial(tape.value_from_fgh, external._fgh)
        return CALL, function, arguments[:-1]  # the last is Pyomo's hidden id of the function
    if isinstance(external, AMPLExternalFunction):
        return CALL, _Compiled(external._library, external._function), arguments
    return CALL, partial(_with_list, external.evaluate), arguments


class _Compiled:
    """A function from an AMPL library, which each process loads for itself."""

    def __init__(self, library: str, function: str) -> None:
        self._source = library, function
        self._external = pyo.ExternalFunction(library=library, function=function)

    def __call__(self, *arguments: Any) -> Any:
        return self._external.evaluate(arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Compiled, self._source


def _with_list(function: Callable[[list[Any]], Any], *arguments: Any) -> Any:
    return function(list(arguments))


def _constant(node: Any) -> Any:
    value = node(exception=False)
    if value is None and hasattr(node, "parent_component"):
        raise ModelError(f"'{node.name}' has no value. Give it one.")
    return value


def _in_declared_order(model: Any, variables: list[Any]) -> list[Any]:
    top = model.model() or model
    declared = (var for var in top.component_objects(pyo.Var, descend_into=True) if not var.is_reference())
    rank = {id(member): i for i, member in enumerate(member for var in declared for member in var.values())}
    for var in variables:
        if id(var) not in rank:
            raise ModelError(f"it holds '{var.name}', which is not a variable of this model. Add it to the model.")
    return sorted(variables, key=lambda var: rank[id(var)])


def _any_variable(model: Any, objective: Any) -> Any:
    for constraint in active_constraints(model):
        for var in ex.identify_variables(constraint.expr, include_fixed=False):
            return var
    raise ModelError(f"No unfixed variable appears in objective '{objective.name}' or in a constraint. Unfix one.")
