"""Load the BooleanVars of a model from the values of the binaries that stood for them."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from ..problem.scan import BLOCKS, top_of


def load_booleans(model: Any, values: Mapping[str, float]) -> None:
    """`values` are a Result's. A Boolean without a binary of Pyomo's is there under its own name."""
    for boolean in top_of(model).component_data_objects(pyo.BooleanVar, descend_into=BLOCKS):
        binary = boolean.get_associated_binary()
        value = values.get(boolean.name, None if binary is None else values.get(binary.name))
        if value in (0, 1) and not boolean.fixed:
            boolean.set_value(bool(value))
