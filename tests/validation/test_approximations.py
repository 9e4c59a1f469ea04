import matplotlib
import numpy as np
import pytest

import snmabayes as sb
from snmabayes.validation.approximations import compare_approximations
from snmabayes.validation.sbc import sbc

matplotlib.use("agg")


@pytest.fixture(scope="module")
def counts(counts):
    """Not tempered, as `loo` assumes."""
    return sb.select(counts.data, counts.k, model=sb.Model(tempering=1))


def test_approximations_side_by_side(separable):
    table = compare_approximations(separable["quadrature"])
    assert list(table.index) == ["tied", "shared", "jaakkola", "quadrature", "advi", "mcmc"]
    assert table["verdict"][["tied", "quadrature"]].tolist() == ["poor", "good"]
    assert table["converged"].all()
    assert table["mean_error"].idxmax() == "tied"
    # A mean field finds the means, but not the spread of correlated links.
    assert table.loc["advi", "mean_error"] < 0.3
    assert table.loc["advi", "sd_ratio"] < 0.9 < table.loc["quadrature", "sd_ratio"]


def test_calibration_passes_the_exact_posterior_and_fails_the_bound(counts, separable):
    exact = sbc(counts, replicates=400)
    assert exact.verdict != "poor"
    np.testing.assert_allclose(exact.table["coverage"], 0.9, atol=0.05)
    assert len(exact.plot().viz["figure"].item().axes) >= len(exact.table)
    assert sbc(separable["tied"], replicates=400).verdict == "poor"
    fitted = sbc(counts, replicates=20, hyperparameters="fitted").ranks
    assert 0 < (fitted - exact.ranks.head(20)).abs().to_numpy().mean() < 0.2
