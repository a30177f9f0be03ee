"""A model with black boxes in it, posed as one f with outputs over a working copy that holds only formulas."""

import math
import operator
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock
from pyomo.core.expr import EqualityExpression

from ..evaluate import box_names, boxes, tape
from ..evaluate.objective import (
    BLOCKS,
    ModelObjective,
    Recorder,
    all_active,
    any_variable,
    detached_objective,
    in_declared_order,
    objective_or_zero,
    warn_if_constant,
)
from ..evaluate.tape import APPLY, Tape
from ..problem import Array, ModelError
from ..problem.kernel import concrete
from ..problem.logic import is_boolean
from ..problem.problem import checked_start
from ..problem.scan import check_components, check_ownership
from ..problem.statements import Statements
from .calls import Calls, children, is_box, is_call, is_one_box, is_variable, output_index, unfixed, walk
from .grey_box import GreyBoxParts, grey_boxes
from .working_copy import WorkingCopy


def pose(
    model: Any, x0: Any = None, remembers: bool = True, prefers_whole: bool = False, stored: Sequence[str] = ()
) -> ModelObjective:
    """f for the model's Objective: its boxes, or else the whole of it, where nothing is gained by taking it apart.

    `prefers_whole` keeps it whole if it can be. `remembers` lets a box's value serve again for the same arguments.
    `stored` is as for a Problem.
    """
    (model,) = concrete(model)
    check_components(model, BLOCKS)
    constraints = [constraint.expr for constraint in Statements(model).rows]
    if not all_active(model, ExternalGreyBoxBlock) and not any(map(is_box, walk(constraints))):
        objective = objective_or_zero(model)
        found = [node for node in walk([objective]) if is_box(node)]
        are_scalar = all(output_index(node) is None for node in found)
        if are_scalar and (prefers_whole or not found or (is_one_box(objective) and not _mixes_discrete(objective))):
            return ModelObjective(model, stored)
    return ModelBoxes(model, x0, remembers)


def has_objective(model: Any) -> bool:
    """Whether it has an active Objective, or a grey box that supplies one."""
    (model,) = concrete(model)
    return bool(all_active(model, pyo.Objective)) or any(grey.objective is not None for grey in grey_boxes(model))


