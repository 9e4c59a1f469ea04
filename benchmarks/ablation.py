"""What each part of the default model is worth, by backtests on a folder of panels.

Usage: python -m benchmarks.ablation FOLDER

Each score is a ratio to the default model's, as a geometric mean over the panels and over
k = 10, 20 and 35 % of the sites; for 0/1 data, which is slower, at 10 % only. Above 1, the
change does harm.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import snmabayes as sb

SHARES, FOLDS = (0.1, 0.2, 0.35), 3
LOSSES = ["rmse", "wis", "log_loss"]

BOTH: dict[str, dict[str, Any]] = {
    "own_variance=0": {"own_variance": 0},
    "tempering=1": {"tempering": 1},
    "pooling=0": {"pooling": 0},
    'criterion="gamma"': {"criterion": "gamma"},
    "intercept=False": {"intercept": False},
    "seasons=()": {"seasons": ()},
    "calibration=False": {"calibration": False},
}
GAUSSIAN: dict[str, dict[str, Any]] = {
    'transform="none"': {"transform": "none"},
    'terms="linear"': {"terms": "linear"},
}


def backtest(panel: pd.DataFrame, model: sb.Model) -> Any:
    shares = SHARES[:1] if panel.fillna(0).isin([0, 1]).all(axis=None) else SHARES
    sizes = sorted({max(2, round(panel.shape[1] * share)) for share in shares})
    return sb.backtest(panel, sizes, model=model, baselines=(), folds=FOLDS)


def main(folder: str) -> None:
    warnings.simplefilter("ignore", sb.DataWarning)
    rows = {}
    for path in sorted(Path(folder).glob("*.csv")):
        print(path.stem, file=sys.stderr)
        panel = sb.read_panel(path)
        default = backtest(panel, sb.Model())
        changes = BOTH | (GAUSSIAN if "rmse" in default.curve else {})
        models = {name: sb.Model(**fields) for name, fields in changes.items()}
        for name, model in (models | {"Model.paper()": sb.Model.paper()}).items():
            ratios = (backtest(panel, model).curve / default.curve).filter(LOSSES)
            rows[name, path.stem] = np.log(ratios).mean()
    print(np.exp(pd.DataFrame(rows).T.groupby(level=0).mean()).round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
