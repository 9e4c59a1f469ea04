import numpy as np
import pytest
from scipy import special

import snmabayes as sb


def transitions(truth):
    values = truth.panel.to_numpy()
    return values[::2], values[1::2], truth.network[:, 0].to_numpy()


def test_the_linear_system_has_the_stated_signal_to_noise_ratio():
    x, y, network = transitions(sb.simulate(sites=50, sentinels=10, terms=("quadratic",), snr_db=7))
    signal = (x**2 + x) @ network
    assert 10 * np.log10(np.mean(signal**2) / np.var(y - signal)) == pytest.approx(7, abs=0.15)


def test_the_logistic_system_flips_the_stated_share():
    x, y, network = transitions(
        sb.simulate("logistic", sites=100, sentinels=20, bit_error_rate=0.2)
    )
    probability = 0.2 + 0.6 * special.expit(x @ network)
    for part in (probability < 0.3, probability > 0.7):
        assert y[part].mean() == pytest.approx(probability[part].mean(), abs=0.01)


def test_failure_rate_against_the_true_and_the_planted_sentinels():
    truth = sb.simulate(transitions=2)
    assert truth.sentinels == list(truth.gamma.nlargest(100).index)
    assert truth.failure_rate(truth.sentinels[:75]) == 0.25
    assert 0.05 < truth.failure_rate(truth.sentinels, planted=True) < 0.35


@pytest.mark.parametrize(
    "options",
    [
        {"sentinels": 501},
        {"bit_error_rate": 0.1},
        {"system": "logistic", "snr_db": 3},
        {"terms": ("lag1",)},
    ],
)
def test_options_that_do_not_apply_are_refused(options):
    with pytest.raises(sb.InputError):
        sb.simulate(**options)
