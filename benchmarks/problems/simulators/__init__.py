"""Black boxes that really simulate, in two halves: one to tune the search on, and one to report on.

There are two of each kind. The first in alphabetical order is for tuning, a rule that was fixed before any solver ran.
Choose nothing about the search by its results on the other half.

Each `optimum` is the best feasible value that `python -m benchmarks.best` has found, unless a comment says otherwise.
That is no proof that it is the least.

Running a simulator needs the extra `simulators`; importing it does not.
"""

from .controllers import Crane, MixingTank
from .dynamics import BatchReactor, Epidemic
from .energy import Burner, SolarRoofs
from .fits import CatalystFit, DrugFit
from .heat import ChipLayout, HeatSpreader
from .queues import AssemblyLine, Clinic
from .regressors import Concrete, Tablet
from .risks import Portfolio, WindBids
from .structures import Bracket, Tower

PAIRS = (
    (CatalystFit, DrugFit),
    (BatchReactor, Epidemic),
    (ChipLayout, HeatSpreader),
    (Crane, MixingTank),
    (Bracket, Tower),
    (Portfolio, WindBids),
    (Concrete, Tablet),
    (AssemblyLine, Clinic),
    (Burner, SolarRoofs),
)


def tuning_cases(seed):
    return [first() for first, _ in PAIRS]


def reporting_cases(seed):
    return [second() for _, second in PAIRS]
