"""Every method behind one call: pick k sentinels from the training rows, and forecast from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import snmabayes as sb
from benchmarks.paper import peers
from snmabayes.analytic.logistic import log_loss
from snmabayes.arrays import Floats, Ints
from snmabayes.evaluation.lasso import group_lasso, logistic_group_lasso
from snmabayes.evaluation.placement import mutual_information

PAPER, DEFAULT = "Model.paper()", "Model()"
LASSO, REFIT = "Group lasso", "Group lasso, refitted"
GP, LAGGED_GP = "GP-MI", "GP-MI, lagged"
FLOOR, MEAN, LAST = "True sentinels and links", "Training mean", "Last reading, all sites"
# Controls, which tell a method's worth from that of one detail.
WITH_INTERCEPT, RAW_LASSO = "Model.paper(intercept=True)", "Refitted, not standardised"
BARE_REFIT, BARE_GP = "Refitted, no intercept", "GP-MI, no intercept"

CONTROLS = WITH_INTERCEPT, RAW_LASSO, BARE_REFIT, BARE_GP

LINEAR_PEER = group_lasso, peers.linear_lasso, peers.linear_refit
LOGISTIC_PEER = logistic_group_lasso, peers.logistic_lasso, peers.logistic_refit
BASES = {"linear": lambda x: x, "quadratic": lambda x: x * x + x}


@dataclass(frozen=True, eq=False)
class Answer:
    """A method's sentinels, and its (row, site) forecast of the step after each recent row."""

    method: str
    k: int
    sentinels: list[Any]
    forecast: Floats
    converged: bool = True


def answers(
    train: pd.DataFrame, recent: pd.DataFrame, sizes: Sequence[int], basis: str = "linear"
) -> Iterator[Answer]:
    """Of every method that applies, at every k in `sizes`."""
    models = {PAPER: sb.Model.paper(terms=(basis,))}
    # The default rescales the readings first, which would make x^2 + x another function.
    if basis == "linear":
        models[DEFAULT] = sb.Model()
    if not is_binary(train.to_numpy()):
        models[WITH_INTERCEPT] = sb.Model.paper(terms=(basis,), intercept=True)
    for method, model in models.items():
        path = sb.select(train, sizes[0], model=model)
        for fit in map(path.at, sizes):
            forecast = fit.forecast(recent).mean.to_numpy()[:, 0]
            yield Answer(method, fit.k, fit.sentinels, forecast, fit.converged)

    states, targets = transitions(train)
    inputs, new = BASES[basis](states), BASES[basis](recent.to_numpy())
    for k in sizes:
        for method, chosen, predictor in _peers(train, inputs, targets, k):
            yield Answer(method, k, list(train.columns[chosen]), predictor(new[:, chosen]))


def _peers(
    train: pd.DataFrame, inputs: Floats, targets: Floats, k: int
) -> Iterator[tuple[str, Ints, peers.Predictor]]:
    binary, spread = is_binary(targets), inputs.std(axis=0)
    select, shrunk, refit = LOGISTIC_PEER if binary else LINEAR_PEER
    # As is usual for a lasso. Otherwise it favours the inputs that happened to vary most.
    spread[spread == 0] = 1
    lasso = select(inputs / spread, targets, k)[:k]
    predictor = shrunk(inputs / spread, targets, lasso)
    yield LASSO, lasso, lambda new: predictor(new / spread[lasso])
    yield REFIT, lasso, refit(inputs, targets, lasso)
    if binary:
        return
    process = mutual_information(train.to_numpy(), k)[:k]
    others = {
        GP: process,
        LAGGED_GP: peers.lagged_mutual_information(inputs, targets, k),
        RAW_LASSO: group_lasso(inputs, targets, k)[:k],
    }
    for method, chosen in others.items():
        yield method, chosen, refit(inputs, targets, chosen)
    for method, chosen in {BARE_REFIT: lasso, BARE_GP: process}.items():
        yield method, chosen, peers.linear_refit(inputs, targets, chosen, intercept=False)


def transitions(panel: pd.DataFrame) -> tuple[Floats, Floats]:
    """(row, site) states, and those that follow them in the same episode."""
    values, within = panel.to_numpy(), np.ones(len(panel) - 1, dtype=bool)
    if panel.index.nlevels == 2:
        within = np.diff(panel.index.codes[0]) == 0
    return values[:-1][within], values[1:][within]


def is_binary(values: Floats) -> bool:
    return bool(np.isin(values, (0, 1)).all())


def rmse(truth: Floats, forecast: Floats) -> float:
    return float(np.sqrt(np.mean((truth - forecast) ** 2)))


def errors(truth: Floats, forecast: Floats, *, binary: bool) -> dict[str, float]:
    """Of 0/1 data, the RMSE is the root of the Brier score."""
    found = {"rmse": rmse(truth, forecast)}
    return found | {"log_loss": float(log_loss(truth, forecast).mean())} if binary else found
