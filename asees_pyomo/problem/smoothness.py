"""Tell the kinks that are only written as such, as in q * abs(q), from those at which a value or a slope jumps."""

from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from .functions import Array, Compiled

# The two sides of a kink are compared this far from it, in w / scale.
BESIDE = 1e-10
# They agree if they differ by less than a share AGREEMENT of what the term changes by from there out to FURTHER.
FURTHER, AGREEMENT = 1e-5, 1e-2
# Newton steps onto a kink. Most switches are linear, and need one.
LANDING_STEPS = 8
# A term that holds more variables than this is not examined.
WIDEST = 50


def smooth_kinks(terms: list[SX], switches: list[SX], symbols: list[SX], w: Array, scale: Array) -> Array:
    """For each kink, whether every term that holds it keeps its value and slope across it, going by one place.

    `symbols` are the variables and then the selectors, and `w` is an arbitrary point. Kinks that share a term
    or are nested may hide each other at that place, so none of them counts as smooth.
    """
    n, positions = len(w), {symbol.element_hash(): i for i, symbol in enumerate(symbols)}
    smooth = np.ones(len(switches), bool)

    def held(expression: SX) -> tuple[Array, Array]:
        """Its variables and its kinks."""
        found = np.array([positions[symbol.element_hash()] for symbol in ca.symvar(expression)], int)
        return found[found < n], found[found >= n] - n

    for kink, switch in enumerate(switches):
        if len(inner := held(switch)[1]):
            smooth[[kink, *inner]] = False
    for term in terms:
        own, kinks = held(term)
        if len(kinks) != 1 or len(own) > WIDEST:
            smooth[kinks] = False
        elif smooth[kink := kinks[0]]:
            own = held(both := ca.vertcat(term, switches[kink]))[0]
            x = ca.vertcat(*(symbols[i] for i in own))
            outputs = [ca.densify(ca.horzcat(both, ca.jacobian(both, x)).T)]
            function = Compiled(ca.Function("term", [x, symbols[n + kink]], outputs))
            smooth[kink] = _sides_agree(function, w[own], scale[own])
    return smooth


def _sides_agree(function: Compiled, w: Array, scale: Array) -> bool:
    def at(w: Array, side: float) -> Any:
        """The term and the switch, each as its value and then its scaled gradient."""
        return function(w, side)[0].reshape(2, -1) * np.append(1, scale)

    with np.errstate(all="ignore"):
        for _ in range(LANDING_STEPS):
            switch = at(w, 1)[1]
            length = np.linalg.norm(switch[1:])
            distance, normal = switch[0] / length, scale * switch[1:] / length
            if abs(distance) < BESIDE / 10:
                near, far = (np.array([at(w + s * d * normal, s)[0] for s in (1, -1)]) for d in (BESIDE, FURTHER))
                jump, allowed = np.abs(near[0] - near[1]), AGREEMENT * np.abs(far - near).max(axis=0)
                return bool(jump[0] < allowed[0] and jump[1:].max() < allowed[1:].max())
            w = w - distance * normal
    return False
