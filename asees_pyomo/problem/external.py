"""A compiled ExternalFunction as a node of CasADi's expressions, with the derivatives that its library gives."""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import casadi as ca
import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as ex
from pyomo.core.base.external import AMPLExternalFunction
from pyomo.core.expr.numvalue import NonNumericValue

from .library import Call

# Libraries keep state between calls, and so does a Call.
_lock = threading.RLock()


def is_compiled(node: Any) -> bool:
    return isinstance(node, ex.ExternalFunctionExpression) and isinstance(node._fcn, AMPLExternalFunction)


def text_of(argument: Any) -> str | None:
    """The argument's text, or None if it is a number."""
    if type(argument) not in native_types and (isinstance(argument, NonNumericValue) or argument.is_parameter_type()):
        argument = argument(exception=False)
    return argument if isinstance(argument, str) else None


def apply(node: Any, numbers: list[ca.SX]) -> ca.SX:
    """The call `node`, where `numbers` stand for those of its arguments that are not text."""
    varying = tuple(not number.is_constant() for number in numbers)
    call, function = _function(node._fcn._library, node._fcn._function, tuple(map(text_of, node.args)), varying)
    if any(varying):
        return function(ca.vertcat(*numbers))
    with _lock:
        return ca.SX(call.value(np.array(list(map(float, numbers)))))


def evaluate_compiled(library: str, name: str, *arguments: float | str) -> float:
    """Its value, or NaN where it reports an error."""
    numbers = np.array([argument for argument in arguments if not isinstance(argument, str)], float)
    with _lock:
        return _function(library, name, tuple(map(text_of, arguments)), (False,) * len(numbers))[0].value(numbers)


@cache  # which also keeps alive what CasADi's expressions point to
def _function(
    library: str, name: str, texts: tuple[str | None, ...], varying: tuple[bool, ...]
) -> tuple[Call, "_Derivative"]:
    call = Call(library, name, texts, varying)
    n = len(varying)
    return call, _Derivative("external", [call.value, call.gradient, call.hessian], [(n, 1)], [(1, 1)], {})


class _Derivative(ca.Callback):
    """Its first output is `orders[0]` of its first input. CasADi asks for the Jacobian of a Jacobian in turn.

    Each Jacobian has the function's inputs and outputs for inputs, and a block for each output and input.
    """

    def __init__(
        self,
        name: str,
        orders: list[Callable[[Any], Any]],
        inputs: list[Any],
        outputs: list[Any],
        options: dict[str, Any],
    ) -> None:
        super().__init__()
        self._orders, self._jacobians = orders, []  # type: ignore[var-annotated]
        self._inputs, self._outputs = (
            [part if isinstance(part, ca.Sparsity) else ca.Sparsity.dense(*part) for part in parts]
            for parts in (inputs, outputs)
        )
        self.construct(name, options | {"never_inline": True})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, i: int) -> ca.Sparsity:
        return self._inputs[i]

    def get_sparsity_out(self, i: int) -> ca.Sparsity:
        return self._outputs[i]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        if results[0] is not None:
            with _lock:
                np.frombuffer(results[0])[:] = np.ravel(self._orders[0](np.frombuffer(arguments[0])))
        return 0

    def has_jacobian(self) -> bool:
        return len(self._orders) > 1

    def get_jacobian(self, name: str, inames: Any, onames: Any, options: dict[str, Any]) -> "_Derivative":
        inputs = self._inputs + [ca.Sparsity(*output.shape) for output in self._outputs]
        blocks = [ca.Sparsity(output.numel(), each.numel()) for output in self._outputs for each in self._inputs]
        blocks[0] = ca.Sparsity.dense(*blocks[0].shape)
        self._jacobians.append(_Derivative(name, self._orders[1:], inputs, blocks, options))
        return self._jacobians[-1]
