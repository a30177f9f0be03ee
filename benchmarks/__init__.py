"""Benchmarks, each run from the repository's root with `python -m benchmarks.NAME`."""

import os

# The matrices are small, and threads would only blur the CPU times.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
