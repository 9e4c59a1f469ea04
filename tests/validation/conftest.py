import numpy as np
import pytest

import snmabayes as sb
from snmabayes.validation.validate import validate


@pytest.fixture(scope="session")
def counts():
    """The default model, on real counts with a gap."""
    cases = sb.load_example().cases.iloc[:130, :5].astype(float)
    cases.iloc[40:44, 1] = np.nan
    return sb.select(cases, 2)


@pytest.fixture(scope="session")
def check(counts):
    return validate(counts, steps=[3, 2])


@pytest.fixture(scope="session")
def separable():
    """Few rows and strong links, by approximation."""
    panel = sb.simulate("logistic", sites=12, sentinels=4, transitions=60).panel
    return {
        name: sb.select(panel, 4, model=sb.Model.paper(approximation=name))
        for name in ("tied", "quadrature")
    }
