import os

# The tests' matrices are tiny, and the workers of `pytest -n` would fight over BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Nor do they repay compiling each of PyTensor's operations to C. The samplers use Numba.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=")
