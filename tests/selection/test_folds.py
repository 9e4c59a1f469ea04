import numpy as np
import pandas as pd
import pytest

import snmabayes as sb
from snmabayes.panel.panel import Panel
from snmabayes.selection.folds import split


def folds_of(index, count=None):
    frame = pd.DataFrame(np.arange(2.0 * len(index)).reshape(-1, 2), index)
    return split(Panel.from_frame(frame), sb.Model(), count)


def test_forward_folds_train_on_the_past_and_skip_gaps():
    folds, scheme = folds_of(pd.Index([*range(30), *range(35, 45)]))
    assert all(fold.training.max() == fold.origins.min() for fold in folds)
    assert list(np.concatenate([f.origins for f in folds])) == [*range(21, 29), *range(30, 39)]
    assert scheme == "3 folds forward in time, over the last 17 rows"


@pytest.mark.parametrize(
    ("episodes", "count", "expected"), [(4, None, 4), (300, None, 5), (12, 12, 12)]
)
def test_each_episode_is_held_out_whole_and_once(episodes, count, expected):
    index = pd.MultiIndex.from_product([range(episodes), range(3)])
    folds, scheme = folds_of(index, count)
    held = [set(fold.origins // 3) for fold in folds]
    assert len(folds) == expected and f"{expected} folds" in scheme
    assert sorted(episode for part in held for episode in part) == list(range(episodes))
    for fold, part in zip(folds, held, strict=True):
        assert set(fold.training // 3) == set(range(episodes)) - part
    turned = folds_of(index[::-1], count)[0]
    assert [{name for name, _ in f.panel.index[f.origins]} for f in turned] == held
