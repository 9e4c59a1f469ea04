"""The paper's synthetic systems (section 4.1), with known sentinels."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from snmabayes.errors import InputError, check_choice, check_count
from snmabayes.model.terms import TermSpec, expand
from snmabayes.panel.timeline import arrange

SENTINEL_VARIANCE, TRIVIAL_VARIANCE = 10.0, 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated panel and the truth behind it.

    Attributes:
        panel: Episodes of two rows: a random state, and the one that follows it.
        sentinels: The sites with the largest true gamma, largest first.
        planted: The sites whose gamma was drawn from the wide distribution. About a fifth
            of them fall below the largest of the others, so no method can find them all.
        gamma: By site.
        network: (sentinel, term, site), where "sentinel" runs over every site.
        noise: The variance added to the targets; None for the logistic system.
    """

    panel: pd.DataFrame
    sentinels: list[str]
    planted: list[str]
    gamma: pd.Series
    network: xr.DataArray
    noise: float | None

    def failure_rate(self, chosen: Iterable[Any], *, planted: bool = False) -> float:
        """The share of the true sentinels, or of the planted ones, that `chosen` misses."""
        truth = set(self.planted if planted else self.sentinels)
        return len(truth.difference(chosen)) / len(truth)

    def __repr__(self) -> str:
        rows, sites = self.panel.shape
        return (
            f"Simulation of {rows // 2} transitions: {sites} sites, {len(self.sentinels)} sentinels"
        )


def simulate(
    system: Literal["linear", "logistic"] = "linear",
    *,
    sites: int = 500,
    sentinels: int = 100,
    transitions: int = 500,
    terms: tuple[TermSpec, ...] = ("linear",),
    snr_db: float | None = None,
    bit_error_rate: float | None = None,
    seed: int = 0,
) -> Simulation:
    """Draw gammas, a network from the prior, and transitions through it.

    The paper's network is explosive, so each transition starts from a new random state:
    standard normal, or a fair coin. Noise is added to the targets alone.

    Args:
        snr_db: Signal-to-noise ratio of the linear system, 10 by default.
        bit_error_rate: Share of the logistic system's targets that are flipped, 0 by default.
    """
    check_choice("system", system, ("linear", "logistic"))
    sites, transitions = check_count("sites", sites), check_count("transitions", transitions)
    sentinels = check_count("sentinels", sentinels, most=sites)
    if (bit_error_rate if system == "linear" else snr_db) is not None:
        raise InputError("snr_db is for the linear system, and bit_error_rate for the logistic")
    if not 0 <= (bit_error_rate or 0) <= 1:
        raise InputError(f"bit_error_rate must be from 0 to 1; got {bit_error_rate}")
    basis = expand([terms] if isinstance(terms, str) else terms)
    if any(term.lag for term in basis):
        raise InputError("each simulated transition starts afresh, so its terms can have no lag")

    rng = np.random.default_rng(check_count("seed", seed, least=0))
    planted = rng.permutation(sites) < sentinels
    gamma = np.abs(rng.normal(0, np.sqrt(np.where(planted, SENTINEL_VARIANCE, TRIVIAL_VARIANCE))))
    network = rng.normal(0, np.sqrt(gamma)[:, None, None], (sites, len(basis), sites))
    shape = (transitions, sites)
    state = rng.normal(size=shape) if system == "linear" else rng.integers(0, 2, shape) * 1.0
    index = pd.MultiIndex.from_product([range(transitions), [0, 1]], names=["episode", "time"])
    timeline = arrange(index[::2])[1]
    signal = np.tensordot(np.stack([term.compute(state, timeline) for term in basis], -1), network)

    noise = None
    if system == "linear":
        noise = float(np.mean(signal**2) / 10 ** ((10.0 if snr_db is None else snr_db) / 10))
        following = signal + rng.normal(0, np.sqrt(noise), shape)
    else:
        events = rng.logistic(size=shape) < signal
        following = events ^ (rng.random(shape) < (bit_error_rate or 0))

    labels = pd.Index([f"s{i:0{len(str(sites - 1))}}" for i in range(sites)], name="site")
    coords = {"sentinel": labels.to_numpy(), "term": [term.name for term in basis], "site": labels}
    return Simulation(
        panel=pd.DataFrame(np.stack([state, following], 1).reshape(-1, sites), index, labels),
        sentinels=labels[np.argsort(-gamma)[:sentinels]].tolist(),
        planted=labels[planted].tolist(),
        gamma=pd.Series(gamma, labels, name="gamma"),
        network=xr.DataArray(network, coords, list(coords), "network"),
        noise=noise,
    )
