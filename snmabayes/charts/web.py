"""Draw a chart as HTML and SVG.

Shapes stretch with the page while text and strokes keep their size, so a chart is as legible on
a phone as on paper. Names are real text, which the browser can draw in any script.
"""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from markupsafe import Markup, escape

from snmabayes.arrays import Floats
from snmabayes.charts.chart import (
    CLEAR,
    DIVERGING,
    Areas,
    Axis,
    Band,
    Bars,
    Cells,
    Chart,
    Line,
    Mark,
    Points,
    figure,
)
from snmabayes.charts.ticks import ticks

# Paths are written in whole thousandths of the plot's width and height.
SIDE = 1000
# A packed height is one byte, and the byte after the last level stands for NaN.
LEVELS = 254


def layout(chart: Chart) -> dict[str, Any]:
    """What the template needs to draw a chart."""
    across, up = _ticks(chart.x), _ticks(chart.y, up=True)
    grid = [f"M0 {round(at * SIDE / 100)}H{SIDE}" for at, _ in up if chart.y.ticks is None]
    if chart.x.ticks is None:
        grid += [f"M{round(at * SIDE / 100)} 0V{SIDE}" for at, _ in across]
    layers = [_stretched(f'<path class="grid" d="{"".join(grid)}"/>')]
    for mark in chart.marks:
        layers += [_path(mark, chart), *_shapes(mark, chart)]
    gaps = np.diff([at for at, _ in across], prepend=-100, append=200)
    cells = next((mark for mark in chart.marks if isinstance(mark, Cells)), None)
    return {
        "across": across,
        # How wide each label across may be, in percent, without meeting its neighbour.
        "room": np.minimum(gaps[:-1], gaps[1:]).round(1).tolist(),
        "up": up,
        "layers": Markup("".join(layers)),
        "keys": [
            (_kind(mark), mark.colour, mark.label)
            for mark in chart.marks
            if not isinstance(mark, Cells) and mark.label
        ],
        "scale": cells and (f"{cells.limit:g}", ",".join(DIVERGING)),
    }


def packed(charts: Sequence[Chart]) -> dict[str, Any]:
    """Fan charts that differ only in height, small enough to carry thousands. See page.js."""

    def heights(chart: Chart) -> str:
        rows = [
            np.concatenate([mark.low, mark.high]) if isinstance(mark, Band) else mark.y
            for mark in chart.marks
            if isinstance(mark, Band | Line | Points)
        ]
        levels = _share(np.concatenate(rows), chart.y).clip(0, 1) * LEVELS
        return b64encode(np.nan_to_num(levels.round(), nan=LEVELS + 1).astype("u1").data).decode()

    first = charts[0]
    return {
        "levels": LEVELS,
        "side": SIDE,
        "marks": [
            [
                _kind(mark),
                np.nan_to_num(_share(mark.x, first.x) * SIDE).round().astype(int).tolist(),
            ]
            for mark in first.marks
            if isinstance(mark, Band | Line | Points)
        ],
        "charts": [[_ticks(chart.y, up=True), heights(chart)] for chart in charts],
    }


def _kind(mark: Mark) -> str:
    return "dashed" if isinstance(mark, Line) and mark.dashed else type(mark).__name__.lower()


def _share(values: Floats | float, axis: Axis) -> Floats:
    """From 0 at the axis's left or bottom to 1 at its other end."""
    scale = np.log if axis.kind == "log" else np.asarray
    return np.asarray((scale(values) - scale(axis.low)) / (scale(axis.high) - scale(axis.low)))


def _ticks(axis: Axis, *, up: bool = False) -> list[tuple[float, str]]:
    """(percent from the left or the top, text)."""
    places = ((float(_share(place, axis)), text) for place, text in ticks(axis))
    return [(round(100 * (1 - at if up else at), 1), text) for at, text in places]


def _runs(chart: Chart, x: Floats, *ys: Floats) -> Iterator[list[list[str]]]:
    """For each stretch without a NaN, each y's points as path coordinates."""
    places = np.array([_share(x, chart.x), *(1 - _share(y, chart.y) for y in ys)]) * SIDE
    known = np.flatnonzero(np.isfinite(places).all(axis=0))
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else ():
        left, *tops = places[:, run].round().astype(int).tolist()
        yield [[f"{a} {b}" for a, b in zip(left, top, strict=True)] for top in tops]


