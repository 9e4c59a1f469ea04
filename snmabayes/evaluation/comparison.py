"""A backtest's subject against each rival, by the one rule that tells a win, a tie and a loss."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from snmabayes.arrays import Ints
from snmabayes.evaluation.trial import ALL, GIVEN, OURS, Key
from snmabayes.selection.paired import Paired, paired

# The scores that are compared, with their names. The first of a family is its main one.
COMPARED = {"rmse": "RMSE", "wis": "WIS", "log_loss": "log loss", "brier": "Brier score"}
_WORDS = {"better": "better than", "tie": "a tie with", "worse": "worse than"}


def contrast(mine: pd.DataFrame, theirs: pd.DataFrame, score: str, episode: Ints) -> Paired:
    """From two tables of sums of losses by origin. Rows without a reading say nothing."""
    seen = mine["count"].to_numpy() > 0
    losses, reference = (table[score].to_numpy()[seen] for table in (mine, theirs))
    return paired(losses, reference, episode[seen], power=0.5 if score == "rmse" else 1)


def subject_at(keys: pd.Index | Mapping[Key, object], k: int) -> str:
    """The given network if there is one of this size, else our selection."""
    return GIVEN if (GIVEN, OURS, k) in keys else OURS


def comparisons(losses: Mapping[Key, pd.DataFrame], episode: Ints) -> pd.DataFrame:
    """`Backtest.comparisons`."""
    rows = []
    for k in sorted({k for selector, _, k in losses if selector != ALL}):
        subject = (subject_at(losses, k), OURS, k)
        for rival, theirs in losses.items():
            if rival != subject and (rival[2] == k or rival[0] == ALL):
                for score in theirs.columns.intersection(list(COMPARED)):
                    pair = contrast(losses[subject], theirs, score, episode)
                    rows.append((k, *rival[:2], score, *vars(pair).values(), pair.outcome))
    names = ["k", "selector", "predictor", "score", "change", "low", "high", "outcome"]
    return pd.DataFrame(rows, columns=names).set_index(names[:4])


def hardest(table: pd.DataFrame, k: int, subject: str) -> pd.DataFrame:
    """By (rival, score), the comparison at k with the predictor that flatters us least.

    Another predictor on the subject's own sites is a rival too, under that predictor's name.
    """
    rows = table.reset_index().loc[lambda rows: rows["k"] == k]
    rows = rows.assign(
        rival=rows["selector"].where(rows["selector"] != subject, rows["predictor"]),
        lost=rows["outcome"] == "worse",
    )
    rows = rows.sort_values(["lost", "change"]).groupby(["rival", "score"]).tail(1).sort_index()
    return rows.set_index(["rival", "score"])


def in_words(rivals: pd.DataFrame, names: Mapping[str, str]) -> list[str]:
    """A sentence for each score of `hardest`'s table."""
    sentences = []
    for score in pd.Index(COMPARED).intersection(rivals.index.unique("score")):
        rows = rivals.xs(score, level="score").reset_index()
        parts = [
            f"{words} {', '.join(names.get(rival, rival) for rival in found)}"
            for outcome, words in _WORDS.items()
            if len(found := rows["rival"][rows["outcome"] == outcome])
        ]
        sentences.append(f"In {COMPARED[score]}: {'; '.join(parts)}.")
    return sentences


def signed(change: float) -> str:
    """A change with its sign, and with a decimal where it is small."""
    if not change < 100:
        return "+\u221e"
    return f"{change:+z,.{int(abs(change) < 0.0995)}%}"


def interval(row: Paired | pd.Series) -> str:
    return "no interval" if np.isinf(row.high) else f"{signed(row.low)} to {signed(row.high)}"


def outcome_text(row: Paired | pd.Series) -> str:
    return f"{signed(row.change)} ({interval(row)}) {row.outcome}"
