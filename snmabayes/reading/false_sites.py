"""Columns that look like sites but are made of something else: the time, or other sites."""

from contextlib import suppress

import numpy as np
import pandas as pd

from snmabayes.arrays import mask_of
from snmabayes.errors import listing
from snmabayes.execution.guards import one_blas_thread
from snmabayes.reading.block import Block
from snmabayes.reading.options import Reading

# So many rows do not agree with a calendar or a sum by chance, and so many are looked at.
_ENOUGH_ROWS, _MOST_ROWS = 8, 300


def restating_sites(block: Block, reading: Reading) -> np.ndarray:
    """Which of the outermost columns hold a code for the time, such as 201901, or count rows."""
    names = reading.hint("restating") or []
    found = np.array([site in names for site in block.sites])
    if not reading.before and block.layout in ("wide", "time across") and len(block.times) > 2:
        order, count = np.argsort(block.times)[:_MOST_ROWS], len(block.sites)
        outer = sorted({*range(min(6, count)), *range(max(count - 3, 0), count)})
        values, times = block.values[:, outer][order], block.times[order]
        # Where every site is a straight line, as in a made-up example, a line shows nothing.
        lines = not all(_is_line(column, np.arange(len(times))) for column in values.T)
        parts = _calendar(times)
        found[outer] = [_restates(column, times, parts, lines=lines) for column in values.T]
        # An empty column that is named like them belongs with them.
        stems = {block.sites[j][:5] for j in np.flatnonzero(found)}
        found[outer] |= [block.sites[j][:5] in stems and block.blank[:, j].all() for j in outer]
    if found.all():
        return ~found
    if found.any():
        reading.settled["restating"] = names = [block.sites[j] for j in np.flatnonzero(found)]
        reading.leave_out(
            f"{listing(names)}, which only restated the time", asked=bool(reading.before)
        )
    return found


def _calendar(times: np.ndarray) -> np.ndarray:
    """(part, row): the year, then the week, quarter, month and days. Plain steps are one part."""
    if times.dtype.kind != "M":
        return times[None]
    dates = pd.DatetimeIndex(times)
    week = dates.isocalendar().week.to_numpy(dtype=int)
    return np.array([dates.year, week, dates.quarter, dates.month, dates.day, dates.day_of_year])


def _restates(values: np.ndarray, times: np.ndarray, parts: np.ndarray, *, lines: bool) -> bool:
    seen = ~np.isnan(values)
    values, times, rows = values[seen], times[seen], np.flatnonzero(seen)
    if len(rows) < max(0.75 * len(seen), 3) or (values < 0).any():
        return False
    years, *others = parts[:, seen]
    leading = values // 10 ** np.maximum(np.floor(np.log10(values + 0.5)) - 3, 0)
    for off in np.abs([leading - years, values % 10_000 - years]) if years.min() > 1000 else ():
        # A week's year may differ from that of its first day.
        if off.max() <= 1 and np.median(off) == 0:
            return True
    if len(values) < _ENOUGH_ROWS or not np.ptp(values) or not lines:
        return False
    line = _is_line(values, times.astype(np.int64)) or _is_line(values, rows)
    if line and (len(values) > 2 * _ENOUGH_ROWS or values.min() > 10_000):
        return True
    if not others:
        return bool((values == times).all())
    week = np.abs(values - others[0])
    weekly = np.isin(week, (0, 1, 51, 52)).all() and np.ptp(values) >= _ENOUGH_ROWS - 1
    return bool(weekly or any((values == part).all() for part in others[1:]))


def _is_line(values: np.ndarray, along: np.ndarray) -> bool:
    across = (along - along[0]) / max(along[-1] - along[0], 1)
    return np.allclose(values - values[0], across * (values[-1] - values[0]), rtol=1e-9)


@one_blas_thread()
def sums_of_sites(known: np.ndarray) -> dict[int, np.ndarray]:
    """The columns that are sums of other columns, with those others. Missing values are 0."""
    sums = known.sum(axis=0)
    order = np.argsort(sums)[np.sort(sums) > 0]
    if len(order) < 3:
        return {}
    rows = np.argsort(-known[:, order[-1]])[: np.clip(5 * len(order) // 4, _MOST_ROWS, 1500)]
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
        misses += 1 + len(smaller) // 2000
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
    error = np.abs(known[:, total] - known @ mask_of(parts, known.shape[1]))[rows].sum()
    return bool(rows.mean() > 0.2 and error <= tolerance * np.abs(known[:, total]).sum())
