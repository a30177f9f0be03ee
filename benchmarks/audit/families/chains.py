"""Long chains of nonlinear equalities, on which a step is hard to solve for."""

import numpy as np
import pyomo.environ as pyo

from .parts import bowl, dot, squares


def hanging_chain(draft, n=None):
    """Links of length 1 between two fixed ends. The inputs are the heights of the n joints."""
    rng, n = draft.rng, n or draft.count(5, 18)
    span = (n + 1) * rng.uniform(0.4, 0.85)
    along = np.arange(1, n + 1) / (n + 1)
    sag = draft.pick(0, 0, 0.2) * n * np.sin(np.pi * along)  # without sag the start is slack, and far from feasible
    y = [0, *draft.inputs(n, -0.6 * n, 0.6 * n, start=-sag, bounds=draft.pick("both", "none")), 0]
    x = [0, *draft.states(n, start=span * along), span]
    for i in range(n + 1):
        draft.equal((x[i + 1] - x[i]) ** 2 + (y[i + 1] - y[i]) ** 2, 1)
    return dot(draft.pick(np.ones(n), rng.uniform(0.5, 1.5, n)), y[1:-1]) / n


def pendulum(draft):
    """A few torques, held in turn over many implicit Euler steps, must bring a pendulum to a given angle."""
    rng, n = draft.rng, draft.count(3, 7)
    steps = n * draft.count(4, 10)
    h, gravity = rng.uniform(2, 4) / steps, rng.uniform(0.5, 2)
    torques = draft.inputs(n)
    angle, speed = [0, *draft.states(steps, start=0)], [0, *draft.states(steps, start=0)]
    for k in range(steps):
        draft.equal(angle[k + 1] - angle[k], h * speed[k + 1])
        push = torques[k * n // steps] - gravity * pyo.sin(angle[k + 1]) - 0.2 * speed[k + 1]
        draft.equal(speed[k + 1] - speed[k], h * push)
    draft.equal(angle[-1], rng.uniform(0.3, 0.7))
    return bowl(rng, rng.uniform(-1, 1, n))(torques)


def cascade(draft):
    """Each stage feeds the next through a cubic balance. The cost reads the settings and the last stage's output."""
    rng, n = draft.rng, draft.count(2, 6)
    stages = draft.count(20, 70)
    settings = draft.inputs(n)
    (output,) = draft.inputs(1, bounds="none")
    levels = [0.5, *draft.states(stages - 1, start=draft.pick(0, 1)), output]
    for k in range(stages):
        feed = levels[k] + 4 * pyo.tanh(settings[k * n // stages] - 0.5 * levels[k]) / stages
        draft.equal(levels[k + 1] + 3 * levels[k + 1] ** 3 / stages, feed)
    draft.at_most(levels[stages // 2], rng.uniform(0.3, 0.8))
    return bowl(rng, rng.uniform(-1.5, 1.5, n))(settings) + 3 * (output - rng.uniform(-1, 1)) ** 2


def arm(draft):
    """A planar arm with its tip fixed, which starts stretched out. The inputs are the angles at its joints."""
    rng, n = draft.rng, draft.count(4, 10)
    angles = draft.inputs(n, start=draft.trap(0))
    bends = rng.uniform(-0.9, 0.9, n).cumsum()  # the headings of a pose that reaches the tip
    heading = [0, *draft.states(n, start=0)]
    x = [0, *draft.states(n - 1, start=np.arange(1, n)), float(np.cos(bends).sum())]
    y = [0, *draft.states(n - 1, start=0), float(np.sin(bends).sum())]
    for i in range(n):
        draft.equal(heading[i + 1] - heading[i], angles[i])
        draft.equal(x[i + 1] - x[i], pyo.cos(heading[i + 1]))
        draft.equal(y[i + 1] - y[i], pyo.sin(heading[i + 1]))
    return squares(angles - rng.uniform(-0.5, 0.5, n))
