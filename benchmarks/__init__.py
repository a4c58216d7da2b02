"""Measurements behind docs/performance.md. Run each with `python -m benchmarks.NAME`."""

import os

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMEXPR_MAX_THREADS"):
    os.environ[_variable] = "1"
