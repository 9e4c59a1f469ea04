import pandas as pd
import pytest

from snmabayes.panel.timeline import arrange


@pytest.mark.parametrize("freq", ["h", "D", "B", "W-SUN", "2W", "28D", "MS", "ME", "QS", "YE"])
def test_a_calendar_step_is_one_position_and_has_a_successor(freq):
    times = pd.date_range("2019-12-01", periods=40, freq=freq)
    timeline = arrange(times.delete([20, 21]))[1]
    assert list(timeline.position) == [*range(20), *range(22, 40)]
    assert list(timeline.clock.later(times[:-3], 3)) == list(times[3:])


def test_a_change_of_clocks_is_no_gap():
    times = pd.date_range("2024-03-20", periods=20, tz="Europe/Berlin")
    assert not len(arrange(times)[1].gaps())


def test_rows_are_put_in_time_order_within_episodes():
    order, timeline = arrange(pd.MultiIndex.from_tuples([("b", 5), ("a", 0), ("b", 0), ("a", 5)]))
    assert list(order) == [2, 0, 1, 3]
    assert list(timeline.neighbour(1)) == [1, -1, 3, -1]


def test_labels_that_are_not_times_keep_their_order():
    order, timeline = arrange(pd.Index(["w9", "w10", "w1"]))
    assert list(order) == list(timeline.position) == [0, 1, 2]
