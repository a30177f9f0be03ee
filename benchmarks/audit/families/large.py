"""Problems with 61 to 90 inputs."""

from . import budgets, chains, degenerate, extremes, flats, saddles
from .parts import add_nonconvex, bowl


def long_chain(draft):
    return chains.hanging_chain(draft, _size(draft))


def wide_budget(draft):
    return budgets.convex_budget(draft, _size(draft))


def wide_nonconvex(draft):
    return _fill(draft, inequalities=draft.count(5, 20), equalities=draft.count(0, 4))


def wide_degenerate(draft):
    return _hide(draft, degenerate.complementarity, degenerate.one_additive, degenerate.squared_slacks, degenerate.cone)


def wide_saddle(draft):
    return _hide(draft, saddles.double_well, saddles.volume, saddles.factorisation, saddles.boundary_maximum)


def wide_flat(draft):
    return _hide(draft, flats.weight_and_rate, flats.polar, flats.saturation)


def wide_extreme(draft):
    return _hide(draft, extremes.marked_sides, extremes.steep_walls, extremes.ignored_inputs, extremes.asymptote)


def _size(draft):
    return draft.count(61, 90)


def _hide(draft, *families):
    """A small problem from one of these families, among many well-behaved inputs."""
    return draft.pick(*families)(draft) + _fill(draft, inequalities=draft.count(0, 3))


def _fill(draft, inequalities, equalities=0):
    rng, n = draft.rng, _size(draft) - len(draft.model.x)
    z = draft.inputs(n)
    add_nonconvex(draft, z, rng.uniform(-1, 1, n), inequalities, equalities)
    return 0.1 * bowl(rng, rng.uniform(-1.8, 1.8, n))(z)
