"""Warnings about a panel that was read as written, but may not be what it seems."""

import numpy as np
import pandas as pd

from snmabayes.errors import counted, listing, quote
from snmabayes.reading.block import Block, show_time
from snmabayes.reading.false_sites import sums_of_sites
from snmabayes.reading.options import Reading

# An outlier is this many times its neighbours in time and nearly all of its site's values.
_OUTLIER_RATIO = 50


def check_blanks(block: Block, reading: Reading) -> None:
    if reading.options.blank is not None or block.layout not in ("wide", "time across"):
        return
    blanks = int(block.blank.sum())
    if blanks <= max(0.05 * block.blank.size, 4) or any("`blank`" in n for n in reading.notes):
        return
    if (block.values == 1).any() and not (block.values == 0).any():
        reading.note(
            f"{blanks:,} cells are empty and none is 0. They were read as missing. "
            "If they mean no cases, set `blank` to zero."
        )


def check_panel(panel: pd.DataFrame, reading: Reading) -> None:
    values = panel.to_numpy()
    missing = np.isnan(values)
    if (empty := missing.all(axis=0)).any():
        reading.note(f"there is no value at all for {listing(panel.columns[empty])}.")
    known = np.where(missing, 0.0, values) if missing.any() else values
    lowest, highest = known.min(axis=0), known.max(axis=0)
    if lowest.min() >= 0 and highest.max() <= 1 and (known == known.round()).all():
        return
    with np.errstate(over="ignore", invalid="ignore"):
        if not reading.before and max(highest.max(), -lowest.min()) < 1e100:
            _check_sum(panel, known, reading)
        if reading.options.cumulative is None:
            _check_cumulative(panel, values, reading)
        if lowest.min() < 0:
            _check_negative(panel, known, reading)
        _check_outliers(panel, np.abs(known) if lowest.min() < 0 else known, missing, reading)


def _cell(panel: pd.DataFrame, row: int, column: int) -> str:
    time = panel.index.get_level_values("time")[row]
    return f"{panel.iat[row, column]:g} for {quote(panel.columns[column])} at {show_time(time)}"


def _check_sum(panel: pd.DataFrame, known: np.ndarray, reading: Reading) -> None:
    sums, names = sums_of_sites(known), panel.columns
    if not sums:
        return
    told = [
        f"{quote(names[total])} equals the sum of {listing(names[np.sort(parts)], 3)}"
        for total, parts in list(sums.items())[:3]
    ]
    more = listing(names[list(sums)[3:]], 100)
    reading.note(
        f"{'; '.join(told)}{f'; {more} are sums too' if more else ''}. "
        "A total is no site: leave it out with `drop`."
    )


def _check_cumulative(panel: pd.DataFrame, values: np.ndarray, reading: Reading) -> None:
    some = values[:, :: max(values.shape[1] // 100, 1)]
    changes = np.diff(some, axis=0)
    if panel.index.nlevels == 2:
        changes = changes[np.diff(panel.index.codes[0]) == 0]
    rises, falls = (changes > 0).sum(axis=0), (changes < 0).sum(axis=0)
    moving = rises + falls >= 5
    # Running totals are corrected downwards now and then.
    if moving.any() and np.mean(falls[moving] <= 0.1 * rises[moving]) >= 0.8:
        reading.note(
            "the series almost never fall, so they look cumulative. Set `cumulative` to take "
            "their increases, or turn it off to say that they are right."
        )


def _check_negative(panel: pd.DataFrame, known: np.ndarray, reading: Reading) -> None:
    negative = known < 0
    if negative.sum() <= 0.2 * (known > 0).sum() and (known == known.round()).all():
        row, column = np.unravel_index(known.argmin(), known.shape)
        reading.note(
            f"{counted(int(negative.sum()), 'negative count')} kept as written; the lowest is "
            f"{_cell(panel, int(row), int(column))}."
        )


def _check_outliers(
    panel: pd.DataFrame, sizes: np.ndarray, missing: np.ndarray, reading: Reading
) -> None:
    if len(sizes) < 6:
        return
    peaks = sizes.max(axis=0)
    # A first sieve: an outlier is several times its site's mean.
    ratio = min(_OUTLIER_RATIO, len(sizes)) / 4
    suspects = np.flatnonzero(peaks > ratio * sizes.mean(axis=0))
    if not len(suspects):
        return
    some = sizes[:: max(len(sizes) // 200, 1), :: max(sizes.shape[1] // 100, 1)]
    floor = np.median(some[some > 0]) if some.any() else peaks.max()
    found = []
    for column in suspects[peaks[suspects] > _OUTLIER_RATIO * floor]:
        rows = np.flatnonzero(~missing[:, column])
        series = sizes[rows, column]
        if len(series) < 6:
            continue
        top = int(series.argmax())
        neighbours = np.delete(series[max(top - 1, 0) : top + 2], min(top, 1)).max()
        bulk = np.sort(series)[-2 - len(series) // 50]
        if (excess := series[top] / max(neighbours, bulk, floor)) > _OUTLIER_RATIO:
            found.append((excess, int(rows[top]), int(column)))
    if found:
        _, row, column = max(found)
        reading.note(
            f"a gross outlier, over {_OUTLIER_RATIO} times the site's other values, was kept at "
            f"{counted(len(found), 'site')}. Check {_cell(panel, row, column)}."
        )
