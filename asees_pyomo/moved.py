"""Former names of modules. A pickle names the module of each class in it, so one from an earlier release needs them."""

import sys

from .checkpoint import database
from .evaluate import command, tape
from .result import result

sys.modules.update(
    {
        "asees_pyomo.run.command": command,  # Command
        "asees_pyomo.run.database": database,  # CheckpointError
        "asees_pyomo.run.result": result,  # Result, Record and Status
        "asees_pyomo.run.tape": tape,  # the function of a black_box, in a pickled model
    }
)
