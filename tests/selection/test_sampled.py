import numpy as np
import pandas as pd
import pytest

import snmabayes as sb


def panel(events=False):
    """C drives every site strongly, A less so, and B not at all."""
    rng = np.random.default_rng(0)
    before = rng.integers(0, 2, (60, 3)) if events else rng.normal(size=(60, 3))
    signal = before @ np.array([[1.5, -1.5, 1.5], [0, 0, 0], [-4, 4, -4]])
    after = rng.logistic(size=signal.shape) < signal if events else rng.normal(signal)
    index = pd.MultiIndex.from_product([range(60), [0, 1]], names=["episode", "time"])
    return pd.DataFrame(np.stack([before, after], 1).reshape(-1, 3) * 1.0, index, list("ABC"))


@pytest.mark.parametrize(
    ("backend", "model", "events"),
    [
        ("mcmc", sb.Model.paper(), False),
        ("mcmc", sb.Model(), True),
        ("advi", sb.Model(), False),
    ],
)
def test_sampling_finds_the_planted_order(backend, model, events):
    fit = sb.select(panel(events), 2, model=model, backend=backend)
    assert list(fit.ranking.index) == ["C", "A", "B"]
    assert fit.converged
    analytic = sb.select(panel(events), 2, model=model)
    np.testing.assert_allclose(fit.network, analytic.network)
    assert fit.ranking.loc["B", "gamma"] != analytic.ranking.loc["B", "gamma"]


@pytest.mark.parametrize("backend", ["mcmc", "advi"])
def test_a_large_search_is_refused_with_an_estimate(backend):
    large = sb.simulate(sites=600, sentinels=5, transitions=30).panel
    with pytest.raises(
        sb.InputError, match=r"about [\d,]+ (minutes|hours); use backend='analytic'"
    ):
        sb.select(large, 5, model=sb.Model.paper(), backend=backend)
