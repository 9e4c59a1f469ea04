"""A paired comparison in plain words."""

import pandas as pd

from snmabayes.evaluation.comparison import interval
from snmabayes.selection.paired import Paired


def pair_of(row: pd.Series) -> Paired:
    """From a row of `Backtest.comparisons`."""
    return Paired(row["change"], row["low"], row["high"])


def gap(pair: Paired) -> str:
    """Words that go between "the error is" and "with the reference"."""
    change = pair.change
    if not change:
        return "the same as"
    if change >= 1:
        return f"{1 + change:,.1f} times as high as" if change < 100 else "far higher than"
    amount = "under 1%" if abs(change) < 0.01 else f"{abs(change):.0%}"
    return f"{amount} {'higher' if change > 0 else 'lower'} than"


def doubt(pair: Paired) -> str:
    """What follows the reference: the interval, and whether it makes a tie."""
    return f" ({'a tie: ' * (pair.outcome == 'tie')}{interval(pair)})" if pair.change else ""
