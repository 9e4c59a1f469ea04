"""Columns that look like sites but are made of something else: the time, or other sites."""

from contextlib import suppress

import numpy as np
import pandas as pd

from snmabayes.errors import listing
from snmabayes.reading.block import Block
from snmabayes.reading.options import Reading

# So many rows do not agree with a calendar or a sum by chance.
_ENOUGH_ROWS = 8


def restating_sites(block: Block, reading: Reading) -> np.ndarray:
    """Which of the outermost columns hold a code for the time, such as 201901, or count rows."""
    names = reading.hint("restating") or []
    found = np.array([site in names for site in block.sites])
    if not reading.before and block.layout in ("wide", "time across") and len(block.times) > 2:
        order = np.argsort(block.times)
        count = len(block.sites)
        for j in {*range(min(6, count)), *range(max(count - 3, 0), count)}:
            found[j] = _restates(block.values[order, j], block.times[order])
    if found.all():
        return ~found
    if found.any():
        reading.settled["restating"] = names = [block.sites[j] for j in np.flatnonzero(found)]
        reading.leave_out(
            f"{listing(names)}, which only restate the time", asked=bool(reading.before)
        )
    return found


def _restates(values: np.ndarray, times: np.ndarray) -> bool:
    if not (values > 0).all():
        return False
    dates = pd.DatetimeIndex(times) if times.dtype.kind == "M" else None
    years = times if dates is None else dates.year.to_numpy()
    # A week's year may differ from that of its first day.
    off = np.abs(values // 10 ** np.maximum(np.floor(np.log10(values)) - 3, 0) - years)
    if years.min() > 1000 and off.max() <= 1 and np.median(off) == 0:
        return True
    if len(values) < _ENOUGH_ROWS or not np.ptp(values):
        return False
    if dates is None:
        return bool((values == times).all())
    days = (dates - pd.Timestamp("1899-12-30")).days
    week = np.abs(values - dates.isocalendar().week.to_numpy(dtype=float))
    parts = (dates.quarter, dates.month, dates.day, dates.day_of_year, days, (days - 25569) * 86400)
    counts = np.ptp(values - np.arange(len(values))) == 0 and len(values) > 2 * _ENOUGH_ROWS
    weekly = np.isin(week, (0, 1, 51, 52)).all() and np.ptp(values) >= _ENOUGH_ROWS - 1
    return bool(counts or weekly or any((values == part).all() for part in parts))


def sums_of_sites(known: np.ndarray) -> dict[int, np.ndarray]:
    """The columns that are sums of other columns, with those others. Missing values are 0."""
    sums = known.sum(axis=0)
    order = np.argsort(sums)[np.sort(sums) > 0]
    if len(order) < 3:
        return {}
    rows = np.argsort(-known[:, order[-1]])[:300]
    some = known[rows][:, order]
    some = some / np.sqrt(np.abs(some).sum(axis=1, keepdims=True) + 1)
    # What the smaller sites leave unexplained of each site. With few rows, that is nothing.
    rest = np.zeros(len(order))
    rest[: len(rows)] = np.abs(np.diag(np.linalg.qr(some[:, : len(rows)], mode="r")))
    found, misses = {}, 0
    for j in np.flatnonzero(rest <= 0.02 * np.linalg.norm(some, axis=0))[::-1]:
        smaller = np.flatnonzero((some[:, :j] <= some[:, [j]] * 1.01).mean(axis=0) > 0.9)
        if len(rows) < _ENOUGH_ROWS or misses > 20:
            break
        parts = order[smaller[_terms(some[:, smaller], some[:, j])]]
        shared = (np.count_nonzero(known[:, parts], axis=1) > 1).sum() >= _ENOUGH_ROWS
        if shared and _adds_up(known, order[j], parts, 0.002):
            found[int(order[j])], misses = parts, -1
        misses += 1
    # A national figure often includes a few cases of unknown place.
    top, filled = int(order[-1]), np.count_nonzero(known[:, order[-1]])
    parts = np.setdiff1d(order[:-1], list(found))
    tolerance = 0.02 if filled >= _ENOUGH_ROWS else 1e-9
    if (filled >= 3 or len(order) > 4) and _adds_up(known, top, parts, tolerance):
        found = {top: parts} | found
    return found


def _terms(parts: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Which parts get a weight near 1 when the total is fitted with weights of 0 or more."""
    from scipy.optimize import nnls

    with suppress(RuntimeError):
        if parts.shape[1] > 1:
            return nnls(parts, total)[0] > 0.5
    return np.zeros(parts.shape[1], dtype=bool)


def _adds_up(known: np.ndarray, total: int, parts: np.ndarray, tolerance: float) -> bool:
    rows = known[:, total] != 0
    error = np.abs(known[:, total] - known[:, parts].sum(axis=1))[rows].sum()
    return bool(rows.mean() > 0.2 and error <= tolerance * np.abs(known[:, total]).sum())
