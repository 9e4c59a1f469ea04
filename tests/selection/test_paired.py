import numpy as np
import pytest
from scipy import signal, stats

from snmabayes.selection.paired import paired, standard_error

RUNS = 1000


def persistent(rng, rows, memory):
    """(run, row) stationary AR(1) series of unit variance."""
    shocks = rng.standard_normal((RUNS, rows + 100)) * np.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], shocks)[:, 100:]


@pytest.mark.parametrize("rows", [30, 100, 500])
@pytest.mark.parametrize("memory", [0, 0.5, 0.8])
@pytest.mark.parametrize("epidemics", [False, True])
def test_the_interval_covers_on_autocorrelated_errors(rows, memory, epidemics):
    rng = np.random.default_rng(0)
    level = np.exp(persistent(rng, rows, 0.9)) if epidemics else 1
    shared = persistent(rng, rows, memory)
    mine, theirs = (level * (shared + persistent(rng, rows, memory)) ** 2 for _ in range(2))
    found = [paired(1.1**2 * a, b, power=0.5) for a, b in zip(mine, theirs, strict=True)]
    # Thirty rows with a long memory are worth about three, which no interval can tell.
    least = 0.89 if (rows, memory) == (30, 0.8) else 0.92
    assert least <= np.mean([each.low <= 0.1 <= each.high for each in found]) <= 0.98


@pytest.mark.parametrize("episodes", [3, 12])
def test_the_interval_covers_on_episodes_of_unequal_length(episodes):
    rng = np.random.default_rng(0)
    episode = np.repeat(np.arange(episodes), rng.integers(3, 40, episodes))
    mine, theirs = (
        rng.gamma(8, size=(RUNS, episodes))[:, episode] * rng.gamma(2, size=(RUNS, len(episode)))
        for _ in range(2)
    )
    ties = [paired(a, b, episode).outcome == "tie" for a, b in zip(mine, theirs, strict=True)]
    assert 0.92 <= np.mean(ties) <= 0.99


def test_equal_episodes_give_the_t_test_of_their_means():
    values = np.random.default_rng(0).normal(size=(6, 4))
    error, degrees = standard_error(values.ravel(), np.repeat([9, 2, 4, 7, 1, 3], 4))
    assert (error, degrees) == (pytest.approx(stats.sem(values.mean(axis=1))), 5)


def test_a_steady_gain_shows_through_noise_that_both_share():
    rng = np.random.default_rng(0)
    theirs = np.exp(persistent(rng, 100, 0.9)[0])
    mine = theirs * rng.normal(0.97, 0.02, 100)
    one, other = paired(mine, theirs), paired(theirs, mine)
    assert (one.outcome, other.outcome) == ("better", "worse")
    assert (1 + one.low) * (1 + other.high) == pytest.approx(1)


@pytest.mark.parametrize(
    ("mine", "theirs", "outcome"),
    [
        ([1, 2, 3], [1, 2, 3], "tie"),
        ([1 + 1e-13] * 9, [1] * 9, "tie"),
        ([0, 0], [0, 0], "tie"),
        ([1], [9], "tie"),
        ([0] * 9, [1] * 9, "better"),
        ([1] * 9, [0] * 9, "worse"),
        ([1] + [0] * 8, [0] * 9, "tie"),
    ],
)
def test_degenerate_losses(mine, theirs, outcome):
    assert paired(np.array(mine, float), np.array(theirs, float)).outcome == outcome
