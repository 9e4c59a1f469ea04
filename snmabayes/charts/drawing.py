"""Draw a chart with Matplotlib. No global setting is changed."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path

from snmabayes.charts.chart import (
    DIVERGING,
    GREY,
    INK,
    Areas,
    Axis,
    Band,
    Bars,
    Cells,
    Chart,
    Line,
    Mark,
    Points,
)
from snmabayes.errors import InputError

LONGEST_NAME = 36


def draw(chart: Chart, ax: Axes | None, key: Sequence[str] = ()) -> Axes:
    """`key` holds lines of text to set beside the chart."""
    if ax is None:
        ax = plt.subplots(figsize=_size(chart), layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes; got {type(ax).__name__}")
    # Axes that share a scale with an earlier chart must go on showing all of it.
    earlier = [other for other in ax.get_shared_y_axes().get_siblings(ax) if other.has_data()]
    if earlier and chart.y.kind == "number":
        low, high = ax.get_ylim()
        chart = replace(
            chart, y=replace(chart.y, low=min(low, chart.y.low), high=max(high, chart.y.high))
        )
    if key:
        lines = "\n".join(map(_shortened, key))
        ax.text(
            1.03,
            1,
            lines,
            transform=ax.transAxes,
            va="top",
            size="small",
            color=INK,
            linespacing=1.6,
            **_literal(key),
        )
    for mark in chart.marks:
        _mark(mark, ax)
    ax.set_title(chart.title, loc="left", fontsize="large", color=INK, **_literal([chart.title]))
    _axis(chart.x, ax.xaxis, ax.set_xscale, ax.set_xlim)
    _axis(chart.y, ax.yaxis, ax.set_yscale, ax.set_ylim)
    if chart.x.kind == "names" and any(len(text) > 3 for _, text in chart.x.ticks or ()):
        ax.tick_params(axis="x", labelrotation=90)
    if chart.aspect:
        ax.set_box_aspect(chart.aspect)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set(color=GREY, visible=chart.x.kind != "names" and chart.x.ticks != [])
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        # Bars may fill every corner, so their legend goes below.
        place: dict[str, Any] = {"loc": "best"}
        if chart.y.kind == "names":
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.5}
            place["ncols"] = 3
        legend = ax.legend(**place, fontsize="small", edgecolor="#dfe4e9", framealpha=0.85)
        for handle in legend.legend_handles:
            if hasattr(handle, "set_sizes"):
                handle.set_sizes([30])  # type: ignore[union-attr]
    return ax


def _size(chart: Chart) -> tuple[float, float]:
    if chart.x.kind == "names":
        return 3.6 + 0.38 * len(chart.x.ticks or ()), 2.2 + 0.22 * len(chart.y.ticks or ())
    if chart.y.kind == "names":
        return 6.4, 1.5 + 0.3 * max(len(chart.y.ticks or ()), 3)
    return (5.4, 0.9 + 4.6 * chart.aspect) if chart.aspect else (7.5, 3.4)


def _mark(mark: Mark, ax: Axes) -> None:
    if isinstance(mark, Cells):
        return _cells(mark, ax)
    style: dict[str, Any] = {"color": mark.colour, "label": mark.label or None}
    if isinstance(mark, Line):
        dot = "o" if len(mark.x) == 1 else ""
        ax.plot(mark.x, mark.y, ls="--" if mark.dashed else "-", lw=1.4, marker=dot, **style)
    elif isinstance(mark, Band):
        ax.fill_between(mark.x, mark.low, mark.high, lw=8 * (len(mark.x) == 1), **style)
    elif isinstance(mark, Points):
        ax.scatter(mark.x, mark.y, (0.75 * mark.size) ** 2, lw=0, zorder=3, **style)
        for x, y, text in zip(mark.x, mark.y, mark.texts, strict=False):
            ax.text(x, y, text, color="white", ha="center", va="center_baseline", size=8)
    elif isinstance(mark, Areas):
        rings = (Path(np.vstack([r, r[:1]]), closed=True) for area in mark.areas for r in area)
        shape = Path.make_compound_path(*rings)
        ax.add_patch(PathPatch(shape, fc=mark.colour, ec="white", lw=0.4, label=style["label"]))
    elif isinstance(mark, Bars):
        bars = ax.barh(mark.rows, mark.end - mark.start, mark.thickness, mark.start, **style)
        if mark.texts:
            ax.bar_label(bars, list(mark.texts), padding=4, color=INK)


def _cells(cells: Cells, ax: Axes) -> None:
    squares = [
        Rectangle((column - size / 2, row - size / 2), size, size)
        for (row, column), size in np.ndenumerate(cells.sizes)
    ]
    patches = PatchCollection(
        squares,
        cmap=LinearSegmentedColormap.from_list("links", DIVERGING),
        norm=Normalize(-cells.limit, cells.limit),
        array=cells.mean.ravel(),
    )
    ax.add_collection(patches)
    label = f"{cells.label};\nsmall where its 95% interval holds 0"
    ax.figure.colorbar(patches, ax=ax, label=label, extend="both", shrink=0.7, aspect=30)


def _axis(axis: Axis, side: Any, set_scale: Any, set_limits: Any) -> None:
    if axis.kind == "log":
        set_scale("log")
        side.set_minor_formatter(ticker.NullFormatter())
        side.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if axis.high < 50 * axis.low else (1,))
        )
        side.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    elif axis.kind == "date":
        side.axis_date()
        side.set_major_formatter(dates.ConciseDateFormatter(side.get_major_locator()))
    elif axis.kind == "percent":
        side.set_major_formatter(ticker.PercentFormatter(1))
    if axis.ticks is not None:
        texts = [_shortened(text) for _, text in axis.ticks]
        side.set_ticks([place for place, _ in axis.ticks], texts, **_literal(texts))
    set_limits(axis.low, axis.high)
    side.set_label_text(axis.label, color=INK)
    side.set_tick_params(which="both", length=0, pad=5, labelcolor=INK)
    side.grid(axis.ticks is None, **({"color": "#e8ebee"} if axis.ticks is None else {}))


def _shortened(text: str) -> str:
    """Cut in the middle, since long names often differ only at their ends."""
    half = LONGEST_NAME // 2
    return text if len(text) <= LONGEST_NAME else f"{text[: half - 1]}\u2026{text[-half:]}"


def _literal(texts: Iterable[str]) -> dict[str, Any]:
    """Text properties that show these names as they are, in whatever script."""
    families = list(plt.rcParams["font.family"])
    wanted = {ord(letter) for text in texts for letter in text if not letter.isascii()}
    if wanted:
        wanted -= _letters(font_manager.findfont(font_manager.FontProperties(family=families)))
    for font in _fonts() if wanted else ():
        if wanted and (found := wanted & _letters(font.fname)):
            families.append(font.name)
            wanted -= found
    return {"parse_math": False, "usetex": False, "fontfamily": families}


@cache
def _fonts() -> list[font_manager.FontEntry]:
    """The upright fonts of this machine, sans-serif first."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once and for all, so it misses any that were installed later.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    upright = [f for f in manager.ttflist if f.style == "normal" and f.weight in (400, "normal")]
    # The font of last resort claims every letter, and draws a box for each.
    usable = [font for font in upright if "Last Resort" not in font.name]
    return sorted(usable, key=lambda font: ("Sans" not in font.name, font.name))


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):
        # Matplotlib's list of fonts outlives the files.
        return frozenset()
