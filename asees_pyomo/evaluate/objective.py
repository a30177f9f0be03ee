"""A model's Objective as a black box."""

import logging
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any

import cloudpickle
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock
from pyomo.core import expr as ex
from pyomo.core.base.external import AMPLExternalFunction, PythonCallbackFunction
from pyomo.gdp import Disjunct

from ..problem import Array, ModelError
from ..problem.external import evaluate_compiled
from ..problem.order import in_stable_order
from ..problem.scan import active_objective, check_components, top_of
from ..problem.statements import Statements
from . import boxes, tape
from .tape import APPLY, CALL, CHOOSE, Step, Tape

cloudpickle.register_pickle_by_value(tape)
cloudpickle.register_pickle_by_value(boxes)

logger = logging.getLogger("asees_pyomo")
BLOCKS = pyo.Block, Disjunct, ExternalGreyBoxBlock  # Pyomo's own walks pass over the last two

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

    outputs: list[Any] | None = None  # the Vars that f fills, and those that a Result shows, if it is ModelBoxes
    shown: list[Any] | None = None
    parts: Tape | None = None  # then also the list of the outputs, and the name of the function behind each
    functions: Sequence[str] = ()
    aliases: Mapping[str, str] = MappingProxyType({})  # for an output, the name of a Var that is set equal to it
    why_constant = ""  # empty unless any feasible point will do

    def __init__(self, model: Any, stored: Sequence[str] = ()) -> None:
        check_components(model)
        self.model = self.original = model
        self.component = objective_or_zero(model)
        self.sign = 1 if self.component.is_minimizing() else -1
        recorder = Recorder()
        try:
            (root,) = recorder.record([self.component])
            self.variables = in_declared_order(model, list(recorder.variables.values()), stored)
        except ModelError as error:
            raise ModelError(f"Cannot honour objective '{self.component.name}': {error}") from None
        # A constant objective asks only for a feasible point. A search needs an input, and any one will do.
        if not self.variables:
            self.variables = [any_variable(model, self.component)]
            is_declared = self.component.parent_block() is not None
            self.why_constant = "The objective is constant" if is_declared else "There is no objective"
            warn_if_constant(self.component)
        if self.sign < 0:
            root, recorder.steps[-1] = -1, (APPLY, operator.neg, [root])
        self.tape = Tape(recorder.constants, [recorder.slot(var) for var in self.variables], recorder.steps, root)

    @property
    def is_constant(self) -> bool:
        return bool(self.why_constant)

    def __call__(self, x: Array) -> Any:
        return self.tape(x)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (self.tape,)


class Recorder:
    """Gives each node a slot, without recursion. A node that is used twice is evaluated once.

    `replaced` has, by a node's id, the function and the one node that stand for it.
    """

    def __init__(self, replaced: dict[int, tuple[Callable[[float], float], Any]] | None = None) -> None:
        self._replaced = replaced or {}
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

    def record(self, roots: list[Any]) -> list[int]:
        slots = [self.slot(root) for root in roots]
        for slot, node in enumerate(self._nodes):  # which grows on the way
            if type(node) in native_types:
                self.constants[slot] = node
            elif node.is_expression_type():
                self.steps[slot] = self._step(node)
            elif node.is_variable_type() and not node.fixed:
                self.variables[slot] = node
            else:
                self.constants[slot] = _constant(node)
        return slots

    def _step(self, node: Any) -> Step:
        if id(node) in self._replaced:
            function, other = self._replaced[id(node)]
            return APPLY, function, [self.slot(other)]
        if node.is_named_expression_type():
            if node.expr is None:
                raise ModelError(f"'{node.name}' is empty. Give it an expression.")
            return APPLY, None, [self.slot(node.expr)]
        arguments = [self.slot(argument) for argument in arguments_of(node)]
        if isinstance(node, ex.Expr_ifExpression):
            return CHOOSE, None, arguments
        if isinstance(node, ex.ExternalFunctionExpression):
            return CALL, function_of(node), arguments
        if isinstance(node, ex.UnaryFunctionExpression):
            return APPLY, node._fcn, arguments
        for kind, function in _OPERATORS:
            if isinstance(node, kind):
                return APPLY, function, arguments
        # Pyomo's own rule, from a node of the same kind that holds nothing of the model.
        blank = node.create_node_with_local_data((0,) * len(arguments))
        return APPLY, partial(_with_list, blank._apply_operation), arguments


