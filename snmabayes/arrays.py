"""Names for the arrays that numeric code passes around."""

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

# About this many numbers stay in a processor's cache.
RUN_SIZE = 250_000


def runs(count: int, size: int) -> list[slice]:
    """Cut `count` items of `size` numbers each into runs that stay in the cache."""
    step = max(RUN_SIZE // max(size, 1), 1)
    return [slice(start, start + step) for start in range(0, count, step)]
