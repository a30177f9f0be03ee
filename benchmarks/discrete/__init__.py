"""Problems with discrete decisions. Choose nothing about the search by its results on the set `reporting`."""

from . import families as f
from . import simulators as s
from .designs import DESIGNS
from .shapes import bowl, ramps, valley, wells

SETS = {
    "reporting": [
        *(f.Lattice(3, wells), f.Lattice(6, valley), f.Lattice(12, bowl)),
        *(f.Mixed(4, valley), f.Mixed(8, ramps), f.Mixed(16, bowl)),
        *(f.Balance(5, wells), f.Balance(9, ramps)),
        *(f.Allocation(5, valley), f.Allocation(10, ramps)),
        *(f.Knapsack(12, wells), f.Knapsack(20, ramps), f.Committee(25, bowl)),
        *(f.Sparse(6, wells), f.Sparse(10, bowl)),
        *(f.Recipe(6, valley), f.Recipe(10, ramps), f.Recipe(14, bowl)),
        *(f.Options(11, ramps), f.Options(17, bowl)),
        *(f.Modes(4, wells), f.Modes(8, bowl), f.Network(6, ramps)),
        *(f.Tariff(4, valley), f.Tariff(7, ramps), f.Curves(6, bowl)),
        *DESIGNS,
        *(s.Truss(), s.Staffing(), s.Furnace(), s.Solar(), s.Fins(), s.Loop()),
    ],
    "tuning": [
        *(f.Lattice(5, ramps, 1), f.Lattice(10, valley, 1), f.Mixed(6, wells, 1), f.Mixed(14, ramps, 1)),
        *(f.Balance(7, bowl, 1), f.Allocation(8, bowl, 1), f.Knapsack(16, bowl, 1), f.Committee(22, ramps, 1)),
        *(f.Sparse(8, ramps, 1), f.Recipe(9, wells, 1), f.Options(15, valley, 1)),
        *(f.Modes(6, valley, 1), f.Network(8, bowl, 1), f.Tariff(5, bowl, 1), f.Curves(8, ramps, 1)),
        *(s.Dampers(), s.Shaft()),
    ],
    # Twenty discrete inputs, under linear rows and under a curved one; and 500 hidden binaries.
    "large": [f.Knapsack(20, bowl, 2), f.Lattice(20, bowl, 2), f.Bands(10, bowl, 2)],
}
CASES = {case.name: case for cases in SETS.values() for case in cases}
