"""The parts of a MixedProgram that are not the model's: a separable quadratic cost, and points to keep away from."""

from typing import NamedTuple

import numpy as np

from ...problem import Array
from .program import Entries, MixedProgram, joined

# A parabola is replaced by its chords between these multiples of the expected move, on either side.
BREAKS = np.array([1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 16, 64, 256])


class Parabolas(NamedTuple):
    """The sum of slope * d + curvature * d^2 / 2, where d is a variable's distance from its center."""

    columns: Array
    centers: Array
    slopes: Array
    curvatures: Array
    reaches: Array  # how far each is expected to move


def add_cost(program: MixedProgram, parabolas: Parabolas) -> None:
    """As a convex piecewise linear cost, with a column for each piece. It is exact for whole numbers near a center."""
    low, high, is_whole = (part[parabolas.columns] for part in (program.low, program.high, program.is_whole))
    columns, centers, slopes, curvatures, _ = parabolas
    is_straight = (low == high) | (is_whole & (high - low <= 1)) | (curvatures <= 0)
    with np.errstate(invalid="ignore"):
        middles = np.where(np.isfinite(high - low), (low + high) / 2, centers)
    program.cost[columns] += np.where(is_straight, slopes + curvatures * (middles - centers), 0)
    columns, centers, slopes, curvatures, reaches, low, high, is_whole = (
        part[~is_straight, None] for part in (*parabolas, low, high, is_whole)
    )
    pivots = np.clip(np.where(is_whole, np.round(centers), centers), low, high)
    pieces = [Entries(np.arange(len(columns)), columns[:, 0], np.ones(len(columns)))]
    for sign, room in (-1, pivots - low), (1, high - pivots):
        moves = np.where(is_whole, np.ceil(reaches * BREAKS), reaches * BREAKS)
        moves = np.minimum(np.sort(np.hstack([0 * is_whole, is_whole, 2 * is_whole, moves]), axis=1), room)
        lengths = np.diff(np.hstack([moves, room]), axis=1)
        middles = pivots + sign * (moves + np.minimum(lengths, np.where(moves > 0, 3 * moves, np.inf)) / 2)
        rows, places = np.nonzero(lengths > 0)
        costs = sign * (slopes + curvatures * np.where(np.isfinite(middles), middles - centers, sign))[rows, places]
        pieces.append(
            Entries(rows, program.add_columns(costs, lengths[rows, places], False), np.full(len(rows), -sign))
        )
    program.add_rows(joined(*pieces), pivots[:, 0], pivots[:, 0])


def exclude(program: MixedProgram, columns: Array, points: Array) -> None:
    """No-good cuts: in these columns, which are whole, a solution must differ from each row of `points`."""
    low, high = program.low[columns], program.high[columns]
    points = points[((points >= low) & (points <= high)).all(axis=1)]
    count = len(points)
    if not count:
        return
    # Each cut says that the sum of its differences, each 0 or 1, is at least 1.
    parts, least = [Entries(np.zeros(0, int), np.zeros(0, int), np.zeros(0))], np.ones(count)
    for j, values, first, last in zip(columns, points.T, low, high, strict=True):
        if last - first == 1:
            signs = np.where(values == first, 1.0, -1.0)
            parts.append(Entries(np.arange(count), np.full(count, j), signs))
            least += signs * values
        elif first < last:
            parts.append(Entries(np.arange(count), _cells(program, j, values), -np.ones(count)))
            least -= 1
    program.add_rows(joined(*parts), least, np.full(count, np.inf))


def _cells(program: MixedProgram, j: int, values: Array) -> Array:
    """Split column j's range into these values and the gaps around them. Returns the binary of each value's cell."""
    starts = np.unique(np.concatenate([[program.low[j]], values, values + 1]))
    starts = starts[starts <= program.high[j]]
    ends, count = np.append(starts[1:] - 1, program.high[j]), len(starts)
    cells = program.add_columns(np.zeros(count), 1.0, True)
    program.add_rows(Entries(np.zeros(count, int), cells, np.ones(count)), np.ones(1), np.ones(1))
    if np.isfinite(ends[-1] - starts[0]):
        rows, columns = np.repeat([0, 1], count + 1), np.tile(np.append(cells, j), 2)
        entries = Entries(rows, columns, np.concatenate([starts, [-1], -ends, [1]]))
        program.add_rows(entries, np.full(2, -np.inf), np.zeros(2))
    else:
        rows, ones = np.arange(count), np.ones(count)
        program.add_rows(Entries(rows, np.full(count, j), ones), starts, ends, Entries(rows, cells, ones), 0.0)
    return cells[starts.searchsorted(values)]
