from dataclasses import replace

import numpy as np
import problems
import pytest
from numpy.testing import assert_allclose
from oracle import Oracle

from snmabayes.analytic.cross_validation import choose_tempering, out_of_fold


@pytest.mark.parametrize("targets", [5, 70])
def test_each_block_is_predicted_from_the_others_alone(targets):
    regression, hyper = problems.regression(rows=20, adorned=True)
    others = np.random.default_rng(1).normal(size=(20, targets - 5))
    regression = replace(regression, targets=np.hstack([regression.targets, others]))
    mean, leverage = out_of_fold(regression, hyper)
    held = np.arange(8, 12)
    mu, sigma = Oracle(regression.take(np.delete(np.arange(20), held))).linear(hyper)
    phi = np.kron(regression.inputs[held], np.eye(targets))
    assert_allclose(mean[held].ravel(), phi @ mu, rtol=1e-8)
    assert_allclose(leverage[held].ravel(), np.diag(phi @ sigma @ phi.T) / hyper.noise, rtol=1e-8)


def test_repeated_rows_are_tempered_and_independent_ones_are_not():
    regression, _ = problems.regression(rows=40, terms=5)
    noise = np.random.default_rng(1).normal(0, 3, regression.targets.shape)
    regression = replace(regression, targets=regression.targets + noise, pooling=10.0)
    assert choose_tempering(regression, np.ones(5)) >= 0.5
    assert choose_tempering(regression.take(np.arange(40).repeat(8)), np.ones(5)) <= 0.25
