"""What to evaluate next. NumPy and SciPy only: no Pyomo, no input or output."""

from .context import Candidate, Settings
from .plain import from_plain, to_plain
from .search import METHODS, Search

__all__ = ["METHODS", "Candidate", "Search", "Settings", "from_plain", "to_plain"]
