"""Former names of modules. A pickle names the module of each class in it, so one from an earlier release needs them."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_HOMES = {
    "asees_pyomo.run.command": "asees_pyomo.evaluate.command",  # Command
    "asees_pyomo.run.database": "asees_pyomo.checkpoint.database",  # CheckpointError
    "asees_pyomo.run.result": "asees_pyomo.result.result",  # Result, Record and Status
    "asees_pyomo.run.tape": "asees_pyomo.evaluate.tape",  # the function of a black_box, in a pickled model
}


class _Moved(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # `inspect` asks every module for its __file__, which must not import anything
            raise AttributeError(name)
        return getattr(import_module(_HOMES[self.__name__]), name)


sys.modules.update({name: _Moved(name) for name in _HOMES})
