"""Families of problems. Each takes a Draft, adds variables and constraints to it, and returns the cost.

A cost is bounded below on the feasible set, whichever optional bounds the draft drops, and that set is not empty.
"""
