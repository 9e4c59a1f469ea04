"""Draw docs/images/overview.png from the packaged example: python scripts/draw_overview.py"""

from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import snmabayes as sb

TARGET = Path(__file__).parents[1] / "docs" / "images" / "overview.png"
K = 6


def main() -> None:
    example = sb.load_example()
    cases = example.cases
    fit = sb.select(cases.loc[:"1959"], k=K)
    forecast = fit.forecast(cases.loc["1960":, fit.sentinels])
    largest = cases.drop(columns=fit.sentinels).mean().idxmax()

    figure, axes = plt.subplot_mosaic(
        [["map", "total"], ["map", "site"]],
        figsize=(10, 4.4),
        width_ratios=(1, 1.9),
        layout="constrained",
    )
    sb.plots.site_map(fit, example.sites, ax=axes["map"])
    sb.plots.fan(forecast, cases, ax=axes["total"])
    sb.plots.fan(forecast, cases, site=largest, ax=axes["site"]).get_legend().remove()
    titles = {
        "map": f"{K} sentinels of {len(fit.sites)} towns",
        "total": "Measles in all towns, forecast a week ahead from the sentinels",
        "site": f"{largest}, which is not monitored",
    }
    for name, title in titles.items():
        axes[name].set_title(title, loc="left", fontsize=11)
    for name in ("total", "site"):
        axes[name].set_ylabel("Cases a week")

    TARGET.parent.mkdir(exist_ok=True)
    figure.savefig(TARGET, dpi=150)
    # A palette keeps the file small.
    Image.open(TARGET).convert("RGB").quantize(128).save(TARGET, optimize=True)


if __name__ == "__main__":
    main()
