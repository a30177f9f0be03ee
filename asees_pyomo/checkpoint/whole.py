"""Read a run that learnt the boxes of an Objective one by one as a run of the whole Objective.

An f that returns one number can then go on from the Pyomo solver's checkpoint, whichever way that was posed.
"""

from dataclasses import replace

import numpy as np

from ..evaluate.box_names import is_added
from ..problem import Problem
from ..result import Result
from ..result.outputs import no_outputs
from .fingerprint import Fingerprint


def can_be_whole(mark: Fingerprint, problem: Problem) -> bool:
    """Whether the file has boxes for outputs, and `problem` has no outputs."""
    return bool(mark.outputs) and not problem.outputs and all(map(is_added, mark.outputs))


def whole_fingerprint(mark: Fingerprint, inputs: list[str]) -> Fingerprint:
    """Without what was added for the boxes. `inputs` are the variables that the run showed."""
    places = {name: i for i, name in enumerate(mark.variables) if not is_added(name)}
    names = list(dict.fromkeys([*inputs, *places]))
    columns = [places[name] for name in names]
    rows = [i for i, name in enumerate(mark.constraints) if not is_added(name)]
    constraints, slacks = [mark.constraints[i] for i in rows], mark.slacks[rows]
    return Fingerprint(
        names, len(inputs), [], mark.bounds[columns], mark.probes[columns], constraints, slacks, np.zeros(0)
    )


def whole_result(result: Result) -> Result:
    """Each record already has the Objective's variables and its value."""
    history = [replace(record, outputs=no_outputs(), violation=0.0, _inputs=None) for record in result.history]
    minima = [replace(minimum, outputs=no_outputs()) for minimum in result.minima]
    return replace(result, history=history, minima=minima, outputs={}, _output_names=[])
