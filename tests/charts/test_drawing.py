import matplotlib.pyplot as plt
import pandas as pd
import problems
from numpy.testing import assert_allclose

import snmabayes as sb
from snmabayes.charts.score_charts import pool_thin_bins

CASES = problems.counts(40, 3)


def test_thin_bins_of_probability_join_their_neighbours():
    bins = {
        "expected": [0.1, 0.3, 0.5, 0.9],
        "observed": [0.1, 0, 0.6, 1],
        "count": [50, 10, 25, 5],
    }
    assert_allclose(pool_thin_bins(pd.DataFrame(bins)), [[0.1, 0.1], [0.5, 0.5]])


def test_a_second_fan_on_a_shared_scale_does_not_clip_the_first():
    forecast = sb.select(CASES, 2).forecast(CASES)
    figure, axes = plt.subplots(1, 2, sharey=True)
    top = sb.plots.fan(forecast, CASES, site="town 2", ax=axes[0]).get_ylim()[1]
    assert sb.plots.fan(forecast, CASES, site="town 0", ax=axes[1]).get_ylim()[1] == top
    plt.close(figure)


def test_the_map_names_its_sentinels():
    fit = sb.select(CASES, 2)
    ax = sb.plots.site_map(
        fit, pd.DataFrame({"latitude": [1, 2, 3], "longitude": 0}, CASES.columns)
    )
    assert "1  {}\n2  {}".format(*fit.sentinels) in [text.get_text() for text in ax.texts]
    plt.close(ax.figure)
