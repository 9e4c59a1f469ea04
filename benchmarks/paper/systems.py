"""Score every method on one fold of a simulated system."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

import snmabayes as sb
from benchmarks.paper import methods
from benchmarks.paper.command import Row
from snmabayes.arrays import Floats

FOLDS = 5


def add_options(parser: argparse.ArgumentParser, sentinels: int) -> None:
    parser.add_argument("--sites", type=int, default=500)
    parser.add_argument("--sentinels", type=int, default=sentinels)
    parser.add_argument("--folds", type=int, default=FOLDS, choices=range(1, FOLDS + 1))
    parser.add_argument("--seed", type=int, default=0)


def with_test_fold(training_rows: float) -> int:
    """How many transitions to simulate, so that this many remain when a fold is held out."""
    return round(training_rows * FOLDS / (FOLDS - 1))


def score_fold(
    truth: sb.Simulation,
    fold: int,
    sizes: Sequence[int],
    *,
    told: str = "linear",
    bit_error_rate: float = 0.0,
) -> Iterator[Row]:
    """One row per method and k. `told` is the basis that the methods are given."""
    held = truth.panel.index.get_level_values("episode") % FOLDS == fold
    train, recent, following = truth.panel[~held], truth.panel[held][::2], truth.panel[held][1::2]
    floors = [_floor(truth, recent.to_numpy(), k, bit_error_rate) for k in sizes]
    for answer in [*methods.answers(train, recent, sizes, told), *floors]:
        yield {
            "fold": fold,
            "method": answer.method,
            "k": answer.k,
            "failure": truth.failure_rate(answer.sentinels),
            "failure_planted": truth.failure_rate(answer.sentinels, planted=True),
            **methods.errors(following.to_numpy(), answer.forecast, binary=truth.noise is None),
            "converged": answer.converged,
        }


def _floor(truth: sb.Simulation, states: Floats, k: int, bit_error_rate: float) -> methods.Answer:
    """The expected next state, given the true network and the k sites with the largest gamma."""
    basis, links = truth.network["term"].item(), truth.network.to_numpy()[:, 0]
    order, term = np.argsort(-truth.gamma.to_numpy()), methods.BASES[basis]
    watched, others = order[:k], order[k:]
    # Two equally likely states with the simulated mean and variance. They are exact for a coin,
    # and for the mean of any cubic in a standard normal.
    unseen = term(np.array([0.0, 1.0] if truth.noise is None else [-1.0, 1.0]))
    forecast = term(states[:, watched]) @ links[watched] + unseen.mean() * links[others].sum(axis=0)
    if truth.noise is None:
        variance = unseen.var() * (links[others] ** 2).sum(axis=0)
        # The others' pull and the logistic noise add up to nearly a normal.
        event = special.ndtr(forecast / np.sqrt(variance + np.pi**2 / 3))
        forecast = bit_error_rate + (1 - 2 * bit_error_rate) * event
    return methods.Answer(methods.FLOOR, k, list(truth.gamma.index[watched]), forecast)


def quieter(truth: sb.Simulation, share: float) -> sb.Simulation:
    """A plain linear system with the trivial sites' gammas times `share`, at the same SNR."""
    factor = np.where(truth.gamma.index.isin(truth.planted), 1.0, share)
    gamma, network = truth.gamma * factor, truth.network * np.sqrt(factor)[:, None, None]
    states, following = methods.transitions(truth.panel)
    old, new = (states @ links.to_numpy()[:, 0] for links in (truth.network, network))
    power = float(np.mean(new**2) / np.mean(old**2))
    panel = truth.panel.copy()
    panel.iloc[1::2] = new + (following - old) * np.sqrt(power)
    sentinels = list(gamma.nlargest(len(truth.planted)).index)
    return replace(
        truth,
        panel=panel,
        sentinels=sentinels,
        gamma=gamma,
        network=network,
        noise=truth.noise * power,
    )
