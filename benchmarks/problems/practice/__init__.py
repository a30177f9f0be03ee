"""More simulators for tuning, so small that a call costs about as little as the solver's own step.

Nine problems are too few to choose a design by. Nothing is reported on these. Each `optimum` is the best value that
`python -m benchmarks.best --suite practice`, a run of asees or one of SciPy's solvers has found.
"""

from .basins import Circuit, Coating, Kernel, Masts, Network
from .few import Appointments, Autopilot, Boiler, Oven, Storage
from .fits import Epidemiology, Predators, Ridge, Tracer
from .integrated import Fermenter, Fishery, Kiln
from .kinked import Battery, Canal, Cruise, Hedge, Junctions, Reservoir, Servo, Warehouse
from .ridges import Absolute, Grid, Orders, Outliers, Peak, Project, Supply, Truss, Worst
from .smooth import Column, Cooling, Mains, Rocket, Stages, Suspension, WindFarm
from .trees import Annealing, Feed, Moulding

CASES = (
    *(Column, Cooling, Mains, Rocket, Stages, Suspension, WindFarm),
    *(Fermenter, Fishery, Kiln),
    *(Battery, Canal, Cruise, Hedge, Junctions, Reservoir, Servo, Warehouse),
    *(Absolute, Grid, Orders, Outliers, Peak, Project, Supply, Truss, Worst),
    *(Appointments, Autopilot, Boiler, Oven, Storage),
    *(Epidemiology, Predators, Ridge, Tracer),
    *(Circuit, Coating, Kernel, Masts, Network),
    *(Annealing, Feed, Moulding),
)


def practice_cases(seed):
    return [case() for case in CASES]
