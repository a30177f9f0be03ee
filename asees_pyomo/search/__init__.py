"""What to evaluate next. Arrays only: no Pyomo, no input or output."""

from .context import METHODS, Settings
from .driver import STATE_VERSION, Search, State
from .evaluation import Candidate

__all__ = ["METHODS", "STATE_VERSION", "Candidate", "Search", "Settings", "State"]
