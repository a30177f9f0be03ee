"""A surrogate of f, and the phase in which it chooses the steps."""
