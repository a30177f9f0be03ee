"""The quadratic in the inputs that a mixed-integer projection or minimisation is to lower."""

from dataclasses import dataclass

import numpy as np

from ...problem import Array


@dataclass
class Goal:
    """gradient . d + d . hessian . d / 2, with d = x - center. A projection has a `metric`."""

    center: Array
    gradient: Array
    hessian: Array  # or its diagonal
    metric: Array | None = None

    @classmethod
    def nearest(cls, y: Array, metric: Array) -> "Goal":
        return cls(y, np.zeros(len(y)), metric**-2.0, metric)

    @property
    def curvatures(self) -> Array:
        return self.hessian if self.hessian.ndim == 1 else self.hessian.diagonal()

    def slope(self, x: Array) -> Array:
        d = x - self.center
        return self.gradient + (self.hessian * d if self.hessian.ndim == 1 else self.hessian @ d)

    def value(self, x: Array) -> float:
        return float((self.gradient + self.slope(x)) @ (x - self.center)) / 2
