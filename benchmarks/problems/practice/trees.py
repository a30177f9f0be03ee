"""Settings chosen on regression trees of scikit-learn, fitted to simulated trials. They are piecewise constant."""

import numpy as np

from ..simulators.simulator import Simulator
from .ridges import budgeted


def summed(trees, weight):
    """The trees' prediction, without the checks of the input that take most of scikit-learn's time."""
    return lambda x: weight * sum(tree.tree_.predict(x[None].astype(np.float32)).item() for tree in trees)


class Annealing(Simulator):
    """Five settings of a furnace. The share of scrap that a random forest predicts."""

    optimum = 0.08034985

    def model(self):
        return budgeted(5, 0, 1, 2.4)

    def prepare(self):
        from sklearn.ensemble import RandomForestRegressor

        rng = np.random.default_rng(21)
        trials = rng.random((800, 5))
        offsets = (trials - [0.7, 0.3, 0.6, 0.8, 0.4]) @ (np.eye(5) + 0.3 * rng.normal(size=(5, 5)))
        scrap = 1 - np.exp(-1.5 * (offsets**2).sum(axis=1)) + rng.normal(0, 0.02, 800)
        forest = RandomForestRegressor(30, min_samples_leaf=4, random_state=0).fit(trials, scrap)
        return summed(forest.estimators_, 1 / 30)


class Moulding(Simulator):
    """Eight settings of a press. The warp that boosted trees predict."""

    optimum = -2.714467

    def model(self):
        return budgeted(8, -1, 1, 4)

    def prepare(self):
        from sklearn.ensemble import GradientBoostingRegressor

        rng = np.random.default_rng(22)
        u = rng.uniform(-1, 1, (1000, 8))
        warp = (u - rng.uniform(-0.7, 0.7, 8)) ** 2 @ np.geomspace(2, 0.3, 8) + u[:, 0] * u[:, 1] + np.sin(2 * u[:, 2])
        boosted = GradientBoostingRegressor(random_state=0).fit(u, warp + rng.normal(0, 0.1, 1000))
        return summed(boosted.estimators_[:, 0], 0.1)


class Feed(Simulator):
    """Seven supplements of a feed, within a limit. Their price, less the worth of the growth that trees predict."""

    optimum = 0.4198108

    def model(self):
        return budgeted(7, 0, 1, 3)

    def prepare(self):
        from sklearn.ensemble import GradientBoostingRegressor

        rng = np.random.default_rng(23)
        doses, prices = rng.random((700, 7)), rng.uniform(0.2, 0.6, 7)
        growth = np.sqrt(doses @ rng.random((7, 3))).prod(axis=1) + np.tanh(4 * doses) @ rng.uniform(0.2, 0.8, 7)
        boosted = GradientBoostingRegressor(random_state=0).fit(doses, growth + rng.normal(0, 0.05, 700))
        predict = summed(boosted.estimators_[:, 0], 0.1)
        return lambda x: prices @ x - predict(x)
