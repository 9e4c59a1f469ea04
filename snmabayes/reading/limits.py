"""The largest input that is read. Each limit is checked before the memory is taken."""

from snmabayes.errors import InputError

LIMITS = {
    "bytes": 1_000_000_000,
    "bytes when unpacked": 1_000_000_000,
    "cells in the file": 200_000_000,
    "sites": 100_000,
    "time steps": 200_000,
    "cells in the panel": 50_000_000,
}


def check_limit(what: str, count: float) -> None:
    """Refuse `count` of one of the things in `LIMITS` if it is too many."""
    if count > LIMITS[what]:
        raise InputError(
            f"it needs more than the limit of {LIMITS[what]:,} {what}. "
            "Read a part of the data, or a coarser version of it."
        )


def check_panel_size(steps: float, sites: int) -> None:
    check_limit("sites", sites)
    check_limit("time steps", steps)
    check_limit("cells in the panel", steps * sites)
