"""The Ipopt executable, through Pyomo."""

import os
import shutil
import sys
from pathlib import Path
from typing import Any

from pyomo.common import Executable
from pyomo.contrib.solver.solvers.ipopt import Ipopt, ipopt_command_line_options

from ..subproblem import SolverError
from .scaled import IPOPT_OPTIONS

# Pyomo's writer moves a row's constant into its limit, and Ipopt's first push from a limit grows with its size.
OPTIONS = IPOPT_OPTIONS | {"slack_bound_push": 1e-8}
# The legacy interface puts every option on the command line, which takes only some.
LEGACY_OPTIONS = {key: value for key, value in OPTIONS.items() if key in ipopt_command_line_options}


def find_executable() -> str | None:
    """From PATH and Pyomo's own folder, this Python's environment, the active conda one, or IDAES's folder."""
    prefixes = [Path(prefix) for prefix in (sys.prefix, os.environ.get("CONDA_PREFIX")) if prefix]
    folders = [prefix / folder for prefix in prefixes for folder in ("bin", "Library/bin")]
    if data := os.environ.get("IDAES_DATA"):
        folders.append(Path(data, "bin"))
    if os.name == "nt":
        folders.append(Path(os.path.expandvars("%LOCALAPPDATA%"), "idaes", "bin"))
    folders.append(Path(os.path.expanduser("~"), ".idaes", "bin"))
    registered = Executable("ipopt")
    registered.rehash()
    return registered.path() or shutil.which("ipopt", path=os.pathsep.join(map(str, folders)))


def pyomo_solver() -> Any:
    executable = find_executable()
    if executable is None:
        raise SolverError(
            "The ipopt executable is not on PATH, in the conda environment or in IDAES's folder. Install it with "
            "`conda install -c conda-forge ipopt` or `idaes get-extensions`, or use projection_solver='embedded', "
            "which is Ipopt too and needs nothing."
        )
    # The writer's presolve would take the rounding in held linear rows for infeasibility.
    return Ipopt(executable=executable, writer_config={"linear_presolve": False})
