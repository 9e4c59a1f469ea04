"""Which sites have stopped reporting, and how surely the others report."""

import numpy as np

from snmabayes.arrays import Bools, Ints
from snmabayes.errors import quote
from snmabayes.panel.panel import Panel, show_row

# A shorter silence is a late report. Daily or hourly rows must also miss this many days,
# or a tenth of the panel.
LEAST_ROWS, LEAST_DAYS = 4, 14
MOST_NAMED = 20


def stopped_sites(panel: Panel, watched: Bools | None = None) -> Bools:
    """(site,) those that never reported, or whose last silence is unlike their earlier ones.

    It must be twice as long as any that the site came back from twice, as a seasonal one does.
    A row in which only `watched` sites report says nothing of the others, which were not asked.
    """
    seen = ~np.isnan(panel.values)
    stopped = seen.sum(axis=0) == 0
    if seen.all() or (rows := _by_calendar(panel)) is None:
        return stopped
    seen, least = seen[rows], float(LEAST_ROWS)
    if (clock := panel.timeline.clock).dated:
        least = max(least, min(LEAST_DAYS / clock.step, len(rows) / 10))
    asked = seen.any(axis=1)
    surveyed = asked if watched is None else seen[:, ~watched].any(axis=1)
    for site in np.flatnonzero(~stopped & ~seen[-1]):
        reports = seen[asked if watched is None or watched[site] else surveyed, site]
        *earlier, last = np.diff(np.flatnonzero(reports), append=len(reports)) - 1
        stopped[site] = last >= least and last > 2 * sorted([0, 0, *earlier])[-2]
    return stopped


def stopped_notes(panel: Panel, watched: Bools | None = None) -> list[str]:
    """One sentence on the sites that reported once and have stopped, if there are any."""
    seen = ~np.isnan(panel.values)
    sites = np.flatnonzero(stopped_sites(panel, watched) & seen.any(axis=0))
    if not len(sites) or (rows := _by_calendar(panel)) is None:
        return []
    last = [show_row(panel.index[rows[seen[rows, site]][-1]]) for site in sites]
    named = [
        f"{quote(site)} (last report {at})"
        for site, at in zip(panel.sites[sites], last, strict=True)
    ]
    more = f" and {len(named) - MOST_NAMED:,} more" if len(named) > MOST_NAMED else ""
    return [
        f"{', '.join(named[:MOST_NAMED])}{more} stopped reporting; such a site is a sentinel only "
        "if it is required, or if no other can fill the place"
    ]


def _by_calendar(panel: Panel) -> Ints | None:
    """The rows from first to last. Episodes have an order only if dated, or named by year."""
    if panel.timeline.clock.dated or not panel.timeline.episode.any():
        return np.argsort(np.nan_to_num(panel.timeline.time), kind="stable")
    names = panel.index.get_level_values(0).map(str)
    if not names.str.fullmatch(r"(19|20)\d\d([-/]\d+)?").all():
        return None
    return np.argsort(names.to_numpy(), kind="stable")
