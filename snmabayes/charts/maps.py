"""Maps: sites as shaded areas where they have boundaries, and as points where they have none."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from snmabayes.arrays import Floats, Ints
from snmabayes.charts.chart import (
    BLUE,
    GREY,
    HEAT,
    INK,
    LAND,
    MID_BLUE,
    Areas,
    Axis,
    Chart,
    Mark,
    Points,
)
from snmabayes.display import printable
from snmabayes.errors import listing
from snmabayes.panel.places import Places

# Where the colours of HEAT change.
CHANCES = (0.2, 0.5, 0.8)


@dataclass(frozen=True, eq=False)
class Atlas:
    """Where each site is: its (site, 2) longitude and latitude or NaN, and its rings if any."""

    sites: pd.Index
    points: Floats
    areas: list[list[Floats]]

    @classmethod
    def of(cls, places: Places) -> "Atlas":
        sites = places.table.index
        points = places.table.reindex(columns=["longitude", "latitude"]).to_numpy(float, copy=True)
        areas = [[np.array(ring) for ring in places.outlines.get(str(site), ())] for site in sites]
        rings = [ring for area in areas for ring in area]
        # A country that straddles the 180th meridian, or the prime one, stays in one piece.
        east = np.vstack([points, *rings])[:, 0]
        if len(east := east[~np.isnan(east)]):
            west = min((-180, 0), key=lambda edge: np.ptp((east - edge) % 360).round(6))
            for part in (points, *rings):
                part[:, 0] = (part[:, 0] - west) % 360 + west
        for site in np.flatnonzero(np.isnan(points).any(axis=1)):
            points[site] = max(areas[site], key=len).mean(axis=0) if areas[site] else np.nan
        return cls(sites, points, areas)

    @property
    def shown(self) -> np.ndarray:
        return ~np.isnan(self.points[:, 0])

    @property
    def dot(self) -> float:
        """A site's diameter in pixels."""
        return float(np.clip(130 / len(self.sites) ** 0.5, 4, 13))

    @property
    def omission(self) -> str:
        """A sentence on the sites that a map leaves out, if it leaves out any."""
        absent = self.sites[~self.shown]
        return f"Not on the map, for lack of coordinates: {listing(absent)}." * bool(len(absent))

    def shade(self, sites: Ints, colour: str, label: str, tips: Sequence[str]) -> list[Mark]:
        """These sites in one colour. `tips` has a text for every site of the map."""
        drawn = [site for site in sites if self.areas[site]]
        dots = [site for site in sites if self.shown[site] and not self.areas[site]]
        marks: list[Mark] = []
        if drawn:
            areas = [self.areas[site] for site in drawn]
            marks.append(Areas(areas, colour, label, [tips[site] for site in drawn]))
        if dots:
            x, y = self.points[dots].T
            texts = [tips[site] for site in dots]
            marks.append(Points(x, y, colour, label * (not drawn), self.dot, tips=texts))
        return marks

    def chart(self, title: str, marks: Sequence[Mark]) -> Chart:
        """Degrees are marked only where there are no boundaries to recognise."""
        x, y = np.vstack([self.points[self.shown], *(r for area in self.areas for r in area)]).T
        squeeze = max(np.cos(np.radians((y.min() + y.max()) / 2)), 0.05)
        width, height = np.ptp(x) * squeeze, np.ptp(y)
        width, height = max(width, height / 1.2) or 1.0, max(height, width / 2) or 1.0
        axes = []
        for label, values, side in (("Longitude", x, width / squeeze), ("Latitude", y, height)):
            middle = (values.min() + values.max()) / 2
            ends = middle - 0.55 * side, middle + 0.55 * side
            axes.append(Axis("", *ends, ticks=[]) if any(self.areas) else Axis(label, *ends))
        layers = sorted(marks, key=lambda mark: not isinstance(mark, Areas))
        return Chart(title, axes[0], axes[1], layers, aspect=height / width)

    def sentinels(self, ranked: Ints) -> Chart:
        """The sites at these positions, numbered from 1, among all the others."""
        tips, outlined = [printable(site) for site in self.sites], any(self.areas)
        others = np.setdiff1d(np.arange(len(tips)), ranked)
        ranks = np.flatnonzero(self.shown[ranked])[::-1]
        x, y = self.points[ranked[ranks]].T
        marks = [
            *self.shade(others, LAND if outlined else GREY, "Other site", tips),
            *(self.shade(ranked, MID_BLUE, "", tips) if outlined else ()),
            Points(x, y, BLUE, "Sentinel, by rank", 20, [*map(str, ranks + 1)]),
        ]
        return self.chart("Where the sentinels are", marks)

    def chances(self, title: str, chance: Floats, observed: np.ndarray, tips: list[str]) -> Chart:
        """Each site shaded by a chance, which is NaN if unknown. Observed sites carry a dot."""
        shades = np.where(np.isnan(chance), -1, np.digitize(chance, CHANCES))
        marks = self.shade(np.flatnonzero(shades < 0), GREY, "No threshold", tips)
        for shade, (low, high) in enumerate(pairwise([0, *CHANCES, 1])):
            # The key holds every shade, so that it is the same from week to week.
            marks.append(Areas([], HEAT[shade], f"{100 * low:g}\u2013{high:.0%}"))
            marks += self.shade(np.flatnonzero(shades == shade), HEAT[shade], "", tips)
        seen = np.flatnonzero(observed & self.shown)
        x, y = self.points[seen].T
        marks.append(Points(x, y, INK, "Observed", self.dot / 3, tips=[tips[i] for i in seen]))
        return self.chart(title, marks)
