"""What every layout is read into, before its time axis is made regular."""

from dataclasses import dataclass

import numpy as np

from snmabayes.reading.table import Labels


@dataclass(frozen=True)
class Block:
    layout: str
    # One per row, in any order, and distinct within an episode.
    times: np.ndarray
    episodes: Labels | None
    sites: list[str]
    # Both of shape (rows, sites). `blank` marks empty cells, dashes and absent rows.
    values: np.ndarray
    blank: np.ndarray

    @property
    def episode_codes(self) -> np.ndarray:
        return episode_codes(self.episodes, len(self.times))


def episode_codes(episodes: Labels | None, rows: int) -> np.ndarray:
    return np.zeros(rows, dtype=np.int64) if episodes is None else episodes.codes


def show_time(time: object) -> str:
    """A date without its midnight, or a step."""
    return str(time).replace("T", " ").removesuffix(" 00:00:00")