def arguments_of(node: Any) -> Any:
    """A node's arguments, less the hidden id that Pyomo gives to a Python function."""
    is_python = isinstance(node, ex.ExternalFunctionExpression) and isinstance(node._fcn, PythonCallbackFunction)
    return node.args[:-1] if is_python else node.args


def function_of(call: Any) -> Callable[..., Any]:
    """The callable itself, since its component would take the whole model to a worker."""
    external = call._fcn
    if isinstance(external, PythonCallbackFunction):
        return external._fcn if external._fgh is None else partial(tape.value_from_fgh, external._fgh)
    if isinstance(external, AMPLExternalFunction):
        return partial(evaluate_compiled, external._library, external._function)
    return partial(_with_list, external.evaluate)


def _with_list(function: Callable[[list[Any]], Any], *arguments: Any) -> Any:
    return function(list(arguments))


def _constant(node: Any) -> Any:
    value = node(exception=False)
    if value is None and hasattr(node, "parent_component"):
        raise ModelError(f"'{node.name}' has no value. Give it one.")
    return value


def objective_or_zero(model: Any) -> Any:
    """The one active Objective. A model without any asks for a feasible point, as a simulation does."""
    return active_objective(model) if all_active(model, pyo.Objective) else detached_objective(0.0, "no objective")


def detached_objective(expression: Any, name: str) -> Any:
    objective = pyo.Objective(expr=expression, name=name)
    objective.construct()
    return objective


def warn_if_constant(objective: Any) -> None:
    if objective.parent_block() is not None and next(ex.identify_variables(objective.expr, False), None) is None:
        logger.warning(
            "The objective '%s' is constant, so any feasible point is best. If it should vary, unfix its variables; "
            "and where its rule computes with value(x), which Pyomo does only once, use black_box(f, x).",
            objective.name,
        )


def all_variables(model: Any) -> list[Any]:
    """Of the whole model that this Block is in, grey boxes included, in declaration order."""
    declared = top_of(model).component_objects(pyo.Var, descend_into=BLOCKS)
    return [member for var in declared if not var.is_reference() for member in var.values()]


def all_active(model: Any, kind: type) -> list[Any]:
    """Each active member of this kind once, grey boxes included."""
    found = {id(item): item for item in model.component_data_objects(kind, True, descend_into=BLOCKS)}
    return in_stable_order(found.values())


def in_declared_order(model: Any, variables: list[Any], stored: Sequence[str] = ()) -> list[Any]:
    booleans = top_of(model).component_data_objects(pyo.BooleanVar, descend_into=BLOCKS)
    rank = {id(var): i for i, var in enumerate([*all_variables(model), *booleans])}
    for var in variables:
        if id(var) not in rank:
            raise ModelError(f"it holds '{var.name}', which is not a variable of this model. Add it to the model.")
    return in_stable_order(sorted(variables, key=lambda var: rank[id(var)]), stored)


def any_variable(model: Any, objective: Any) -> Any:
    for constraint in [*all_active(model, pyo.Constraint), *Statements(model).added.rows]:
        if held := [var for var in ex.identify_variables(constraint.expr, False) if var.model() is not None]:
            return in_stable_order(held)[0]
    if objective.parent_block() is None:
        raise ModelError(f"Model '{model.name}' has no active Objective. Add one, or a constraint on an unfixed Var.")
    raise ModelError(f"No unfixed variable appears in objective '{objective.name}' or in a constraint. Unfix one.")
