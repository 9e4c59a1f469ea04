"""From a block to the panel: gaps, blanks, running totals and coarser periods."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from snmabayes.errors import InputError, counted, quote
from snmabayes.reading import history
from snmabayes.reading.block import Block, show_time
from snmabayes.reading.options import Reading
from snmabayes.reading.periods import into_periods, period_sizes
from snmabayes.reading.time.parse_column import FIRST_YEAR, LAST_YEAR
from snmabayes.reading.time.regular_steps import Step, Steps, regular_steps

# The unit that pandas gives to dates read from text, which differs between its versions.
_DATES = pd.to_datetime(["2000-01-01"]).dtype


class Assembled(NamedTuple):
    panel: pd.DataFrame
    step: str
    gaps: tuple[str, ...]


def assemble(block: Block, reading: Reading) -> Assembled:
    past, summed = _follow_file(block, reading)
    options = reading.options
    axis = regular_steps(block, None if summed else Step.recalled(reading), reading)
    if axis.step is not None and not summed:
        reading.settled["step"] = list(axis.step)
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
    if zero and not options.cumulative:
        values = np.where(blank, 0.0, values)
    times, episodes, step = axis.times, axis.episodes, str(axis.step or "unknown")
    if options.cumulative or options.freq:
        times, episodes, values = _derive(
            values, blank, block, axis, past, reading, zero=zero, summed=summed
        )
        step = options.freq.freqstr if options.freq else step
    if times.dtype.kind == "i" and FIRST_YEAR <= times.min() <= times.max() <= LAST_YEAR:
        step = step.replace("step", "year")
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


def _follow_file(block: Block, reading: Reading) -> tuple[pd.DataFrame | None, bool]:
    """The remembered rows that this file goes on from, and whether it holds whole periods."""
    inherited = "blank" in reading.soft and "blank" not in reading.given
    if inherited and reading.hint("layout") != block.layout and block.blank.any():
        reading.set_aside("blank", "the file has another layout")
    if "freq" in reading.soft and block.times.dtype.kind != "M":
        reading.set_aside("freq", "the times are not dates")
    past = history.recall(block, reading)
    if reading.options.cumulative and "cumulative" in reading.soft:
        if history.follow_totals(block, past, reading):
            return past, False
        if reading.options.cumulative:
            return None, False
    if not reading.options.cumulative and history.is_summed(block, past, reading):
        reading.note("each row was taken for a whole period of `freq`, unlike in the fit's file.")
        return None, True
    same = past is not None and past.attrs["cumulative"] == bool(reading.options.cumulative)
    return past if same else None, False


def _derive(
    values: np.ndarray,
    blank: np.ndarray,
    block: Block,
    axis: Steps,
    past: pd.DataFrame | None,
    reading: Reading,
    *,
    zero: bool,
    summed: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take increases and sum into periods, in each episode. Returns times, episodes and values."""
    options, parts, unknown = reading.options, [], 0
    edges = np.flatnonzero(np.diff(axis.episodes, prepend=-1, append=-1))
    for first, end in pairwise(edges):
        episode = block.episodes.names[axis.episodes[first]] if block.episodes else None
        rows = pd.DataFrame(values[first:end], axis.times[first:end], block.sites)
        if past is not None and (episode is None or past.attrs["episode"] in (None, episode)):
            rows = _after(past, rows, axis.step)
        start = len(rows) - (end - first)
        if options.cumulative and zero:
            rows = _carried(rows, blank[first:end])
        # Increases that stand in for totals, or periods for steps, are nothing to go on from.
        if end == len(values) and not summed and "cumulative" not in reading.unheeded:
            history.remember(rows.iloc[start:], episode, past, reading)
        if options.cumulative:
            totals, rows = rows, _increases(rows, reading)
            unknown += int((rows.isna() & totals.notna()).to_numpy()[start:].sum())
        if options.freq:
            parts.append(into_periods(rows, int(start), axis.step, past, reading, zero=zero))
        else:
            parts.append(rows.iloc[start:])
    values = np.concatenate(parts)
    if not len(values):
        raise InputError(
            "the file covers no period of `freq` as a whole. Add the rest of its rows."
        )
    if unknown and past is not None and np.isnan(values).all():
        raise InputError(
            "no increase is known, as the running totals do not go on from the fit's last, of "
            f"{show_time(past.index[-1])}. Add the row for the step before, or all the rows since."
        )
    if unknown:
        reading.note(
            f"{counted(unknown, 'running total')} had no total just before, in the first row or "
            "after a gap, so the increase there is missing."
        )
    if options.cumulative and 3 * (values < 0).sum() > max((values > 0).sum(), 3):
        reading.note("the values fall too often to be running totals. Check `cumulative`.")
    episodes = np.repeat(axis.episodes[edges[:-1]], list(map(len, parts)))
    return np.concatenate([part.index for part in parts]), episodes, values


def _after(past: pd.DataFrame, rows: pd.DataFrame, step: Step | None) -> pd.DataFrame:
    """Put the remembered steps before the rows. Totals may skip some, but sums need them all."""
    if step is None or rows.index[0] <= past.index[0]:
        return rows
    times = pd.Index(step.after(rows.index.to_numpy()[:1], np.arange(-len(past) - 31, 0)))
    if not past.attrs["cumulative"]:
        times = times[np.flatnonzero(~times.isin(past.index))[-1] + 1 :]
    earlier = past.reindex(times, columns=rows.columns)
    return pd.DataFrame(np.vstack([earlier, rows]), times.append(rows.index), rows.columns)


def _carried(totals: pd.DataFrame, blank: np.ndarray) -> pd.DataFrame:
    """Where blanks mean no cases, a blank total is the one before it, or 0 at the start."""
    values = np.vstack([np.zeros(totals.shape[1]), totals])
    unchanged = np.pad(blank, ((len(values) - len(blank), 0), (0, 0)))
    written = np.maximum.accumulate(np.where(unchanged, 0, np.arange(len(values))[:, None]))
    return pd.DataFrame(np.take_along_axis(values, written, 0)[1:], totals.index, totals.columns)


def _increases(totals: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Difference running totals. What built up before the first row belongs to no known step."""
    before = np.where(totals.to_numpy()[:1] == 0, 0.0, np.nan)
    if reading.options.freq:
        # A period's increase needs only its last total and that of the period before.
        sizes = period_sizes(totals.index.to_numpy(), reading)
        totals = totals.groupby(np.repeat(np.arange(len(sizes)), sizes)).bfill()
    return pd.DataFrame(np.diff(totals, axis=0, prepend=before), totals.index, totals.columns)
