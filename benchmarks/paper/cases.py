"""The protocols of the paper's case studies (section 4.2), on STAND-INS for its data.

Usage: python -m benchmarks.paper.cases counts|cascades FOLDER

Nothing here is random. docs/paper.md says where the files in FOLDER are published.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import snmabayes as sb
from benchmarks.paper import command, drawing, methods, tables
from benchmarks.paper.protocols import HONG_KONG, TENGCHONG, TIEBA, Split

# The paper's window opens with the epidemic. A flu season opens in week 40 by convention.
SEASONS = replace(HONG_KONG, start_week=40)
STUDIES = {
    "counts": {
        "Flu, all windows": ("germany_flu_states.csv", HONG_KONG),
        "Flu, seasons": ("germany_flu_states.csv", SEASONS),
        "Malaria": ("ecuador_malaria.csv", TENGCHONG),
    },
    "cascades": {
        "Flu presence": ("germany_flu_presence.csv", TIEBA),
        "Policy adoption": ("us_policy_adoption.csv", TIEBA),
    },
}


def read(path: Path) -> pd.DataFrame:
    if not path.is_file():
        raise sb.InputError(f"{path} does not exist; docs/paper.md says where it is published")
    panel = sb.read_panel(path)
    if panel.isna().any(axis=None):
        raise sb.InputError(f"{path} has missing readings, which the peers cannot use")
    return panel


def score(split: Split, sizes: list[int], example_k: int, binary: bool) -> Iterator[command.Row]:
    """A row per method and k for the test, with step 0. At `example_k`, also one per step."""
    recent, truth = split.run.iloc[:-1], split.run.to_numpy()[1:]
    test = slice(split.first_test - 1, None)
    references = {
        methods.MEAN: np.broadcast_to(split.train.mean(), truth.shape),
        methods.LAST: recent.to_numpy(),
    }
    plain = [methods.Answer(name, k, [], rows) for name, rows in references.items() for k in sizes]
    for answer in [*methods.answers(split.train, recent, sizes), *plain]:
        row = {"method": answer.method, "k": answer.k, "converged": answer.converged}
        # The last reading is no probability.
        probable = binary and answer.method != methods.LAST
        errors = methods.errors(truth[test], answer.forecast[test], binary=probable)
        yield row | {"step": 0, "held_out": True} | errors
        if answer.k == example_k:
            for step, pair in enumerate(zip(truth, answer.forecast, strict=True), 1):
                held_out = step >= split.first_test
                yield row | {"step": step, "held_out": held_out, "rmse": methods.rmse(*pair)}


def measure(options: argparse.Namespace) -> Iterator[command.Row]:
    if options.folder is None:
        raise sb.InputError("give the folder that holds the panels, or --redraw")
    studies = STUDIES[options.kind]
    panels = {file: read(options.folder / file) for file, _ in studies.values()}
    for study, (file, protocol) in studies.items():
        for split in protocol.splits(panels[file]):
            command.progress(f"{study}, {split.name}")
            sites, binary = split.run.shape[1], options.kind == "cascades"
            for row in score(split, protocol.sizes(sites), protocol.example_k(sites), binary):
                yield {"study": study, "fold": split.name} | row


def draw(rows: pd.DataFrame, path: Path) -> None:
    # Its line would lie on that of GP-MI. The tables have both.
    rows = rows[rows["method"] != methods.LAGGED_GP]
    figure, panels = drawing.grid(2, rows["study"].nunique(), height=2.7)
    binary = "log_loss" in rows
    for (above, below), (study, part) in zip(
        panels.T, rows.groupby("study", sort=False), strict=True
    ):
        tests, steps = part[part["step"] == 0], part[part["step"] > 0]
        # Counts differ by orders of magnitude between windows, so means are geometric. A single
        # step can be forecast without any error, so there it is that of 1 + RMSE, less 1.
        curve = tables.geometric_means(tests, "rmse", ["k"]).stack().rename("rmse").reset_index()
        by_step = np.log1p(steps["rmse"]).groupby([steps["method"], steps["step"]]).mean()
        drawing.curves(above, curve, "k", "rmse", bars=False)
        drawing.curves(below, np.expm1(by_step).reset_index(), "step", "rmse", bars=False, every=5)
        above.set_title(f"Stand-in: {study.lower()}", loc="left", fontsize=11)
        above.set(xlabel="k", ylabel="RMSE of the test")
        above.locator_params(axis="x", integer=True)
        below.set(xlabel=f"Step, at k = {steps['k'].iloc[0]}", ylabel="RMSE of the step")
        if not binary:
            held = steps.loc[steps["held_out"], "step"]
            below.axvspan(held.min() - 0.5, held.max() + 0.5, color="#eeeeee", zorder=0)
            below.set_xlabel(f"{below.get_xlabel()}; the test is shaded")
            drawing.log_y(above)
            drawing.log_y(below)
    drawing.save(figure, path)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command.parser(__doc__)
    parser.add_argument("kind", choices=list(STUDIES))
    parser.add_argument("folder", type=Path, nargs="?")
    options = parser.parse_args(arguments)
    rows = command.results(options.kind, measure(options), options)

    tests, steps = rows[rows["step"] == 0], rows[rows["step"] > 0]
    example = tests.merge(steps[["study", "k"]].drop_duplicates())
    print("These panels are stand-ins. They are not the paper's data.")
    for name in filter(rows.__contains__, ["rmse", "log_loss"]):
        title = f"{drawing.LABELS[name]} of the test: geometric mean"
        tables.show(title, tables.geometric_means(tests, name, ["study", "k"]))
        tables.show_against_paper(tests, name, ["study"])
        tables.show_against_paper(example, name, ["study", "k"])
    if not steps["held_out"].all():
        fitted = steps[~steps["held_out"]].groupby(["study", "k", "fold", "method"], sort=False)
        fitted = fitted["rmse"].agg(lambda errors: methods.rmse(errors, 0)).reset_index()
        title = "RMSE on the training rows: geometric mean"
        tables.show(title, tables.geometric_means(fitted, "rmse", ["study", "k"]))
    tables.show_convergence(tests)
    draw(rows, options.out / f"paper_{options.kind}.png")


if __name__ == "__main__":
    main()
