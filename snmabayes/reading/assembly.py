"""From a block to the panel: gaps, blanks, running totals and coarser periods."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from snmabayes.errors import InputError, counted, quote
from snmabayes.reading.block import Block, show_time
from snmabayes.reading.limits import check_panel_size
from snmabayes.reading.options import Reading
from snmabayes.reading.time.regular_steps import Steps, regular_steps

# The unit that pandas gives to dates read from text, which differs between its versions.
_DATES = pd.to_datetime(["2000-01-01"]).dtype


class Assembled(NamedTuple):
    panel: pd.DataFrame
    step: str
    gaps: tuple[str, ...]


def assemble(block: Block, reading: Reading) -> Assembled:
    options = reading.options
    axis = regular_steps(block, reading)
    absent = axis.source < 0
    values, blank = block.values, block.blank
    if not np.array_equal(axis.source, np.arange(len(values))):
        values, blank = values[axis.source], blank[axis.source]
        values[absent], blank[absent] = np.nan, True
    zero = options.blank == "zero" or (options.blank is None and block.layout == "line list")
    gaps = () if zero and block.layout == "line list" else _gaps(axis, block)
    if gaps:
        steps, more = counted(int(absent.sum()), "time step"), " and later" * (len(gaps) > 1)
        filling = "zero" if zero else "missing"
        reading.note(f"the file has nothing for {steps} ({gaps[0]}{more}), filled in as {filling}.")
    if options.cumulative:
        values = _increments(values, blank if zero else None, axis, reading)
    elif zero:
        values = np.where(blank, 0.0, values)
    times, episodes, step = axis.times, axis.episodes, str(axis.step)
    if options.freq is not None:
        times, episodes, values = _aggregate(values, axis, options.freq, reading, zero=zero)
        step = options.freq.freqstr
    index = pd.Index(times.astype(_DATES) if times.dtype.kind == "M" else times, name="time")
    if block.episodes is not None:
        names = pd.Index(block.episodes.names)[episodes]
        index = pd.MultiIndex.from_arrays([names, index], names=["episode", "time"])
    values = np.require(values, requirements="W")
    return Assembled(pd.DataFrame(values, index, pd.Index(block.sites), copy=False), step, gaps)


def _gaps(axis: Steps, block: Block) -> tuple[str, ...]:
    edges = np.flatnonzero(np.diff(axis.source < 0, prepend=False, append=False))
    gaps = []
    for first, last in zip(edges[::2], edges[1::2] - 1, strict=True):
        gap = " to ".join(dict.fromkeys(show_time(axis.times[i]) for i in (first, last)))
        within = block.episodes and f" in {quote(block.episodes.names[axis.episodes[first]])}"
        gaps.append(gap + (within or ""))
    return tuple(gaps)


def _increments(
    totals: np.ndarray, unchanged: np.ndarray | None, axis: Steps, reading: Reading
) -> np.ndarray:
    """Difference running totals. What built up before the first row belongs to no known step."""
    starts = np.append(True, np.diff(axis.episodes) != 0)
    if unchanged is not None:
        totals = np.where(unchanged & starts[:, None], 0.0, totals)
        written = np.where(unchanged & ~starts[:, None], 0, np.arange(len(totals))[:, None])
        totals = np.take_along_axis(totals, np.maximum.accumulate(written), axis=0)
    values = np.diff(totals, axis=0, prepend=np.nan)
    values[starts] = np.where(totals[starts] == 0, 0.0, np.nan)
    if unknown := int((np.isnan(values) & ~np.isnan(totals)).sum()):
        reading.note(
            f"{counted(unknown, 'running total')} had no total just before, in the first row or "
            "after a gap, so the increase there is missing."
        )
    if 3 * (values < 0).sum() > max((values > 0).sum(), 3):
        reading.note("the values fall too often to be running totals. Check `cumulative`.")
    return values


def _aggregate(
    values: np.ndarray, axis: Steps, freq: pd.offsets.BaseOffset, reading: Reading, *, zero: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sum into periods. A period with a missing step is missing, as its sum would be too low."""
    if axis.times.dtype.kind != "M":
        raise InputError("the times are plain numbers, not dates, so `freq` does not apply.")
    starts = np.flatnonzero(np.append(True, np.diff(axis.episodes) != 0))
    labels, sums, partial, spoilt = [], [], [], 0
    for times, part in zip(*(np.split(a, starts[1:]) for a in (axis.times, values)), strict=True):
        sizes = _period_sizes(times, freq, values.shape[1])
        held = sizes.to_numpy() > 0
        if axis.step is not None and not held.all():
            raise InputError(f"`freq` {freq.freqstr} is finer than the file's step of {axis.step}.")
        firsts = (sizes.cumsum() - sizes).to_numpy()[held]
        total = np.full((len(sizes), values.shape[1]), 0.0 if zero else np.nan)
        total[held] = np.add.reduceat(part, firsts)
        spoilt += int((np.isnan(total[held]) & np.logical_or.reduceat(part == part, firsts)).sum())
        if axis.step is not None:
            partial += _partial_ends(times, sizes, freq)
        elif not held.all():
            filling = "zero" if zero else "missing"
            reading.note(f"periods without any row in the file were filled in as {filling}.")
        labels.append(sizes.index.to_numpy())
        sums.append(total)
    if spoilt > sum(int((~np.isnan(total)).sum()) for total in sums):
        raise InputError(
            "most periods of `freq` lack a value for some step, so their sums are unknown. "
            "If blanks and absent rows mean no cases, set `blank` to zero."
        )
    if spoilt:
        reading.note(
            f"{counted(spoilt, 'sum')} lack a step of their period, and are missing."
            + ("" if zero else " If blanks mean no cases, set `blank` to zero.")
        )
    if partial:
        reading.note(
            f"the file covers only part of the period {' and '.join(partial[:2])}"
            f"{' and others' if len(partial) > 2 else ''}, so the sums there may be too low."
        )
    episodes = np.repeat(axis.episodes[starts], list(map(len, labels)))
    return np.concatenate(labels), episodes, np.concatenate(sums)


def _period_sizes(times: np.ndarray, freq: pd.offsets.BaseOffset, sites: int) -> pd.Series:
    index = pd.DatetimeIndex(times.astype(_DATES))
    try:
        period = (index[0] + 2 * freq) - (index[0] + freq)
        check_panel_size((index[-1] - index[0]).total_seconds() / period.total_seconds(), sites)
        return pd.Series(0, index).resample(freq).size()
    except InputError:
        raise
    except (ValueError, OverflowError, ZeroDivisionError) as error:
        raise InputError(f"`freq` {freq.freqstr} cannot divide these times: {error}") from error


def _partial_ends(times: np.ndarray, sizes: pd.Series, freq: pd.offsets.BaseOffset) -> list[str]:
    """The first and last period, if one more step of the file would still fall in them."""
    if len(times) < 2:
        return []
    first, last = pd.Timestamp(times[0]), pd.Timestamp(times[-1])
    step = pd.Timestamp(times[1]) - first
    if step.days >= 28 and (first.day == last.day or (first.is_month_end and last.is_month_end)):
        step = pd.DateOffset(months=round(step.days / 30.4))
    longer = _period_sizes(np.append(times, (last + step).to_numpy()), freq, 1)
    ends = [sizes.index[-1]] if len(longer) == len(sizes) else []
    earlier = _period_sizes(np.append((first - step).to_numpy(), times), freq, 1)
    if earlier.index[0] == sizes.index[0]:
        ends.insert(0, sizes.index[0])
    return list(dict.fromkeys(map(show_time, ends)))
