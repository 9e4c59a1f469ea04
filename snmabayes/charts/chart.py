"""What a chart shows, apart from how it is drawn: by Matplotlib, or as part of a web page."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from snmabayes.arrays import Floats
from snmabayes.display import printable

# Blue and orange stay apart under every common colour blindness, and in grey print.
BLUE, ORANGE, INK, GREY = "#0b66a3", "#d9730d", "#1f2a37", "#a3adb8"
PALE_BLUE, MID_BLUE = "#d3e5f3", "#9cc4e4"
DIVERGING = ("#a8480a", "#eeb274", "#f4f4f2", "#82b5dc", "#08508a")
# From unlikely to likely. Each is darker than the last, so the order needs no colour vision.
HEAT, LAND = ("#cfdbe6", "#f3b25c", "#d2601a", "#7a2205"), "#e3e7eb"
# Beyond this many standard deviations, a 95 % interval leaves out zero.
CLEAR = 1.96


@dataclass(frozen=True)
class Axis:
    """`kind` "date" counts days from 1970, and "names" has a row or column at 0, 1, 2, ...

    Attributes:
        ticks: (position, text), where the renderer is not to choose them.
    """

    label: str
    low: float
    high: float
    kind: Literal["number", "percent", "log", "date", "names"] = "number"
    ticks: Sequence[tuple[float, str]] | None = None

    @classmethod
    def around(
        cls,
        label: str,
        *values: Floats | Sequence[float],
        kind: Literal["number", "percent", "log"] = "number",
        margin: float = 0.05,
    ) -> "Axis":
        """Wide enough for all finite values. An end that is exactly zero gets no margin."""
        found = np.concatenate([np.ravel(part) for part in values]).astype(float)
        found = np.log(found[found > 0]) if kind == "log" else found
        found = found[np.isfinite(found)]
        low, high = (found.min(), found.max()) if len(found) else (0.0, 1.0)
        room = margin * (high - low) if high > low else abs(high) / 10 or 1.0
        if kind == "log":
            return cls(label, float(np.exp(low - room)), float(np.exp(high + room)), kind)
        return cls(label, float(low - room * (low != 0)), float(high + room), kind)

    @classmethod
    def of_names(cls, names: Sequence[object], label: str = "", *, down: bool = True) -> "Axis":
        ends = (-0.5, max(len(names), 1) - 0.5)
        low, high = ends[::-1] if down else ends
        return cls(label, low, high, "names", [(i, printable(n)) for i, n in enumerate(names)])


@dataclass(frozen=True, eq=False)
class Line:
    """A NaN breaks the line."""

    x: Floats
    y: Floats
    colour: str
    label: str = ""
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Band:
    x: Floats
    low: Floats
    high: Floats
    colour: str
    label: str = ""


@dataclass(frozen=True, eq=False)
class Points:
    """`size` is the diameter in pixels. `texts` are written inside the points.

    On a web page `tips` show under the pointer.
    """

    x: Floats
    y: Floats
    colour: str
    label: str = ""
    size: float = 7
    texts: Sequence[str] = ()
    tips: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Areas:
    """Each area is a list of (point, 2) rings. A ring inside another is a hole."""

    areas: Sequence[Sequence[Floats]]
    colour: str
    label: str = ""
    tips: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Bars:
    """Horizontal, in rows of an axis of names. `texts` are written after their ends."""

    rows: Floats
    end: Floats
    colour: str
    label: str = ""
    texts: Sequence[str] = ()
    start: Floats | float = 0.0
    thickness: float = 0.62


@dataclass(frozen=True, eq=False)
class Cells:
    """A (row, column) heat map. A cell is small where its interval holds zero."""

    mean: Floats
    sd: Floats
    limit: float
    label: str

    @property
    def sizes(self) -> Floats:
        return np.where(np.abs(self.mean) > CLEAR * self.sd, 0.94, 0.42)


Mark = Line | Band | Points | Areas | Bars | Cells


@dataclass(frozen=True, eq=False)
class Chart:
    """`aspect` is the height over the width, where the shape has a meaning."""

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    aspect: float | None = None


def figure(value: float, digits: int = 3) -> str:
    """A number as a reader expects it: three digits, or whole with separators."""
    if not np.isfinite(value):
        return "\u2013"
    if value and not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    places = max(digits - 1 - int(np.floor(np.log10(abs(value)))), 0) if value else 0
    return f"{value:,.{places}f}"


def percent(share: float) -> str:
    """A share, with a decimal where a whole number would read as 0 % or 100 %."""
    if not np.isfinite(share):
        return "\u2013"
    return f"{share:.1%}" if 5e-4 < min(abs(share), abs(1 - share)) <= 0.005 else f"{share:z,.0%}"