class ModelBoxes(ModelObjective):
    """f(x) = the values of `outputs`, where x holds those of `variables`. Both are Vars of `model`, the working copy.

    `shown` are the Vars of the user's Objective and of the boxes' arguments, and start at `x0`. `tape` is `sign`
    times the sum of the outputs: by it a checkpoint knows the arguments.
    """

    model: Any
    outputs: list[Any]

    def __init__(self, model: Any, x0: Any, remembers: bool) -> None:
        greys = grey_boxes(model)
        self.component = objective = _objective(model, greys)
        warn_if_constant(objective)
        self.sign = 1 if objective.is_minimizing() else -1
        statements = Statements(model)
        inner = [constraint for grey in greys for constraint in all_active(grey.block, pyo.Constraint)]
        constraints = [(constraint, constraint.expr) for constraint in [*statements.rows, *inner]]
        others = [expression for _, expression in constraints] + [part for grey in greys for part in grey.expressions]
        calls = Calls(objective, others)
        check_ownership(model, unfixed([objective, *others]).values())
        self.original, self._copy = model, WorkingCopy(model)
        self.model = self._copy.block
        for boolean in filter(is_boolean, walk([objective])):
            self._copy.replace(boolean, self._copy.expression(statements.logic.binary_of(boolean)))
        self._copy.carry(statements.added)

        read = unfixed(calls.parts)
        computed = _computed_variables(greys, calls, read)
        sources = self._add_outputs(calls, computed)
        for constraint, expression in constraints:
            self._copy.add_constraint(constraint, expression)
        for grey in greys:
            self._add_equations(grey)
        self._copy.add_objective(objective)

        shown = unfixed([objective]) | read
        for var in computed.values():
            shown.pop(id(var), None)
        ordered = in_declared_order(model, list(shown.values())) or [any_variable(model, objective)]
        self.shown = [self._copy.expression(var) for var in ordered]
        for var, value in zip(self.shown, checked_start(x0, ordered), strict=True) if x0 is not None else ():
            var.set_value(float(value), skip_validation=True)
        self._record(sources, calls, ordered, remembers)
        self._copy.add_scaling_factors()
        self.aliases = self._aliases()

    def __call__(self, x: Array) -> Any:
        return self._boxes(x)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (self._boxes,)

    def _add_outputs(self, calls: Calls, computed: Mapping[int, Any]) -> list[Any]:
        """Put a Var in the place of each part, and return the part that each Var stands for."""
        spare = self._copy.add(self.original, box_names.OUTPUT, pyo.Var(pyo.Any, dense=False))
        ordinals: dict[Hashable, int] = {}
        found: dict[Hashable, tuple[Any, Any]] = {}
        for part in calls.parts:
            if (number := calls.number(part)) not in found:
                if number in computed:
                    found[number] = part, self._copy.expression(computed[number])
                else:
                    call, index = ordinals.setdefault(calls.call_of(part), len(ordinals)), output_index(part)
                    found[number] = part, spare[call if index is None else (call, index)]
            self._copy.replace(part, found[number][1])
        self.outputs = [var for _, var in found.values()]
        return [part for part, _ in found.values()]

    def _aliases(self) -> dict[str, str]:
        """From each constraint such as `m.mass == black_box(...)`, unless a box reads that Var."""
        outputs, inputs = {id(var) for var in self.outputs}, {id(var) for var in self.variables}
        found: dict[str, str] = {}
        for constraint in all_active(self.model, pyo.Constraint):
            if isinstance(constraint.expr, EqualityExpression):
                var, output = sorted(constraint.expr.args, key=lambda side: id(side) in outputs)
                is_free = is_variable(var) and not (var.fixed or id(var) in inputs or id(var) in outputs)
                if is_free and id(output) in outputs:
                    found.setdefault(output.name, var.name)
        return found

    def _add_equations(self, grey: GreyBoxParts) -> None:
        """For its residuals, and for each output whose Var is fixed, or is an input too."""
        tied = self._copy.add(grey.block, "output_constraints", pyo.Constraint(pyo.Any))
        for index, (var, part) in zip(grey.block.outputs, grey.outputs, strict=True):
            if self._copy.expression(var) is not self._copy.expression(part):
                tied[index] = self._copy.expression(var) == self._copy.expression(part)
        equalities = self._copy.add(grey.block, "equality_constraints", pyo.Constraint(pyo.Any))
        for name, part in grey.residuals.items():
            equalities[name] = self._copy.expression(part) == 0

    def _record(self, sources: list[Any], calls: Calls, shown: list[Any], remembers: bool) -> None:
        mixtures, replaced = self._add_mixtures(calls)
        recorder = Recorder(replaced)
        try:
            slots = recorder.record(sources)
        except ModelError as error:
            raise ModelError(f"Cannot honour the arguments of a black box: {error}") from None
        for boolean in filter(is_boolean, recorder.variables.values()):
            raise ModelError(f"Cannot honour the Boolean '{boolean.name}' in a black box. Use a binary Var.")
        read = {id(var) for var in recorder.variables.values()}
        # Boxes of constants alone have no input. A search needs one, and any one will do.
        direct = [var for var in shown if id(var) in read] if read else shown[:1]
        self.variables = [self._copy.expression(var) for var in direct] + mixtures
        inputs = [recorder.slot(var) for var in direct + mixtures]
        listed, summed = (recorder.steps | {-1: (APPLY, root, slots)} for root in (boxes.listed, tape.total))
        self.parts = Tape(recorder.constants, inputs, listed, -1)
        self.functions = [getattr(recorder.steps[slot][1], "__qualname__", "") for slot in slots]
        self._boxes = boxes.Boxes(self.parts, remembers)
        summed[-2] = APPLY, partial(operator.mul, self.sign), [-1]
        self.tape = Tape(recorder.constants, inputs, summed, -2)

    def _add_mixtures(self, calls: Calls) -> tuple[list[Any], dict[int, Any]]:
        """Make an input of each argument that mixes many Vars. Returns these inputs, and what the Recorder needs."""
        inputs = self._copy.add(self.original, box_names.ARGUMENT, pyo.Var(pyo.Any, dense=False))
        links = self._copy.add(self.original, box_names.LINK, pyo.Constraint(pyo.Any))
        replaced: dict[int, Any] = {}
        for i, alike in enumerate(_mixtures(calls)):
            mixture = self._copy.expression(alike[0])
            links[i] = inputs[i] == mixture
            if all(node.value is not None for node in walk([mixture]) if is_variable(node)):
                inputs[i].set_value(pyo.value(mixture))
            # The link holds within rounding, but a sum of amounts must not reach f as -1e-17.
            low, high = compute_bounds_on_expr(mixture)
            clip = partial(boxes.clipped, -math.inf if low is None else low, math.inf if high is None else high)
            replaced |= {id(node): (clip, inputs[i]) for node in alike}
        return list(inputs.values()), replaced


