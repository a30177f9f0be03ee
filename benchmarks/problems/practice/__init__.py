"""More simulators for tuning, in NumPy and SciPy alone, so that a call costs about as little as the solver's own step.

Nine problems are too few to choose a design by. Nothing is reported on these. Each `optimum` is the best value that
`python -m benchmarks.best --suite practice` or a run of asees has found.
"""

from .basins import Circuit, Coating, Masts
from .fits import Epidemiology, Predators, Ridge, Tracer
from .kinked import Battery, Junctions, Reservoir, Servo, Warehouse
from .smooth import Column, Cooling, Mains, Rocket, Stages, Suspension, WindFarm

CASES = (
    *(Column, Cooling, Mains, Rocket, Stages, Suspension, WindFarm),
    *(Battery, Junctions, Reservoir, Servo, Warehouse),
    *(Epidemiology, Predators, Ridge, Tracer),
    *(Circuit, Coating, Masts),
)


def practice_cases(seed):
    return [case() for case in CASES]
