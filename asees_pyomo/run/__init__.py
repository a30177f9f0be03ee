"""A run: its options, its books, and the two ways to drive it, `minimize` and `Optimizer`."""
