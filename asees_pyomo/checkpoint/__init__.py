"""The checkpoint file: its format, reading and writing it, and what ties it to one model."""
