"""What a run found, as plain data that needs no model."""

from .result import Record, Result, Status

__all__ = ["Record", "Result", "Status"]
