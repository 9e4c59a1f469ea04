"""The last rows of a file, before differences and sums, from which a later file goes on."""

import json

import numpy as np
import pandas as pd

from snmabayes.errors import InputError
from snmabayes.reading.block import Block
from snmabayes.reading.options import Reading
from snmabayes.reading.time.regular_steps import Step
from snmabayes.reading.words import bare_code


def recall(block: Block, reading: Reading) -> pd.DataFrame | None:
    """The remembered rows, with this file's names for the sites, if it can go on from them."""
    if (text := reading.hint("last_rows")) is None:
        return None
    kept = json.loads(text)
    times = np.array(kept["times"], dtype=kept["dtype"])
    if times.dtype.kind != block.times.dtype.kind or (
        block.episodes and kept["episode"] not in (None, *block.episodes.names)
    ):
        return None
    old = set(kept["sites"])
    spelled = {bare_code(site): site for site in block.sites if site not in old}
    spelled |= {site: site for site in block.sites}
    sites = [spelled.get(site) or spelled.pop(bare_code(site), site) for site in kept["sites"]]
    rows = pd.DataFrame(np.array(kept["values"], dtype=float), times, sites)
    rows = rows.loc[:, ~rows.columns.duplicated()]
    rows.attrs = {"episode": kept["episode"], "cumulative": kept["cumulative"]}
    return rows


def remember(
    rows: pd.DataFrame, episode: str | None, past: pd.DataFrame | None, reading: Reading
) -> None:
    """Keep the last rows, over those of `past`. As a string, as pandas copies `attrs` often."""
    most = int(np.clip(20_000 // rows.shape[1], 35 if reading.options.freq else 8, 400))
    rows = rows.iloc[-most:]
    if past is not None and episode in (None, past.attrs["episode"]):
        episode = past.attrs["episode"]
        new, old = rows.align(past)
        rows = pd.DataFrame(np.where(new.isna(), old, new), new.index, new.columns).iloc[-most:]
    kept = {
        "episode": episode,
        "cumulative": bool(reading.options.cumulative),
        "dtype": str(rows.index.dtype),
        "times": rows.index.astype(str).tolist(),
        "sites": rows.columns.tolist(),
        "values": np.where(rows.isna(), np.array(None), rows).tolist(),
    }
    reading.settled["last_rows"] = json.dumps(kept, separators=(",", ":"))


def follow_totals(block: Block, past: pd.DataFrame | None, reading: Reading) -> bool:
    """Whether the values go on from the remembered totals. Plain increases are taken as such."""
    values = block.values[np.lexsort((block.times, block.episode_codes))]
    changes = np.diff(values, axis=0)
    falling = 3 * (changes < 0).sum() > max((changes > 0).sum(), 3)
    falling &= block.episodes is None or len(block.episodes.names) == 1
    share, restarted = np.nan, False
    if past is not None and len(known := past.loc[: block.times.max()]):
        known = known.reindex(columns=block.sites).ffill()
        totals, now = known.to_numpy()[-1], pd.DataFrame(values).ffill().to_numpy()[-1]
        if (both := (totals > 0) & ~np.isnan(now)).any():
            share = np.median(now[both] / totals[both])
            # Totals that began again rise by about as much as the old ones did.
            usual = np.nansum(known.diff().iloc[-3:].mean().to_numpy()[both])
            rise = np.nansum(changes[-1:, both])
            steady = len(changes) > 0 and not (changes < 0).any()
            restarted = steady and rise * now[both].sum() > usual**2
    if not (share < 0.9 or (falling and len(values) > 3)) and block.layout != "line list":
        return True
    if "cumulative" in reading.given:
        if share < 0.9:
            reading.note("the values are below the fit's last running totals. Check `cumulative`.")
    elif falling or block.layout == "line list" or (share < 0.5 and not restarted):
        reading.set_aside("cumulative", "the values are plainly not running totals")
    else:
        raise InputError(
            "the values are below the fit's last running totals, so they could be increases, or "
            "totals that began again. Set `cumulative` for totals, or turn it off for increases."
        )
    return False


def is_summed(block: Block, past: pd.DataFrame | None, reading: Reading) -> bool:
    """Whether each row holds a whole period of `freq`, where the fit's file had finer steps."""
    freq, step = reading.options.freq, Step.recalled(reading)
    if freq is None or step is None or block.times.dtype.kind != "M" or block.layout == "line list":
        return False
    times = pd.DatetimeIndex(np.unique(block.times))
    period = (times[0] + 2 * freq) - (times[0] + freq)
    steps = period / (step.after(block.times[:1], 1) - block.times[0])[0]
    if steps < 1.5 or (np.diff(times) < 0.9 * period).any():
        return False
    if len(times) > 2:
        return True
    if past is None or not all(map(freq.is_on_offset, times)):
        return False
    # So few rows could be single steps. Their size tells: it is nearer to a step's or a period's.
    recent = past.diff() if past.attrs["cumulative"] else past
    usual = recent.iloc[-round(steps) :].reindex(columns=block.sites).mean().to_numpy()
    now = pd.DataFrame(block.values).mean().to_numpy()
    both = ~np.isnan(usual + now)
    return bool(now[both].sum() >= np.sqrt(steps) * usual[both].sum())
