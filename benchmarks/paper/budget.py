"""Forecast error against k, where the linear system has 10 true sentinels (section 4.1).

Usage: python -m benchmarks.paper.budget

The paper leaves open how strong the other sites are, which decides the outcome. So their
gammas are taken three ways. T = N, at 10 dB.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

import snmabayes as sb
from benchmarks.paper import command, drawing, methods, systems, tables

SIZES = (1, 2, 5, 10, 20, 50, 100)
# If the paper's 10 and 0.1 are standard deviations, the trivial gammas are a tenth as large
# beside the sentinels' as if they are variances.
READINGS = {"10 and 0.1 as variances": 1.0, "as standard deviations": 0.1, "no other links": 0.0}


def measure(options: argparse.Namespace) -> Iterator[command.Row]:
    for reading, share in READINGS.items():
        command.progress(reading)
        for fold in range(options.folds):
            truth = sb.simulate(
                sites=options.sites,
                sentinels=options.sentinels,
                transitions=systems.with_test_fold(options.sites),
                seed=options.seed + fold,
            )
            for row in systems.score_fold(systems.quieter(truth, share), fold, options.sizes):
                yield {"reading": reading} | row


def draw(rows: pd.DataFrame, path: Path) -> None:
    rows = rows[~rows["method"].isin(methods.CONTROLS)]
    figure, panels = drawing.grid(1, len(READINGS), height=2.9)
    for axes, (reading, part) in zip(panels[0], rows.groupby("reading", sort=False), strict=True):
        drawing.curves(axes, part, "k", "rmse")
        drawing.log_x(axes, sorted(part["k"].unique()))
        axes.set_title(reading.capitalize(), loc="left", fontsize=11)
        axes.set_xlabel("k")
    drawing.save(figure, path)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command.parser(__doc__)
    systems.add_options(parser, sentinels=10)
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES, help="values of k")
    options = parser.parse_args(arguments)
    rows = command.results("budget", measure(options), options)

    tables.show("RMSE: mean (sd)", tables.means(rows, "rmse", ["reading", "k"]))
    tables.show_against_paper(rows, "rmse", ["reading", "k"])
    tables.show_convergence(rows)
    draw(rows, options.out / "paper_budget.png")


if __name__ == "__main__":
    main()
