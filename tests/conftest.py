import os

# The tests' matrices are tiny, and the workers of `pytest -n` would fight over BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Nor do they repay compiling each of PyTensor's operations to C. The samplers use Numba.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=")

import numpy as np
import pytest

import snmabayes as sb


@pytest.fixture(scope="session")
def counts():
    """The default model, on real counts with a gap."""
    cases = sb.load_example().cases.iloc[:130, :5].astype(float)
    cases.iloc[40:44, 1] = np.nan
    return sb.select(cases, 2)


@pytest.fixture(scope="session")
def separable():
    """Few rows and strong links, by approximation."""
    panel = sb.simulate("logistic", sites=12, sentinels=4, transitions=60).panel
    return {
        name: sb.select(panel, 4, model=sb.Model.paper(approximation=name))
        for name in ("tied", "quadrature")
    }
