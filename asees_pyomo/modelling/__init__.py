"""Help with writing a model: a function as an expression, and formulas as a model."""

from .external import black_box
from .formulas import from_sympy

__all__ = ["black_box", "from_sympy"]
