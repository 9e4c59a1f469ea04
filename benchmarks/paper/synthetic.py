"""Failure rate and forecast error against T/N and against noise (section 4.1 of the paper).

Usage: python -m benchmarks.paper.synthetic linear|logistic

T counts the training transitions. Each fold has a network of its own, from seed + fold, so
that the spread over the folds includes the luck of the draw.
"""

import argparse
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import pandas as pd

import snmabayes as sb
from benchmarks.paper import command, drawing, methods, systems, tables

# A sweep varies one of the two, and holds the other at its base.
VOLUMES, BASE_VOLUME = (0.1, 0.25, 0.5, 1, 2), 1
NOISES = {"linear": (-10, 0, 10, 20), "logistic": (0, 0.1, 0.2, 0.3)}
BASE_NOISE = {"linear": 10, "logistic": 0.1}
NOISE_OPTION = {"linear": "snr_db", "logistic": "bit_error_rate"}
NOISE_LABEL = {"linear": "SNR, dB", "logistic": "Bit error rate"}
# The system's basis, and the one that the methods are told. On 0 and 1, x^2 + x is 2x, so
# there is nothing to withhold from them.
PLAIN = {"no basis": ("linear", "linear"), "quadratic": ("quadratic", "quadratic")}
BASES = {"linear": PLAIN | {"quadratic, not told": ("quadratic", "linear")}, "logistic": PLAIN}


def measure(options: argparse.Namespace) -> Iterator[command.Row]:
    system = options.system
    points = [(volume, BASE_NOISE[system]) for volume in options.volumes]
    points += [(BASE_VOLUME, noise) for noise in options.noises or NOISES[system]]
    for (basis, (actual, told)), (volume, noise) in product(
        BASES[system].items(), dict.fromkeys(points)
    ):
        command.progress(f"{basis}, T/N = {volume}, {NOISE_OPTION[system]} = {noise}")
        for fold in range(options.folds):
            truth = sb.simulate(
                system,
                sites=options.sites,
                sentinels=options.sentinels,
                transitions=systems.with_test_fold(volume * options.sites),
                terms=(actual,),
                seed=options.seed + fold,
                **{NOISE_OPTION[system]: noise},
            )
            flips = noise if system == "logistic" else 0.0
            for row in systems.score_fold(
                truth, fold, [options.sentinels], told=told, bit_error_rate=flips
            ):
                yield {"basis": basis, "volume": volume, "noise": noise} | row


def draw(rows: pd.DataFrame, system: str, sweep: str, path: Path) -> None:
    rows = rows[~rows["method"].isin(methods.CONTROLS)]
    if system == "linear":
        # The noise moves the RMSE far more than the choice of method does.
        floor = rows["rmse"].where(rows["method"] == methods.FLOOR)
        floor = floor.groupby([rows["basis"], rows[sweep], rows["fold"]]).transform("max")
        rows = rows.assign(excess=rows["rmse"] / floor)
    scores = [score for score in drawing.LABELS if score in rows]
    figure, panels = drawing.grid(rows["basis"].nunique(), len(scores), height=2.2)
    for line, (basis, part) in zip(panels, rows.groupby("basis", sort=False), strict=True):
        line[0].set_title(f"{system.capitalize()}, {basis}", loc="left", fontsize=11)
        for axes, score in zip(line, scores, strict=True):
            drawing.curves(axes, part, sweep, score)
            if sweep == "volume":
                drawing.log_x(axes, sorted(part["volume"].unique()))
    for axes in panels[-1]:
        axes.set_xlabel("T/N" if sweep == "volume" else NOISE_LABEL[system])
    drawing.save(figure, path)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command.parser(__doc__)
    parser.add_argument("system", choices=list(BASES))
    systems.add_options(parser, sentinels=100)
    parser.add_argument("--volumes", type=float, nargs="+", default=VOLUMES, help="values of T/N")
    parser.add_argument("--noises", type=float, nargs="+", help="in dB, or bit error rates")
    options = parser.parse_args(arguments)
    system, keys = options.system, ["basis", "volume", "noise"]
    rows = command.results(system, measure(options), options)

    for score in filter(rows.__contains__, drawing.LABELS):
        tables.show(f"{drawing.LABELS[score]}: mean (sd)", tables.means(rows, score, keys))
        if not score.startswith("failure"):
            tables.show_against_paper(rows, score, keys)
    tables.show_excess_failure(rows, ["basis"])
    tables.show_convergence(rows)
    sweeps = {"volume": rows["noise"] == BASE_NOISE[system], "noise": rows["volume"] == BASE_VOLUME}
    for sweep, mine in sweeps.items():
        draw(rows[mine], system, sweep, options.out / f"paper_{system}_{sweep}.png")


if __name__ == "__main__":
    main()
