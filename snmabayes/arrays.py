"""The arrays that numeric code passes around, and a few ways to go through them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

# About this many numbers stay in a processor's cache.
RUN_SIZE = 250_000


def runs(count: int, size: int, least: int = 1) -> list[slice]:
    """Cut `count` items of `size` numbers each into runs that stay in the cache, or of `least`."""
    step = max(RUN_SIZE // max(size, 1), least)
    return [slice(start, start + step) for start in range(0, count, step)]


def mask_of(positions: Ints | int, count: int) -> Bools:
    return np.isin(np.arange(count), positions)


def alike(rows: Floats | Bools) -> list[Ints]:
    """The positions of equal rows, in groups."""
    groups: dict[bytes, list[int]] = {}
    for position, row in enumerate(rows):
        groups.setdefault(row.tobytes(), []).append(position)
    return [np.array(group) for group in groups.values()]


def column_means(values: Floats) -> Floats:
    """Means down the first axis that skip NaN, and are 0 where there is nothing else."""
    seen: Any = ~np.isnan(values)
    count = np.maximum(seen.sum(axis=0), 1)
    seen = True if seen.all() else seen
    rough = values.sum(axis=0, where=seen) / count
    # The second pass makes the mean of a constant exact, so that centring leaves true zeros.
    return rough + (values - rough).sum(axis=0, where=seen) / count
