"""On each real panel: how good the alerts were, the rivals, or the default validation.

Usage: python -m benchmarks.panels alerts|rivals|events|validation FOLDER ...
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import snmabayes as sb
from snmabayes.validation.selection import held_out_gap


def size(panel: pd.DataFrame, share: float) -> int:
    return max(2, round(share * panel.shape[1]))


def alerts(panel: pd.DataFrame) -> pd.Series:
    """One step ahead, from 15 % of the sites."""
    table = sb.backtest(panel, size(panel, 0.15), baselines=[]).alerts().droplevel("k")
    scores = table[["caught", "false_alarms", "delay", "skill", "outcome"]]
    return scores.loc[["watched", "unwatched"]].stack()


def rivals(panel: pd.DataFrame) -> pd.Series | None:
    """Each rival's scores over ours, from 20 % of the sites."""
    if panel.index.nlevels > 1:
        return None
    names = ["group_lasso", "gp_mi", "qr", "largest", "random"]
    scores = sb.backtest(panel, size(panel, 0.2), baselines=names).scores.droplevel("k")
    return (scores / scores.iloc[0])[["rmse", "wis"]].stack()


def events(panel: pd.DataFrame) -> pd.Series | None:
    """For 0/1 data, the default search against the converged one, at k = 5 on 50 sites at most."""
    if panel.index.nlevels == 1:
        return None
    panel = panel.iloc[:, :50]
    fit = sb.select(panel, 5)
    careful = sb.select(panel, 5, model=sb.Model(approximation="quadrature"), schedule="paper")
    gap = held_out_gap(fit, fit.sites.get_indexer(careful.sentinels)).share
    return pd.Series({"shared": len({*fit.sentinels} & {*careful.sentinels}), **vars(gap)})


def validation(panel: pd.DataFrame) -> pd.Series:
    """At k = 5, in CPU time."""
    fit, start = sb.select(panel, 5), time.process_time()
    check = sb.validate(fit)
    print(check.headline, flush=True)
    return pd.Series({"seconds": round(time.process_time() - start), "verdict": check.verdict})


def main() -> None:
    questions = {each.__name__: each for each in (alerts, rivals, events, validation)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("question", choices=questions)
    parser.add_argument("folders", nargs="+", type=Path)
    options, found = parser.parse_args(), {}
    warnings.simplefilter("ignore", sb.DataWarning)
    for path in (path for folder in options.folders for path in sorted(folder.glob("*.csv"))):
        if (row := questions[options.question](sb.read_panel(path))) is not None:
            found[path.stem] = row
    table = pd.DataFrame(found).T.infer_objects()
    if options.question == "rivals":
        table = np.exp(np.log(table).mean()).unstack([2, 1])
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