def _objective(model: Any, greys: list[GreyBoxParts]) -> Any:
    """The one Objective, which a grey box may supply."""
    declared, supplying = all_active(model, pyo.Objective), [grey for grey in greys if grey.objective is not None]
    if len(declared) + len(supplying) > 1:
        names = ", ".join(f"'{item.name}'" for item in declared + [grey.block for grey in supplying])
        raise ModelError(f"Model '{model.name}' has several active objectives: {names}. Leave exactly one.")
    if supplying:
        return detached_objective(supplying[0].objective, supplying[0].block.name)
    return declared[0] if declared else objective_or_zero(model)


def _computed_variables(greys: list[GreyBoxParts], calls: Calls, read: Mapping[int, Any]) -> dict[int, Any]:
    """The grey boxes' output Vars that f can fill itself, by the number of the part that gives each.

    One that a box reads stays an input, so that its bounds and constraints hold at every call.
    """
    taken, computed = set(read), {}
    for var, part in (pair for grey in greys for pair in grey.outputs):
        if not var.fixed and id(var) not in taken and calls.number(part) not in computed:
            taken.add(id(var))
            computed[calls.number(part)] = var
    return computed


def _mixes_discrete(objective: Any) -> bool:
    """Whether many settings give its box the same argument, as they do a sum of integers. One call serves them all."""
    if all(var.is_continuous() for var in unfixed([objective]).values() if not is_boolean(var)):
        return False
    return bool(_mixtures(Calls(objective, [])))


def _mixtures(calls: Calls) -> list[list[Any]]:
    """The linear arguments, in groups that are written alike, if they are fewer than the Vars that they replace."""
    arguments = {id(node): node for call in walk(calls.parts) if is_call(call) for node in children(call)}
    linear = {key: node for key, node in arguments.items() if _is_linear(node)}
    needed = {id(node) for node in walk(calls.parts, lambda node: () if id(node) in linear else children(node))}
    groups: dict[int, list[Any]] = {}
    spared: set[int] = set()
    for key, node in linear.items():
        if key in needed and (own := unfixed([node]).keys() - needed):
            spared |= own
            groups.setdefault(calls.number(node), []).append(node)
    return list(groups.values()) if len(groups) < len(spared) else []


def _is_linear(node: Any) -> bool:
    if not children(node) or any(map(is_call, walk([node]))):
        return False
    try:
        return bool(node.polynomial_degree() == 1)
    except ValueError:  # a Param has no value, which the Recorder reports by name
        return False
