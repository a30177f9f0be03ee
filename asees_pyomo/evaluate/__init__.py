"""Calling f: in this process, in workers, on an executor or as a program. A model's Objective as f. Signals."""
