"""Which projection solvers this machine has, and their versions."""

from importlib.metadata import version
from typing import NamedTuple

from ..subproblem import SolverError
from . import cyipopt, ipopt
from .interface import quiet
from .registry import NAMES, find_pyomo_solver

# Pyomo's other solvers that take a quadratic objective. Any name may be given; these are the ones looked for.
OTHERS = ("baron", "bonmin", "conopt", "couenne", "cplex", "highs", "knitro_direct", "mosek", "scip", "xpress")


class Entry(NamedTuple):
    name: str
    available: bool
    version: str | None
    fix: str | None


def inventory() -> list[Entry]:
    """Our own solvers, missing or not, then those of OTHERS that are installed."""
    return [entry for entry in map(look_up, NAMES + OTHERS) if entry.available or entry.name in NAMES]


def look_up(name: str) -> Entry:
    try:
        return Entry(name, True, _version(name), None)
    except SolverError as error:
        return Entry(name, False, None, str(error))


def _version(name: str) -> str:
    if name == "auto":
        return f"DAQP {version('daqp')}, then 'embedded'"
    if name == "embedded":
        return f"Ipopt from CasADi {version('casadi')}"
    if name == "cyipopt":
        library = cyipopt.library()
        return f"{library.__version__}, with Ipopt {_dotted(library.IPOPT_VERSION)}"
    solver = find_pyomo_solver(name)
    with quiet():
        number = _dotted(solver.version() or ()) or "unknown version"
    return f"{number}, at {ipopt.find_executable()}" if name == "ipopt" else number


def _dotted(numbers: tuple[int, ...]) -> str:
    return ".".join(map(str, numbers))
