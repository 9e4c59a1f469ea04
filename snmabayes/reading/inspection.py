"""What was understood of a file."""

import html
from dataclasses import dataclass

import pandas as pd

from snmabayes.errors import listing
from snmabayes.reading.block import show_time


@dataclass(frozen=True, repr=False, eq=False)
class Inspection:
    """A panel, with how it was read and what was left out on the way.

    `inspect_panel` makes it.

    Attributes:
        source: The file's name, as messages give it.
        layout: "wide", "long", "time across" or "line list".
        step: The time between rows, in words.
        gaps: The stretches of time for which the file has nothing.
        dropped: The rows, columns and sites that were left out, on request or not.
        notes: What was guessed, or looks wrong.
        panel: What `read_panel` returns.
    """

    source: str
    layout: str
    step: str
    gaps: tuple[str, ...]
    dropped: tuple[str, ...]
    notes: tuple[str, ...]
    panel: pd.DataFrame

    @property
    def sites(self) -> tuple[str, ...]:
        return tuple(self.panel.columns)

    @property
    def period(self) -> tuple[pd.Timestamp | int, pd.Timestamp | int]:
        """The first and the last time."""
        times = self.panel.index.get_level_values("time")
        first, last = times[[times.argmin(), times.argmax()]].tolist()
        return first, last

    def _facts(self) -> dict[str, list[str]]:
        panel = self.panel
        missing = int(panel.isna().to_numpy().sum())
        episodes = panel.index.unique(0) if panel.index.nlevels == 2 else []
        more_gaps = [f"and {len(self.gaps) - 5:,} more"] if len(self.gaps) > 5 else []
        return {
            "file": [self.source],
            "layout": [self.layout],
            "period": [f"{' to '.join(map(show_time, self.period))} ({len(panel):,} rows)"],
            "step": [self.step],
            "episodes": [f"{len(episodes):,}: {listing(episodes)}"] if len(episodes) else [],
            "sites": [f"{len(self.sites):,}: {listing(self.sites)}"],
            "values": [
                f"{panel.min().min():g} to {panel.max().max():g}; "
                f"{missing:,} of {panel.size:,} missing"
            ],
            "gaps": [*self.gaps[:5], *more_gaps] or ["none"],
            "dropped": list(self.dropped) or ["nothing"],
            "notes": list(self.notes) or ["none"],
        }

    def __repr__(self) -> str:
        return "\n".join(
            f"{'' if i else name:<10}{line}"
            for name, lines in self._facts().items()
            for i, line in enumerate(lines)
        )

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'
