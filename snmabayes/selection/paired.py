"""Whether one series of held-out losses is lower than another, allowing for time or episodes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from snmabayes.arrays import Floats, Ints

CONFIDENCE = 0.95
# A block of one series is long enough to hold this many effectively independent rows.
ROWS_PER_BLOCK, FEWEST_BLOCKS = 5, 3
# Losses that differ by less than this share differ by rounding.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Paired:
    """The share by which a mean loss is above a reference's, and its 95 % interval."""

    change: float
    low: float
    high: float

    @property
    def outcome(self) -> Literal["better", "tie", "worse"]:
        return "better" if self.high < 0 else "worse" if self.low > 0 else "tie"


def paired(
    losses: Floats, reference: Floats, episode: Ints | None = None, *, power: float = 1.0
) -> Paired:
    """Compare two (row,) losses on the same rows. A `power` of 0.5 compares root means.

    The interval is a jackknife of the log ratio over blocks, so it reads the same from either side.
    """
    # The floor gives a loss of nothing a ratio.
    floor = ROUNDING * (losses.sum() + reference.sum()) or 1.0
    mine, theirs = losses.sum() + floor, reference.sum() + floor
    block = _blocks(losses / mine - reference / theirs, episode)
    parts = np.bincount(block, losses), np.bincount(block, reference)
    error = _jackknife(np.log((mine - parts[0]) / (theirs - parts[1])))
    # Where one epidemic holds most of the loss, the other blocks add few degrees of freedom.
    share = parts[0] / mine + parts[1] / theirs
    degrees = max(4 / (share @ share or 1.0) - 1, min(len(share), FEWEST_BLOCKS) - 1, 1)
    margin = special.stdtrit(degrees, (1 + CONFIDENCE) / 2) * error + ROUNDING
    with np.errstate(over="ignore"):
        ends = np.expm1(power * (np.log(mine / theirs) + np.array([0, -margin, margin])))
    return Paired(*ends.tolist())


def standard_error(values: Floats, episode: Ints | None = None) -> tuple[float, int]:
    """The standard error of the mean of (row,) values, and its degrees of freedom for a t."""
    centred = values - values.mean()
    block = _blocks(centred, episode)
    others = np.maximum(len(values) - np.bincount(block), 1)
    return _jackknife(np.bincount(block, centred) / others), max(int(block.max()), 1)


def _blocks(centred: Floats, episode: Ints | None) -> Ints:
    """(row,) codes of nearly independent parts: episodes, or else runs of one series in time."""
    if episode is not None and len(labels := np.unique(episode)) > 1:
        return np.searchsorted(labels, episode)
    rows = len(centred)
    memory = max(centred[1:] @ centred[:-1] / (centred @ centred or 1.0), 0.0)
    independent = rows * (1 - memory) / (1 + memory)
    count = max(round(min(np.sqrt(rows), independent / ROWS_PER_BLOCK)), FEWEST_BLOCKS)
    return np.arange(rows) * min(count, rows) // rows


def _jackknife(without: Floats) -> float:
    """The standard error of an estimate, from its value without each block in turn."""
    return float(without.std() * np.sqrt(len(without) - 1)) if len(without) > 1 else np.inf
