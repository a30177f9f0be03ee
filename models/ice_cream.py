"""The smoothest ice cream of a given composition. f is a regression model, fitted to trial batches.

The batches are synthetic, and the ingredients' figures illustrative. A regression knows nothing of shares that do not
add up to 1, so its value there would mean nothing.
"""

import numpy as np
import pyomo.environ as pyo
from scipy.interpolate import RBFInterpolator

optimum = 47.73762736  # for `asees bench`; SLSQP reaches it from several starts

INGREDIENTS = {  # largest share, fat, solids, sweetness, price
    "milk": (0.70, 0.035, 0.12, 0.01, 1.0),
    "cream": (0.40, 0.36, 0.41, 0.0, 4.5),
    "milk_powder": (0.10, 0.01, 0.96, 0.08, 6.0),
    "sugar": (0.20, 0.0, 1.0, 1.0, 1.2),
    "syrup": (0.12, 0.0, 0.8, 0.45, 2.0),
    "yolk": (0.10, 0.27, 0.48, 0.0, 9.0),
    "water": (0.30, 0.0, 0.0, 0.0, 0.0),
}
largest, fat, solids, sweetness, price = np.array(list(INGREDIENTS.values())).T

model = pyo.ConcreteModel("ice_cream")
model.share = pyo.Var(list(INGREDIENTS), bounds=lambda _, name: (0, INGREDIENTS[name][0]))
shares = list(model.share.values())

model.whole = pyo.Constraint(expr=sum(shares) == 1)
model.fat = pyo.Constraint(expr=fat @ shares == 0.10)
model.sweetness = pyo.Constraint(expr=sweetness @ shares == 0.16)
model.solids = pyo.Constraint(expr=(0.36, solids @ shares, 0.42))
model.price = pyo.Constraint(expr=price @ shares <= 2.4)


def trial_batches(count=150):
    """Recipes, and the size of their ice crystals in micrometres. Put your own measurements here."""
    rng = np.random.default_rng(0)
    recipes = rng.uniform(0.05, 1, (count, len(largest))) * largest
    recipes /= recipes.sum(axis=1, keepdims=True)
    _, cream, powder, sugar, syrup, yolk, _ = (recipes / largest).T
    sizes = 25 + 60 * (1 - recipes @ solids) ** 2 + 12 * np.exp(-3 * yolk) - 6 * cream * yolk
    sizes += 25 * (powder - 0.4) ** 2 + 20 * (syrup - 0.6 * sugar) ** 2
    return recipes, sizes + rng.normal(0, 0.3, count)


recipes, sizes = trial_batches()
# Kernel ridge regression, with a Gaussian kernel.
regression = RBFInterpolator(recipes / largest, sizes, kernel="gaussian", epsilon=0.5, smoothing=1e-3, degree=0)


def objective(x):
    """The predicted size of the ice crystals."""
    return regression([x / largest])[0]