def _path(mark: Mark, chart: Chart) -> str:
    if isinstance(mark, Areas):
        paths = (
            f'<path class="mark area" d="{"".join(_ring(ring, chart) for ring in rings)}">'
            f"<title>{escape(tip)}</title></path>"
            for rings, tip in zip(mark.areas, mark.tips, strict=True)
        )
        return _stretched(f'<g color="{mark.colour}">{"".join(paths)}</g>')
    if isinstance(mark, Band):
        runs = _runs(chart, mark.x, mark.low, mark.high)
        path = "".join(f"M{' '.join(low + high[::-1])}z" for low, high in runs)
    elif isinstance(mark, Line):
        path = "".join(f"M{' '.join(run)}h.01" for (run,) in _runs(chart, mark.x, mark.y))
    elif isinstance(mark, Points) and not (mark.texts or mark.tips):
        # A stroke of no length with round caps is a dot that no stretching makes oval.
        path = "".join(f"M{at}h.01" for (run,) in _runs(chart, mark.x, mark.y) for at in run)
    else:
        return ""
    width = f' stroke-width="{mark.size}"' if isinstance(mark, Points) else ""
    return _stretched(f'<path class="mark {_kind(mark)}" color="{mark.colour}"{width} d="{path}"/>')


def _ring(ring: Floats, chart: Chart) -> str:
    """In steps from point to point, which are shorter to write."""
    places = np.column_stack([_share(ring[:, 0], chart.x), 1 - _share(ring[:, 1], chart.y)])
    x, y, *steps = np.diff((places * SIDE).round().astype(int), axis=0, prepend=0).ravel().tolist()
    return f"M{x} {y}l{' '.join(map(str, steps)) or '0 0'}z"


def _stretched(shapes: str) -> str:
    return f'<svg viewBox="0 0 {SIDE} {SIDE}" preserveAspectRatio="none">{shapes}</svg>'


def _shapes(mark: Mark, chart: Chart) -> Iterator[str]:
    """The marks that are placed by percentages, because they carry text."""

    def left(x: Any) -> Any:
        return (100 * _share(x, chart.x)).round(2)

    def top(y: Any) -> Any:
        return (100 - 100 * _share(y, chart.y)).round(2)

    def box(x: float, y: float, width: float, height: float, colour: str, tip: str = "") -> str:
        return (
            f'<rect class="mark" x="{x:.2f}%" y="{y - height / 2:.2f}%" width="{width:.2f}%" '
            f'height="{height:.2f}%" rx="2" fill="{colour}">'
            f"{tip and f'<title>{escape(tip)}</title>'}</rect>"
        )

    rows, columns = chart.y.ticks or (), chart.x.ticks or ()
    if isinstance(mark, Bars):
        starts, ends = left(np.broadcast_to(mark.start, mark.end.shape)), left(mark.end)
        for start, end, y in zip(starts, ends, top(mark.rows), strict=True):
            if np.isfinite(end):
                height = 100 * mark.thickness / len(rows)
                yield box(min(start, end), y, abs(end - start), height, mark.colour)
        for end, y, text in zip(np.nan_to_num(ends), top(mark.rows), mark.texts, strict=False):
            yield f'<text x="{end}%" y="{y}%" dx="6">{escape(text)}</text>'
    elif isinstance(mark, Points):
        words = zip_longest(mark.texts, mark.tips, fillvalue="")
        for x, y, (text, tip) in zip(left(mark.x), top(mark.y), words, strict=False):
            yield (
                f'<circle class="mark" cx="{x}%" cy="{y}%" r="{mark.size / 2 + 1}" '
                f'fill="{mark.colour}">{tip and f"<title>{escape(tip)}</title>"}</circle>'
            )
            if text:
                yield f'<text class="inside" x="{x}%" y="{y}%">{escape(text)}</text>'
    elif isinstance(mark, Cells):
        for (row, column), size in np.ndenumerate(mark.sizes):
            mean, margin = mark.mean.item(row, column), CLEAR * mark.sd.item(row, column)
            link = f"{columns[column][1]} \u2192 {rows[row][1]}"
            tip = f"{link}: {figure(mean, 2)} \u00b1 {figure(margin, 2)}"
            width, height = 100 * size / len(columns), 100 * size / len(rows)
            colour = _blend(mean / mark.limit)
            yield box(left(column) - width / 2, top(row), width, height, colour, tip)


def _blend(share: float) -> str:
    """The diverging colour of a value from -1 to 1."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in DIVERGING]).T
    stops = np.linspace(-1, 1, len(DIVERGING))
    return "#" + bytes(round(np.interp(share, stops, channel)) for channel in channels).hex()
