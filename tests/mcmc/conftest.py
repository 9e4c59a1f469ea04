import numpy as np
import pandas as pd
import pytensor
import pytest

import snmabayes as sb


@pytest.fixture
def interpreted():
    """Run PyTensor graphs in Python: these are too small to repay compiling."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def panel(family):
    """Five sites and a covariate, monthly, with gaps in two different patterns."""
    rng = np.random.default_rng(0)
    state = np.zeros((48, 5))
    for row in range(1, len(state)):
        state[row] = 0.5 * state[row - 1] + 0.3 * state[row - 1, 0] + rng.normal(size=5)
    values = rng.poisson(np.exp(2 + state / 3)) if family == "gaussian" else state > 0
    times = pd.date_range("2020-01-01", periods=len(state), freq="MS")
    frame = pd.DataFrame(values.astype(float), times, list("ABCDE"))
    frame.iloc[[7, 20], 0] = frame.iloc[11:15, 3] = np.nan
    return frame.assign(rain=rng.normal(size=len(frame)))


@pytest.fixture(scope="session")
def fits():
    """By (family, kind). The default ones use every part of the model."""
    found = {}
    for family, terms in (("gaussian", "auto"), ("bernoulli", ("linear", "lag1"))):
        frame = panel(family)
        default = sb.Model(covariates=("rain",), tempering=0.5, terms=terms)
        found[family, "default"] = sb.select(frame, 3, model=default)
        found[family, "paper"] = sb.select(frame.drop(columns="rain"), 3, model=sb.Model.paper())
    return found
