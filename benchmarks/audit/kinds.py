"""The kinds of problem, and which of them each index gets."""

import numpy as np

from .draft import Draft
from .families import budgets, chains, degenerate, extremes, flats, large, ordinary, saddles

KINDS = {
    "nonconvex": (ordinary.obstacles, ordinary.manifold, ordinary.indefinite),
    "signomial": (ordinary.geometric, ordinary.signomial),
    "valley": (ordinary.straight_valley, ordinary.curved_valley, ordinary.collinear_fit),
    "chain": (chains.hanging_chain, chains.pendulum, chains.cascade, chains.arm),
    "budget": (
        budgets.convex_budget,
        budgets.posynomial_budget,
        budgets.linear_budget,
        budgets.partial_budget,
        budgets.thin_budget,
    ),
    "degenerate": (
        degenerate.complementarity,
        degenerate.one_additive,
        degenerate.squared_slacks,
        degenerate.horn,
        degenerate.cone,
        degenerate.dependent_rows,
        degenerate.crowded_vertex,
    ),
    "saddle": (
        saddles.double_well,
        saddles.volume,
        saddles.factorisation,
        saddles.boundary_maximum,
        saddles.repulsion,
        saddles.inflection,
    ),
    "gated": (flats.harmonics, flats.weight_and_rate, flats.polar),
    "plateau": (flats.lost_peak, flats.saturation, flats.narrow_well),
    "huge": (
        extremes.marked_sides,
        extremes.steep_walls,
        extremes.marked_valley,
        extremes.marked_outside,
        extremes.exponential_bowl,
    ),
    "unbounded": (extremes.ignored_inputs, extremes.asymptote, extremes.ignored_direction, extremes.separable_classes),
    "large": (
        large.wide_saddle,
        large.wide_degenerate,
        large.long_chain,
        large.wide_budget,
        large.wide_extreme,
        large.wide_flat,
        large.wide_nonconvex,
    ),
}
# Large problems cost the most, above all with "es", so they get smaller shares.
LARGE_EVERY = 17
ES_SHARE, LARGE_ES_SHARE = 0.2, 0.1


def problem(seed, index, method=None):
    """The Problem with this index. `method` replaces the one that it draws."""
    rng = np.random.default_rng([seed, index])
    kind, turn = _deal(index)
    drawn = "es" if rng.random() < (LARGE_ES_SHARE if kind == "large" else ES_SHARE) else "surrogate"
    family = KINDS[kind][turn % len(KINDS[kind])]
    draft = Draft(rng)
    return draft.finish(family(draft), kind, family.__name__, method or drawn)


def kind_of(index):
    return _deal(index)[0]


def _deal(index):
    """The kind, and how many earlier indices have it."""
    large_before, place = divmod(index, LARGE_EVERY)
    if place == LARGE_EVERY - 1:
        return "large", large_before
    small = [kind for kind in KINDS if kind != "large"]
    turn, place = divmod(index - large_before, len(small))
    return small[place], turn
