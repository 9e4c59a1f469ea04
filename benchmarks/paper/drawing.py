"""One look for all the figures: Okabe and Ito's colours, and a marker of its own per method."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from matplotlib.transforms import offset_copy
from PIL import Image

from benchmarks.paper import methods

DENSE, SLOW = "Kronecker form", "Model.paper(), one site at a time"
# Colour, marker and line, in the order of the legend.
STYLES = {
    methods.PAPER: ("#0072B2", "o", "-"),
    SLOW: ("#56B4E9", "P", "--"),
    methods.DEFAULT: ("#56B4E9", "D", "--"),
    methods.LASSO: ("#D55E00", "s", "-"),
    methods.REFIT: ("#E69F00", "x", "--"),
    methods.GP: ("#CC79A7", "v", "-"),
    methods.LAGGED_GP: ("#009E73", "^", "--"),
    methods.BARE_REFIT: ("#E69F00", "+", ":"),
    methods.BARE_GP: ("#CC79A7", "1", ":"),
    DENSE: ("black", "*", "-"),
    methods.FLOOR: ("black", "", ":"),
    methods.LAST: ("black", "", ":"),
    methods.MEAN: ("#777777", "", "-."),
}
LABELS = {
    "failure": "Failure, true top k",
    "failure_planted": "Failure, planted set",
    "rmse": "RMSE",
    "log_loss": "Log loss",
    "excess": "RMSE / floor",
}


def grid(rows: int, columns: int, height: float = 2.4) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(10, 0.7 + height * rows), dpi=100, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def curves(
    axes: Axes, rows: pd.DataFrame, x: str, y: str, *, bars: bool = True, every: int = 1
) -> None:
    """Each method's mean, with bars from its lowest replicate to its highest."""
    for place, (method, (colour, marker, line)) in enumerate(STYLES.items()):
        values = rows[rows["method"] == method].groupby(x)[y].agg(["mean", "min", "max"])
        if values.empty:
            continue
        style = {"color": colour, "marker": marker, "linestyle": line, "zorder": 20 - place}
        axes.plot(
            values["mean"], label=method, markersize=4, markevery=every, linewidth=1.3, **style
        )
        if bars:
            # Each method's bars stand a little aside, so that none hides another.
            aside = offset_copy(axes.transData, axes.figure, 1.5 * (place % 7 - 3), units="points")
            drawn = axes.vlines(values.index, values["min"], values["max"], colour, alpha=0.6, lw=1)
            drawn.set_transform(aside)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#eeeeee")
    axes.set_axisbelow(True)
    axes.set_ylabel(LABELS.get(y, y))
    if y.startswith("failure"):
        # On a linear axis, a method at chance would flatten all the others.
        axes.set_yscale("function", functions=(lambda v: np.sqrt(np.abs(v)), np.square))
        axes.set(ylim=(0, 1), yticks=[0, 0.05, 0.2, 0.5, 1])


def log_x(axes: Axes, ticks: list[float]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def log_y(axes: Axes) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(NullLocator())


def save(figure: Figure, path: Path) -> None:
    """Add one legend for all the panels, and write a PNG with a palette, a third of the size."""
    lines = {line.get_label(): line for axes in figure.axes for line in axes.get_lines()}
    handles = [lines[method] for method in STYLES if method in lines]
    columns = len(handles) if len(handles) <= 5 else 4
    figure.legend(handles=handles, loc="outside upper center", ncols=columns, frameon=False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=100).save(path, optimize=True)
