"""The regular time axis: its step, and a row for every step of every episode."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snmabayes.errors import InputError, counted
from snmabayes.reading.block import Block, show_time
from snmabayes.reading.limits import check_panel_size
from snmabayes.reading.options import Reading

_DAY = 86_400
_NAMED_SECONDS = {"week": 7 * _DAY, "day": _DAY, "hour": 3600, "minute": 60, "second": 1}
_NAMED_MONTHS = {"year": 12, "quarter": 3, "month": 1}


class Step(NamedTuple):
    """A whole number of a unit in which the times are even: "second", "month" or "step"."""

    unit: str
    size: int = 1
    # For months: the day of the month from 0, or -1 for the last.
    day: int = 0

    @classmethod
    def recalled(cls, reading: Reading) -> "Step | None":
        return cls(*step) if (step := reading.hint("step")) else None

    def ticks(self, times: np.ndarray) -> np.ndarray:
        unit = {"month": "datetime64[M]", "second": "datetime64[s]"}.get(self.unit, np.int64)
        return times.astype(unit).astype(np.int64)

    def times(self, ticks: np.ndarray) -> np.ndarray:
        if self.unit == "month":
            firsts = (ticks + (self.day < 0)).astype("datetime64[M]").astype("datetime64[D]")
            return (firsts + np.timedelta64(self.day, "D")).astype("datetime64[s]")
        return ticks.astype("datetime64[s]") if self.unit == "second" else ticks

    def after(self, times: np.ndarray, steps: np.ndarray | int) -> np.ndarray:
        return self.times(self.ticks(times) + self.size * steps)

    def fits(self, times: np.ndarray, within: np.ndarray) -> bool:
        if (self.unit == "step") != (times.dtype.kind != "M"):
            return False
        apart = np.diff(self.ticks(times))[within] % self.size
        return bool((self.after(times, 0) == times).all() and not apart.any())

    def __str__(self) -> str:
        sizes = {"second": _NAMED_SECONDS, "month": _NAMED_MONTHS}.get(self.unit, {"step": 1})
        return next(counted(self.size // n, name) for name, n in sizes.items() if not self.size % n)


@dataclass(frozen=True)
class Steps:
    """One entry for each row of the panel, in order."""

    times: np.ndarray
    episodes: np.ndarray
    # The row of the block that fills it, or -1 in a gap.
    source: np.ndarray
    # None for a single time, and for uneven times, which are allowed only on the way to `freq`.
    step: Step | None


def _unit(times: np.ndarray) -> Step:
    if times.dtype.kind != "M":
        return Step("step")
    days, months = times.astype("datetime64[D]"), times.astype("datetime64[M]")
    if (days == times).all():
        day = (days - months).astype(np.int64)
        if ((days + np.timedelta64(1, "D")).astype("datetime64[M]") > months).all():
            return Step("month", day=-1)
        if np.ptp(day) == 0 and day[0] < 28:
            return Step("month", day=int(day[0]))
    return Step("second")


def regular_steps(block: Block, usual: Step | None, reading: Reading) -> Steps:
    """`usual` is the step of an earlier file, which holds where this one cannot show its own."""
    episode_of = _episodes_in_order(block)
    order = np.lexsort((block.times, episode_of))
    times, episode_of, episodes = block.times[order], episode_of[order], block.episode_codes[order]
    within, options = np.diff(episode_of) == 0, reading.options
    if within.any():
        _refuse_strays(times, episode_of)
    sparse = (
        within.sum() < 2 or block.layout == "line list" or (options.cumulative and options.freq)
    )
    if usual is not None and sparse and usual.fits(times, within):
        step = usual
    elif (own := _own_step(times, within, block.layout, reading)) is not None:
        step = own
    else:
        return Steps(times, episodes, order, None)

    ticks = step.ticks(times)
    firsts = np.flatnonzero(np.append(True, ~within))
    lasts = np.append(firsts[1:], len(times)) - 1
    lengths = (ticks[lasts] - ticks[firsts]) // step.size + 1
    check_panel_size(lengths.sum(dtype=float), len(block.sites))
    starts, episode = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(firsts)), lengths)
    every = step.after(times[firsts][episode], np.arange(len(episode)) - starts[episode])
    rank = np.cumsum(np.append(0, ~within))
    source = np.full(len(episode), -1)
    source[starts[rank] + (ticks - ticks[firsts][rank]) // step.size] = order
    if step != usual and not str(step).startswith("1 "):
        reading.note(f"the time step was taken to be {step}, as no two times are closer.")
    return Steps(every, episodes[firsts][episode], source, step)


def _own_step(times: np.ndarray, within: np.ndarray, layout: str, reading: Reading) -> Step | None:
    if not within.any():
        return None
    scale = _unit(times)
    jumps = np.diff(scale.ticks(times))[within]
    size = int(np.gcd.reduce(jumps))
    if scale.unit == "step" and (layout == "line list" or len(jumps) < 3):
        size = 1
    elif layout == "line list":
        # Cases fall on some days only. Shared weekdays or firsts of months are a coarser report.
        size = size if scale.unit != "second" or not size % (7 * _DAY) else int(np.gcd(size, _DAY))
    elif (odd := _off_step(scale, jumps, size)) is not None:
        if reading.options.freq is not None:
            return None
        before, after = (show_time(times[np.flatnonzero(within)[odd] + i]) for i in (0, 1))
        raise InputError(
            f"the times are not evenly spaced: {after} follows {before}. Mend the time"
            + ", or set `freq` to sum into even periods, with `aggregate` as mean for samples"
            * (scale.unit != "step")
            + "."
        )
    return scale._replace(size=size)


def _episodes_in_order(block: Block) -> np.ndarray:
    """Each row's episode by rank: by its first date, or else as in the file."""
    codes = block.episode_codes
    if block.episodes is None or block.times.dtype.kind != "M":
        return codes
    first = np.full(len(block.episodes.names), block.times.max())
    np.minimum.at(first, codes, block.times)
    return np.argsort(np.argsort(first, kind="stable"))[codes]


