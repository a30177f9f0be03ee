"""The method "surrogate": a model of f chooses the steps."""

from .descent import ModelDescent
from .quasi_newton import QuasiNewton

__all__ = ["ModelDescent", "QuasiNewton"]
