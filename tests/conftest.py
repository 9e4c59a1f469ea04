import os

# The tests' matrices are tiny, and the workers of `pytest -n` would fight over BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
