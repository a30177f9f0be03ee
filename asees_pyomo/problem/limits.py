"""Refuse, before any work is done, a model so large that it might exhaust the machine."""

from .scan import ModelError

# Each is at least five times the largest that is tested; docs/large-models.md has those.
MOST_INPUTS = 5_000  # the search keeps matrices of this size squared
MOST_VARIABLES = 200_000
MOST_CONSTRAINTS = 250_000
MOST_TERMS = 3_000_000  # summed over the constraints
MOST_DISCRETE = 5_000  # with the binaries that stand for disjuncts, logic and the like

_LIMITS = {
    "discrete": (MOST_DISCRETE, "Fix those that are decided, or let those with many values be continuous"),
    "inputs": (MOST_INPUTS, "If f reads only some of the variables, name those with `variables`"),
    "variables": (MOST_VARIABLES, "Discretise it more coarsely, or deactivate what does not constrain the inputs"),
    "constraints": (MOST_CONSTRAINTS, "Discretise it more coarsely, or deactivate what does not constrain the inputs"),
    "terms": (MOST_TERMS, "Give each sum that many constraints share a variable of its own"),
}


def check_size(allow_large: bool, **counts: int) -> None:
    """Raise ModelError if one of the counts, named as in _LIMITS, is past its limit."""
    for kind, count in counts.items():
        limit, remedy = _LIMITS[kind]
        if count > limit and not allow_large:
            kind = "discrete variables" if kind == "discrete" else kind
            raise ModelError(
                f"The model has more than {limit:,} {kind}, far past what has been tested, and may exhaust the "
                f"memory. {remedy}; or set allow_large=True (--allow-large) to try it as it is."
            )
