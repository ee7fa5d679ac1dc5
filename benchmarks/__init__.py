"""Seeded measurements behind the figures in docs/. Run one as `python -m benchmarks.NAME`."""

import os

# Every core already has a process of its own.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
