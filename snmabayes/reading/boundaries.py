"""The outlines of sites, from GeoJSON."""

import json
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.arrays import Floats
from snmabayes.errors import InputError, counted, listing, warn
from snmabayes.paths import PathLike, expanded
from snmabayes.reading.words import bare_code

Boundaries = PathLike | Mapping[str, Any]
# By site, rings of [longitude, latitude]. A ring inside another is a hole.
Outlines = Mapping[str, list[list[list[float]]]]

# Outlines are kept to one part in this many of the map's side, which is finer than a screen.
GRID = 1000


def read_boundaries(source: Boundaries, table: pd.DataFrame) -> Outlines:
    """The areas of the sites that index `table`, matched by their labels or by a column's codes.

    `source` is a file, its contents, or anything with a `__geo_interface__`.
    """
    name = str(source) if isinstance(source, str | os.PathLike) else "the boundaries"
    try:
        features = _contents(source)["features"]
        areas = [(f, rings) for f in features if (rings := list(_rings(f["geometry"])))]
        tags = [{"id": f.get("id"), **(f.get("properties") or {})} for f, _ in areas]
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"cannot read {name} as a GeoJSON FeatureCollection; export it as GeoJSON"
        ) from None
    if not areas:
        raise InputError(f"there is no polygon in {name}; points belong in the table of sites")
    owners = _owners(pd.DataFrame(tags, dtype=object).map(str, na_action="ignore"), table, name)
    found: dict[str, list[Any]] = defaultdict(list)
    for owner, (_, rings) in zip(owners, areas, strict=True):
        if pd.notna(owner):
            found[owner] += rings
    if absent := [site for site in table.index.map(str) if site not in found]:
        warn(f"no area in {name} matches {counted(len(absent), 'site')}: {listing(absent)}")
    if spare := int(owners.isna().sum()):
        warn(f"the map leaves out {counted(spare, 'area')} in {name} with no site in the panel")
    points = np.vstack([ring for rings in found.values() for ring in rings])
    if not (np.abs(points) <= (360, 90)).all():
        raise InputError(
            f"the points in {name} are not longitudes and latitudes; export them in WGS 84"
        )
    width = min(np.ptp(points[:, 0]), np.ptp(points[:, 0] % 360))
    cell = max(width, np.ptp(points[:, 1]), 1e-3) / GRID
    return {site: _coarse(rings, cell) for site, rings in found.items()}


def _contents(source: Any) -> Any:
    if isinstance(source, str | os.PathLike):
        text = expanded(source).read_bytes()
        try:
            return json.loads(text)
        except UnicodeDecodeError:
            return json.loads(text.decode("cp1252"))
    return getattr(source, "__geo_interface__", source)


def _rings(geometry: Mapping[str, Any] | None) -> Iterator[Floats]:
    geometry = geometry or {}
    for part in geometry.get("geometries", ()):
        yield from _rings(part)
    parts = geometry.get("coordinates") or []
    for polygon in {"Polygon": [parts], "MultiPolygon": parts}.get(geometry.get("type", ""), ()):
        yield from (np.array(ring, dtype=float)[:, [0, 1]] for ring in polygon if len(ring) > 2)


def _owners(tags: pd.DataFrame, table: pd.DataFrame, name: str) -> pd.Series:
    """Each area's site, by the property and the key that match the most sites."""
    labels, bare = table.index.map(str), cache(lambda code: bare_code(str(code)))
    columns = {str(n): column for n, column in table.items() if n not in ("cost", "weight")}
    counts = [[str(i + first) for i in range(len(tags))] for first in (0, 1)]
    # The areas' serial numbers would match codes by chance, so they come last, and by name.
    serial = {tag: tags[tag].tolist() in counts for tag in tags}
    matches = []
    for tag in sorted(tags, key=serial.__getitem__):
        keys = [v for n, v in columns.items() if not serial[tag] or n.lower() == tag.lower()]
        for key, form in product([labels, *keys], (str, bare)):
            codes = pd.Index(key, dtype=object).map(form, na_action="ignore")
            sites = pd.Series(labels, codes)[codes.notna() & ~codes.duplicated(keep=False)]
            matches.append(tags[tag].map(form, na_action="ignore").map(sites.to_dict()))
    owners = max(matches, key=lambda match: match.nunique())
    if owners.isna().all():
        raise InputError(
            f"no area in {name} is named like a site: its first has "
            f"{listing(tags.iloc[0].dropna())}, and the panel has {listing(labels, 3)}. "
            "Rename them, or add the areas' names as a column of the table of sites"
        )
    return owners


def _coarse(rings: list[Floats], cell: float) -> list[list[list[float]]]:
    """Snap to a grid, which keeps a border the same for both neighbours."""
    kept = []
    for ring in rings:
        grid = np.round(ring / cell)
        grid = grid[np.diff(grid, axis=0, prepend=np.nan).any(axis=1)]
        kept.append((grid * cell).round(6).tolist())
    return [ring for ring in kept if len(ring) > 3] or [max(kept, key=len)]
