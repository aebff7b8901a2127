import os

# Before NumPy loads: BLAS's own threads stall when the test workers share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
