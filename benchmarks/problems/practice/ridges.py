"""Simulators with a few sharp ridges: the worst of several cases, absolute errors, and means of few samples."""

import numpy as np
import pyomo.environ as pyo

from ..simulators.simulator import Simulator


def box(n, low, high):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(low, high))
    return m


def budgeted(n, low, high, total):
    m = box(n, low, high)
    m.budget = pyo.Constraint(expr=sum(m.x.values()) <= total)
    return m


def in_ball(n, square):
    m = box(n, -2, 2)
    m.power = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) <= square)
    return m


class Absolute(Simulator):
    """Seven correlated coefficients, fitted to 60 measurements with heavy tails. The mean absolute error."""

    optimum = 1.726324

    def model(self):
        m = box(7, -3, 3)
        m.known = pyo.Constraint(expr=m.x[0] + m.x[1] <= 1)
        return m

    def prepare(self):
        rng = np.random.default_rng(2)
        design = rng.normal(size=(60, 7)) @ (np.eye(7) + 0.4 * rng.normal(size=(7, 7)))
        measured = design @ rng.uniform(-1, 1, 7) + 2 * rng.standard_t(3, 60)
        return lambda x: np.abs(design @ x - measured).mean()


class Grid(Simulator):
    """The sections of the 24 lines of a 4 by 4 grid that is fed at its centre. The largest drop of voltage."""

    optimum = 6.452407

    def model(self):
        return budgeted(24, 0.3, 3, 24)

    def prepare(self):
        nodes = np.eye(16).reshape(4, 4, 16)
        lines = np.delete(np.concatenate([np.diff(nodes, axis=axis).reshape(-1, 16) for axis in (0, 1)]), 5, axis=1)
        loads = np.random.default_rng(16).gamma(1.5, 1, 15)
        return lambda x: np.linalg.solve(lines.T * x @ lines, loads).max()


class Orders(Simulator):
    """The orders of eight periods for a store of limited size, against 25 sampled demands. The mean cost."""

    optimum = 188.9117

    def model(self):
        return budgeted(8, 0, 40, 140)

    def prepare(self):
        demands = np.random.default_rng(5).gamma(5, 3, (25, 8))

        def cost(x):
            stock, total = 0, (1 + 0.3 * np.sin(np.arange(8))) @ x
            for ordered, demand in zip(x, demands.T, strict=True):
                stock = np.minimum(stock + ordered - demand, 25)
                total += np.maximum(0.5 * stock, -3 * stock).mean()
            return total

        return cost


class Outliers(Simulator):
    """Nine actuators of limited power that cancel a disturbance at 40 sensors. The mean of the 5 worst errors."""

    optimum = 2.119825

    def model(self):
        return in_ball(9, 1.5)

    def prepare(self):
        rng = np.random.default_rng(14)
        gains = rng.normal(size=(40, 9)) * np.geomspace(0.3, 3, 9)
        disturbance = rng.normal(size=40) + 0.7 * gains.sum(axis=1)
        return lambda x: np.sort(np.abs(gains @ x - disturbance))[-5:].mean()


class Peak(Simulator):
    """The conductances of the links of a 3 by 3 network with one sink. The highest temperature."""

    optimum = 0.9238522

    def model(self):
        return budgeted(12, 0.2, 3, 12)

    def prepare(self):
        nodes = np.eye(9).reshape(3, 3, 9)
        links = np.concatenate([np.diff(nodes, axis=axis).reshape(-1, 9) for axis in (0, 1)])[:, 1:]
        return lambda x: np.linalg.solve(links.T * x @ links, [0, 1, 0, 0.1, 0, 0.7, 0, 0.15]).max()


class Project(Simulator):
    """The staff of ten tasks that wait for each other, with 30 samples of their work. The mean time to finish."""

    optimum = 28.05029
    AFTER = ((), (), (0,), (0, 1), (1,), (2, 3), (3, 4), (5,), (5, 6), (7, 8))

    def model(self):
        return budgeted(10, 1, 6, 30)

    def prepare(self):
        rng = np.random.default_rng(1)
        work = rng.uniform(5, 20, 10) * rng.lognormal(0, 0.3, (30, 10))

        def duration(x):
            ends = work / x**0.8
            for task, earlier in enumerate(self.AFTER):
                ends[:, task] += ends[:, list(earlier)].max(axis=1, initial=0)
            return ends[:, -1].mean()

        return duration


class Supply(Simulator):
    """The base stocks of six stages, each of which passes on what it lacks. The cost of holding and of shortage."""

    optimum = 68.86745

    def model(self):
        return budgeted(6, 0, 60, 150)

    def prepare(self):
        demands = np.random.default_rng(3).gamma(3, 4, (60, 4))

        def cost(x):
            short, total = 0, 0
            for stage, stock in enumerate(x):
                needed = np.roll(demands, stage, 0) + stage % 2 * np.roll(demands, stage + 1, 0) + short
                short = np.maximum(needed - stock, 0)
                total += (0.4 + 0.25 * stage) * np.maximum(stock - needed, 0).mean()
            return total + 12 * short.mean()

        return cost


class Truss(Simulator):
    """The sections of eight bars under three loads. The worst compliance, as a share of that with unit sections."""

    optimum = 0.5760938

    def model(self):
        m = box(8, 0.1, 4)
        m.price = pyo.Constraint(expr=sum((1 + i % 3 * 0.3) * area**1.2 for i, area in m.x.items()) <= 12)
        return m

    def prepare(self):
        rng = np.random.default_rng(15)
        bars, loads = rng.normal(size=(8, 4)), rng.normal(size=(4, 3))

        def compliances(x):
            return (loads * np.linalg.solve(bars.T * x @ bars, loads)).sum(axis=0)

        usual = compliances(np.ones(8))
        return lambda x: (compliances(x) / usual).max()


class Worst(Simulator):
    """Seven settings that must suit three scenarios. The largest of their smooth losses."""

    optimum = 12.68728

    def model(self):
        return in_ball(7, 9)

    def prepare(self):
        rng = np.random.default_rng(4)
        effects, wanted = 0.5 * rng.normal(size=(3, 9, 7)), rng.normal(size=(3, 9))
        return lambda x: np.hypot(1, effects @ x - wanted).sum(axis=1).max()
