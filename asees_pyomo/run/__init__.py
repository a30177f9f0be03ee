"""A run: its options, the ask-and-tell loop, the calls of f, the checkpoint and the result."""
