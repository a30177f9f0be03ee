"""A surrogate of every output that the model uses, in the inputs or in their logarithms, whichever suits it."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...problem import Array
from ...projection import Point, Region
from .. import constants as c
from ..chart import Chart, log_spans
from ..surrogate.prior import Prior
from ..surrogate.terms import Terms
from .means import Means
from .processes import Shared, Single


def charts_around(region: Region, center: Point) -> list[Chart]:
    """The linear one, and if any input is positive by its bounds, that with logarithms of all such."""
    spans = log_spans(region, least=1)
    return [Chart(region, center, one) for one in (0 * spans, spans)[: 1 + bool(spans.any())]]


@dataclass
class Sample:
    """What the surrogates are fitted to."""

    levels: Array  # all the outputs at the parent
    used: Array  # the outputs that the model uses
    xs: Array
    rises: Array  # of those, at `xs`
    most_noise: Array  # the most that the standard deviation of their noise can be

    def fit(self, terms: Terms, steps: Array, priors: list[Prior]) -> list[Single | Shared]:
        """With one prior for several outputs, they share it."""
        if len(priors) < len(self.used):
            return [Shared(terms, priors[0], steps, self.rises, self.most_noise)]
        columns = zip(priors, self.rises.T, self.levels[self.used].tolist(), self.most_noise.tolist(), strict=True)
        return [Single(terms, prior, steps, *column) for prior, *column in columns]


@dataclass
class _Group:
    """The outputs that have one chart."""

    chart: Chart
    outputs: Array
    means: Means


class Surrogates:
    """It is `composite.Outputs`. Each chart has its list of priors, and an output takes the likeliest fit."""

    def __init__(self, sample: Sample, charts: list[Chart], priors: list[list[Prior]], radius: float) -> None:
        bases = [(Terms.on(chart, radius, of_output=True), chart.step(sample.xs)) for chart in charts]
        fitted = [sample.fit(*basis, own) for basis, own in zip(bases, priors, strict=True)]
        self.flat = all(process.flat for process in fitted[0])
        scores = [[0.0 if one.flat else one.log_likelihood for one in own] for own in fitted]
        chosen = (np.array(scores) + c.LOG_BIAS * np.arange(len(charts))[:, None]).argmax(axis=0)
        self._groups: list[_Group] = []
        for i in np.unique(chosen):
            processes = [one for one, best in zip(fitted[i], chosen, strict=True) if best == i]
            outputs = sample.used.reshape(len(chosen), -1)[chosen == i].ravel()
            self._groups.append(_Group(charts[i], outputs, Means(*bases[i], processes)))
        self.levels, self.noises = sample.levels.copy(), 0 * sample.levels
        for group in self._groups:
            self.levels[group.outputs] += group.means.biases
            self.noises[group.outputs] = group.means.noises

    def tangent(self, s: Array) -> tuple[Array, Array]:
        values, jacobian = self.levels.copy(), np.zeros((len(self.levels), len(s)))
        for group in self._groups:
            step, stretch = group.chart.bent(s)
            rises, slopes = group.means.tangent(step)
            values[group.outputs] += rises
            jacobian[group.outputs] = slopes * stretch
        return values, jacobian

    def curvature(self, s: Array, weights: Array) -> Array:
        hessian = np.zeros((len(s), len(s)))
        for group in self._groups:
            (step, stretch), own = group.chart.bent(s), weights[group.outputs]
            if own.any():
                bent = np.diag(group.chart.spans * (own @ group.means.tangent(step)[1]))
                hessian += (group.means.curvature(step, own) - bent) * stretch * stretch[:, None]
        return hessian

    def deviations(self, s: Array) -> Array:
        """The posterior standard deviation of each output at s."""
        deviations = 0 * self.levels
        for group in self._groups:
            deviations[group.outputs] = group.means.deviations(group.chart.bent(s)[0])
        return deviations

    def assume(self, xs: Array) -> None:
        """Count the outputs at the inputs `xs`, which are under way, as known to be what is expected."""
        for group in self._groups:
            group.means.assume(group.chart.step(xs))

    def drawn(self, rng: np.random.Generator, factors: list[float]) -> list[Self]:
        """With each of these multiples of one error of the Jacobian, which is drawn from the posterior."""
        groups = [replace(group, means=group.means.drawn(rng)) for group in self._groups]
        others = [copy(self) for _ in factors]
        for other, factor in zip(others, factors, strict=True):
            other._groups = [replace(group, means=group.means.tilted(factor)) for group in groups]
        return others
