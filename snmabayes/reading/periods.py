"""Sums and means over the periods of `freq`. A period covered in part is not a whole one."""

import numpy as np
import pandas as pd

from snmabayes.errors import InputError, counted
from snmabayes.reading.block import show_time
from snmabayes.reading.limits import check_panel_size
from snmabayes.reading.options import Reading
from snmabayes.reading.time.regular_steps import Step

# Where no row means no case, steps with this many cases to expect are not empty by chance. Daily
# counts vary far more than a Poisson's, so it is high.
_CASES_MISSED = 10


def period_sizes(times: np.ndarray, reading: Reading) -> pd.Series:
    """How many of the rising times fall in each period, from the first period to the last."""
    freq, index = reading.use("freq"), pd.DatetimeIndex(times)
    if times.dtype.kind != "M":
        raise InputError("the times are plain numbers, not dates, so `freq` does not apply.")
    try:
        period = (index[0] + 2 * freq) - (index[0] + freq)
        check_panel_size((index[-1] - index[0]).total_seconds() / period.total_seconds(), 1)
        # Periods such as 2W start from the first time, so one label fixes them for all later calls.
        known = reading.settled.get("anchor") or ("freq" in reading.soft and reading.hint("anchor"))
        if not known or freq.n == 1:
            sizes = pd.Series(0, index).resample(freq).size()
        else:
            label = pd.Timestamp(known)
            label -= freq * int(1.2 * max((label - index[0]) / period, 0) + 2)
            sizes = pd.Series(0, index.insert(0, label)).resample(freq).size().iloc[1:]
    except InputError:
        raise
    except (ValueError, OverflowError, ZeroDivisionError) as error:
        raise InputError(f"`freq` {freq.freqstr} cannot divide these times: {error}") from error
    sizes = sizes[sizes.cumsum() > 0]
    reading.settled.setdefault("anchor", str(sizes.index[0]))
    return sizes


def into_periods(
    rows: pd.DataFrame,
    start: int,
    step: Step | None,
    past: pd.DataFrame | None,
    reading: Reading,
    *,
    zero: bool,
) -> pd.DataFrame:
    """The periods of one episode that hold a row from `start` on. Those before are remembered."""
    sizes = period_sizes(rows.index.to_numpy(), reading)
    check_panel_size(len(sizes), rows.shape[1])
    held, values = sizes.to_numpy() > 0, rows.to_numpy()
    if not held.all() and step is not None:
        freq = reading.use("freq").freqstr
        raise InputError(f"`freq` {freq} is finer than the file's step of {step}.")
    if not held.all():
        filling = "zero" if zero else "missing"
        reading.note(f"periods without any row in the file were filled in as {filling}.")
    firsts = (sizes.cumsum() - sizes).to_numpy()[held]
    result = np.full((len(sizes), values.shape[1]), 0.0 if zero else np.nan)
    kept = sizes.cumsum().to_numpy() > start
    known = np.zeros(result.shape, dtype=np.int64)
    known[held] = np.add.reduceat(~np.isnan(values), firsts, dtype=np.int64)
    if reading.options.aggregate == "mean":
        with np.errstate(invalid="ignore"):
            result[held] = np.add.reduceat(np.nan_to_num(values), firsts) / known[held]
        return pd.DataFrame(result, sizes.index, rows.columns)[kept]
    result[held] = np.add.reduceat(values, firsts)
    for end in (0, -1):
        if (
            step is not None
            and kept[end]
            and _is_partial(rows, end, step, past, reading, zero=zero)
        ):
            kept[end] = False
    spoilt = int((np.isnan(result) & (known > 0))[kept].sum())
    advice = (
        " If the values are samples, set `aggregate` to mean. If blanks and absent rows mean no "
        "cases, set `blank` to zero."
    ) * (not zero and not reading.options.cumulative)
    if spoilt > (~np.isnan(result[kept])).sum():
        raise InputError(f"most periods of `freq` lack a step, so their sums are unknown.{advice}")
    if spoilt:
        reading.note(
            f"{counted(spoilt, 'sum')} lack a step of the period, and are missing.{advice}"
        )
    return pd.DataFrame(result, sizes.index, rows.columns)[kept]


def _is_partial(
    rows: pd.DataFrame,
    end: int,
    step: Step,
    past: pd.DataFrame | None,
    reading: Reading,
    *,
    zero: bool,
) -> bool:
    """Whether the first (0) or last (-1) period has steps beyond the rows, and so is left out."""
    times = step.after(rows.index.to_numpy()[[end]], np.arange(32) - (0 if end else 31))
    sizes = period_sizes(times, reading)
    size, label = sizes.iloc[-1 - end], show_time(sizes.index[-1 - end])
    beyond = pd.DatetimeIndex(times[1:size] if end else times[-size:-1])
    if not len(beyond):
        return False
    if zero:
        # A list of cases may just have none on those days: ask the nearest days like them.
        cases = rows.sum(axis=1)
        if past is not None and not past.attrs["cumulative"]:
            cases = cases.combine_first(past.reindex(columns=rows.columns).sum(axis=1))
        missed = 0.0
        for time in beyond:
            alike = cases[cases.index.day_of_week == time.day_of_week]
            alike = alike if len(alike) else cases
            missed += alike.iloc[np.abs(alike.index - time).argmin()]
        if not end:
            # An outbreak starts with a few cases, however many the next days have.
            missed = min(missed, len(beyond) * rows.iloc[:2].sum(axis=1).mean())
        if missed < _CASES_MISSED:
            reading.note(f"the rows span only part of the period {label}. The rest counts as zero.")
            return False
    reading.leave_out(f"the period {label}, which the file covers only in part")
    return True
