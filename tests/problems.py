"""Small seeded problems that several test files share."""

from dataclasses import replace

import numpy as np
import pandas as pd

from snmabayes.model.regression import Hyperparameters, Regression


def regression(family="gaussian", *, rows=30, terms=2, adorned=False, missing=0.0, seed=0):
    """Four input sites of five targets. `adorned` adds all that the default model does."""
    rng = np.random.default_rng(seed)
    shared = np.array([0, 0, 1] if adorned else [], dtype=int)
    inputs = rng.normal(size=(rows, 4 * terms + len(shared)))
    signal = inputs @ rng.normal(0, 0.7, (inputs.shape[1], 5))
    if family == "gaussian":
        targets = signal + rng.normal(size=signal.shape)
    else:
        targets = 1.0 * (rng.logistic(size=signal.shape) < signal)
    targets[rng.random(targets.shape) < missing] = np.nan
    extras = {"tempering": 0.6, "pooling": 1.0, "own_variance": 0.4} if adorned else {}
    problem = Regression(inputs, targets, np.array([3, 0, 4, 1]), terms, shared, family, **extras)
    hyper = Hyperparameters(
        gamma=rng.uniform(0.1, 1, 4),
        shared=rng.uniform(0.1, 1, 2 * adorned),
        persistence=rng.normal(size=terms) * adorned,
        noise=0.7 if family == "gaussian" else 1.0,
    )
    return problem, hyper


def counts(rows=120, sites=8, seed=0):
    """Weekly counts that follow one shared epidemic, and each site's own drift."""
    rng = np.random.default_rng(seed)
    drift = np.zeros((rows, sites + 1))
    for row in range(1, rows):
        drift[row] = 0.9 * drift[row - 1] + rng.normal(0, 0.15, sites + 1)
    rate = np.geomspace(3, 60, sites) * np.exp(2 * drift[:, :1] + drift[:, 1:])
    index = pd.date_range("2020-01-06", periods=rows, freq="7D", name="time")
    return pd.DataFrame(rng.poisson(rate), index, [f"town {i}" for i in range(sites)], float)


def cascades(episodes=12, rows=10, sites=6, seed=0):
    """Episodes in which each site switches on, the sooner the more are on already."""
    rng = np.random.default_rng(seed)
    states = np.zeros((episodes, rows, sites))
    for row in range(1, rows):
        hazard = np.linspace(0.03, 0.2, sites) + 0.4 * states[:, row - 1].mean(1, keepdims=True)
        states[:, row] = np.maximum(states[:, row - 1], rng.random((episodes, sites)) < hazard)
    names = [f"wave {i}" for i in range(episodes)]
    index = pd.MultiIndex.from_product([names, range(rows)], names=["episode", "time"])
    return pd.DataFrame(states.reshape(-1, sites), index, [f"town {i}" for i in range(sites)])


def with_errors(backtest, k, factors):
    """A backtest whose rivals err about 1.5 times as much, or as given by (selector, predictor)."""
    from snmabayes.evaluation.comparison import comparisons

    own, losses = backtest._losses["snmabayes", "snmabayes", k], dict(backtest._losses)
    noise = np.random.default_rng(0).lognormal(0, 0.2, len(own))
    noise *= own["rmse"].sum() / (own["rmse"] @ noise)
    for key in losses:
        if key[:2] != ("snmabayes", "snmabayes"):
            factor = factors.get(key[:2], 1.5)
            scaled = {"rmse": own["rmse"] * factor**2 * noise, "wis": own["wis"] * factor * noise}
            losses[key] = own.assign(**scaled)
    return replace(backtest, comparisons=comparisons(losses, backtest._episode), _losses=losses)