def _off_step(scale: Step, jumps: np.ndarray, step: int) -> int | None:
    """A jump that shows the times to be uneven, rather than even with gaps."""
    if scale.unit == "second" and not step % (7 * _DAY):
        return None
    usual = int(np.sort(jumps)[(len(jumps) - 1) // 2])
    if usual == step or (scale.unit != "second" and jumps.min() == step == 1):
        return None
    if 2 * (len(jumps) + 1) >= jumps.sum() // step + 1:
        return None
    odd = np.flatnonzero(jumps % usual)
    return int(odd[0]) if len(odd) else None


def _refuse_strays(times: np.ndarray, episode_of: np.ndarray) -> None:
    """Refuse a time so far from the rest of its episode that its year must be mistyped."""
    dated = times.dtype.kind == "M"
    ticks = times.astype(np.int64)
    jumps = np.where(np.diff(episode_of) == 0, np.diff(ticks), 0)
    least = max(300 * _DAY if dated else 50, 20 * np.median(jumps[jumps > 0]))
    century = 36_500 * _DAY if dated else np.inf
    for i in np.flatnonzero(jumps > min(least, century))[:100]:
        start, end = np.searchsorted(episode_of, [episode_of[i], episode_of[i] + 1])
        sides = [ticks[start : i + 1], ticks[i + 1 : end]]
        few, many = sorted(sides, key=len)
        alone = len(few) <= max(2, len(many) // 100) and len(few) < len(many)
        if jumps[i] > century or (alone and jumps[i] > 2 * np.ptp(many)):
            stray, near = (i, i + 1) if few is sides[0] else (i + 1, i)
            raise InputError(
                f"{show_time(times[stray])} is far from the other times, the nearest being "
                f"{show_time(times[near])}. Is the year mistyped? Mend it, leave it out with "
                "`drop`, or set it apart with `episode`."
            )
