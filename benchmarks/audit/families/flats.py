"""Inputs that lose their effect: behind a factor of 0, or on a plateau.

Such points may be weak local minima, which the examiner cannot fault. So each family also lists its traps, none of
which holds the global minimum.
"""

import numpy as np
import pyomo.environ as pyo

from .parts import add_planes, bystanders, dot, squares

OFF = 1e-3  # a factor below this has switched its partner off


def harmonics(draft):
    """A periodic signal fitted by amplitudes and phases, at times within a stroke."""
    rng, n = draft.rng, draft.count(1, 4)
    amplitudes = draft.inputs(n, 0.0, 1.5, start=draft.trap(0), bounds=draft.pick("both", "lower"))
    phases = draft.inputs(n, 0.0, 2 * np.pi, bounds=draft.pick("both", "none"))
    truth = rng.uniform(0.4, 1, n), rng.uniform(0.5, 5.8, n)
    times = np.linspace(0, 2 * np.pi, 4 * n + 2, endpoint=False).tolist()

    def signal(amplitudes, phases):
        return [sum(amplitudes[k] * pyo.sin((k + 1) * t + phases[k]) for k in range(n)) for t in times]

    fitted, data = np.array(signal(amplitudes, phases), object), np.array(signal(*truth))
    if rng.random() < 0.5:
        stroke = rng.uniform(0.85, 1.1) * np.abs(data).max()
        for value in fitted:
            draft.at_most(value, stroke)
            draft.at_most(-stroke, value)
    draft.traps += [OFF - amplitude for amplitude in amplitudes]
    return squares(fitted - data) / len(times)


def weight_and_rate(draft):
    """Each weight pays off only while its rate is near the right one."""
    rng, n = draft.rng, draft.count(1, 3)
    weights = draft.inputs(n, 0.0, 2.0, start=draft.trap(0), bounds=draft.pick("both", "lower"))
    misses = draft.inputs(n) - rng.uniform(-1.2, 1.2, n)
    if rng.random() < 0.5:
        draft.at_most(sum(weights), rng.uniform(0.4, 1) * n)
    draft.traps += [OFF - weight for weight in weights]
    cost = sum(w**2 + w * (rng.uniform(0.3, 1.5) * miss**2 - 1) for w, miss in zip(weights, misses, strict=True))
    return cost + bystanders(draft, 2)


def polar(draft):
    """A point in polar coordinates, from the origin, where the angle has no effect."""
    rng = draft.rng
    (radius,) = draft.inputs(1, 0.0, 2.0, start=draft.trap(0), bounds=draft.pick("both", "lower"))
    (angle,) = draft.inputs(1, -np.pi, np.pi, bounds=draft.pick("both", "none"))
    point = np.array([radius * pyo.cos(angle), radius * pyo.sin(angle)], object)
    bearing = rng.uniform(-2.6, 2.6)
    wanted = rng.uniform(0.5, 1.5) * np.array([np.cos(bearing), np.sin(bearing)])
    add_planes(draft, point, [0.5 * wanted, np.zeros(2)])
    draft.traps.append(OFF - radius)
    return dot(rng.uniform(0.5, 2, 2), (point - wanted) ** 2) + bystanders(draft)


def lost_peak(draft):
    """A peak fitted to data that cover a small part of the range of its position."""
    rng = draft.rng
    (height,) = draft.inputs(1, 0.0, 3.0, bounds="both")
    (position,) = draft.inputs(1, -6.0, 6.0, start=draft.trap(draft.pick(-1, 1) * rng.uniform(2, 5.5)))
    (width,) = draft.inputs(1, 0.2, 1.5, bounds="both")
    times = np.linspace(-1.5, 1.5, 13)
    data = rng.uniform(1, 2) * np.exp(-(((times - rng.uniform(-0.5, 0.5)) / rng.uniform(0.4, 0.9)) ** 2))
    fitted = np.array([height * pyo.exp(-(((t - position) / width) ** 2)) for t in times.tolist()], object)
    misfit = squares(fitted - data) / squares(data)
    draft.traps.append(misfit - 0.9)  # no peak at all has a misfit of 1
    return misfit + bystanders(draft, 2)


def saturation(draft):
    """Responses that level off on both sides of their working points."""
    rng, n = draft.rng, draft.count(2, 6)
    centre = rng.uniform(-0.7, 0.7, n)
    z = draft.inputs(n, start=draft.trap(rng.choice([-1, 1], n) * rng.uniform(1, 1.9, n)))
    add_planes(draft, z, [centre])
    responses = [pyo.tanh(rng.uniform(1.5, 7) * d) for d in z - centre]
    draft.traps += [response**2 - 0.99 for response in responses]
    return squares(response - rng.uniform(-0.5, 0.5) for response in responses)


def narrow_well(draft):
    """One Gaussian well in a level plain."""
    rng, n = draft.rng, draft.count(2, 5)
    z, centre = draft.inputs(n), rng.uniform(-1, 1, n)
    add_planes(draft, z, [centre])
    depth = pyo.exp(-dot(rng.uniform(0.5, 4, n), (z - centre) ** 2))
    draft.traps.append(0.01 - depth)
    return -depth + bystanders(draft, 2)
