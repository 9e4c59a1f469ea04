"""Round numbers and dates along an axis, few enough to fit a phone."""

import numpy as np
import pandas as pd

from snmabayes.charts.chart import Axis

MOST_TICKS = 5


def ticks(axis: Axis) -> list[tuple[float, str]]:
    """(position, text), in order."""
    if axis.ticks is not None:
        return list(axis.ticks)
    if axis.kind == "date":
        # A date is long, and at the very end it would stick out of the chart.
        return _dates(axis.low, axis.high - 0.03 * (axis.high - axis.low))
    if axis.kind == "log":
        return _powers(axis.low, axis.high)
    unit, sign = (100, "%") if axis.kind == "percent" else (1, "")
    return [(x / unit, text + sign) for x, text in _numbers(axis.low * unit, axis.high * unit)]


def _numbers(low: float, high: float) -> list[tuple[float, str]]:
    power = 10 ** np.floor(np.log10((high - low) / MOST_TICKS))
    step = next(
        m * power for m in (1, 2, 5, 10, 20) if (high - low) / (m * power) < MOST_TICKS + 0.2
    )
    places = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    if not 1e-5 <= step < 1e11:
        return [(x, f"{x:z.4g}") for x in places]
    unit, suffix = 1.0, ""
    if step >= 1e4:
        unit, suffix = (1e6, "M") if max(-low, high) >= 1e6 else (1e3, "k")
    decimals = max(0, -int(np.floor(np.log10(step / unit) + 1e-9)))
    # Years and week numbers take no separator.
    comma = "," if low <= 0 or high >= 1e4 else ""
    return [(x, f"{x / unit:z{comma}.{decimals}f}{suffix if x else ''}") for x in places]


def _powers(low: float, high: float) -> list[tuple[float, str]]:
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    places = np.outer(decades, (1, 2, 5) if high < 50 * low else (1,)).ravel()
    places = places[(places >= low) & (places <= high)]
    if len(places) < 2:
        return _numbers(low, high)[::2]
    return [(x, f"{x:.2g}") for x in places[:: -(-len(places) // 3)]]


def _dates(low: float, high: float) -> list[tuple[float, str]]:
    first, last = (np.datetime64(round(day * 86400), "s") for day in (low, high))
    # (unit, steps, the most ticks, format), from the coarsest.
    for unit, steps, most, form in (
        ("Y", (1, 2, 5, 10, 20, 50, 100, 500), 5, "%Y"),
        ("M", (1, 2, 3, 4, 6, 12), 3, "%b %Y"),
        ("D", (1, 2, 7, 14, 28), 3, "%d %b %Y"),
        ("h", (1, 3, 6, 12, 24), 3, "%d %b %H:%M"),
    ):
        kind = f"datetime64[{unit}]"
        start, end = (time.astype(kind).astype(int) + 1 for time in (first, last))
        whole = np.arange(start, end).astype(kind)
        if len(whole) >= 2:
            thinned = (whole[whole.astype(int) % step == 0] for step in steps)
            whole = next((found for found in thinned if len(found) <= most), whole[:1])
            seconds = whole.astype("datetime64[s]")
            return list(
                zip(seconds.astype(float) / 86400, pd.Index(seconds).strftime(form), strict=True)
            )
    return [((low + high) / 2, f"{pd.Timestamp(first + (last - first) // 2):%d %b %Y %H:%M}")]
