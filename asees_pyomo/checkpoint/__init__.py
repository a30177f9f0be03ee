"""The checkpoint file: its format and migrations, reading and writing it, and what ties it to one model."""
