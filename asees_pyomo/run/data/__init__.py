"""Evaluations that come from outside a run: the option `data`, a point told by name, and a filled-in plate."""

from .wanted import Datum, Wanted

__all__ = ["Datum", "Wanted"]
