"""What a user does first, on a plain install. It is run outside the checkout."""

import importlib
import pkgutil
import sys
from pathlib import Path

import pyomo.environ as pyo

import asees_pyomo

assert Path(asees_pyomo.__file__).is_relative_to(sys.prefix), asees_pyomo.__file__
for module in pkgutil.walk_packages(asees_pyomo.__path__, "asees_pyomo."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)  # none may need an extra just to be imported

m = pyo.ConcreteModel()
m.x = pyo.Var(range(3), bounds=(0, 1))
m.mix = pyo.Constraint(expr=sum(m.x.values()) == 1)
for options in [{}, {"projection_solver": "embedded"}, {"workers": 2}]:
    result = asees_pyomo.minimize(lambda x: x @ x, m, seed=0, **options)
    assert result.success and abs(result.fun - 1 / 3) < 1e-6, (options, result)
