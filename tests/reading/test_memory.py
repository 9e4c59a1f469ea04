import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

WEEKS = pd.date_range("2024-01-07", periods=30, freq="7D", name="date")
COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(40, (30, 3)), WEEKS, ["A", "B", "C"])
TOTALS = COUNTS.cumsum()
DAILY = COUNTS.set_axis(pd.date_range("2024-01-01", periods=30, name="date"))
LONG = "date,site,age,n,rate / 2024-01-01,A,all,4,0.5 / 2024-01-01,US,all,9,0.1"


def remembering(result):
    """What a saved fit would hold."""
    record = json.dumps(result.panel.attrs["reading"], allow_nan=False)
    return SimpleNamespace(reading=json.loads(record))


@pytest.fixture
def fit(read):
    return lambda content, **options: remembering(read(content, **options))


def lists(frame):
    return frame.to_dict("list")


@pytest.mark.parametrize("flags", [{}, {"cumulative": True}])
@pytest.mark.parametrize("rows", [slice(20, 21), slice(20, 25), slice(15, 22), slice(19, 20)])
def test_running_totals_go_on_from_the_last(read, fit, rows, flags):
    like = fit(TOTALS[:20], cumulative=True)
    result = read(TOTALS[rows][["C", "A"]].rename(columns=str.lower), like=like, **flags)
    assert result.values == {"c": COUNTS["C"][rows].tolist(), "a": COUNTS["A"][rows].tolist()}
    assert result.notes == ""


def test_the_record_follows_revisions_and_keeps_other_sites(read, fit):
    revised = read(TOTALS[19:20][["A"]] + 5, like=fit(TOTALS[:20], cumulative=True))
    assert revised.values == {"A": [COUNTS["A"].iloc[19] + 5]}
    later = read(TOTALS[20:21], like=remembering(revised))
    assert later.values == lists(COUNTS[20:21] - [5, 0, 0])


def test_skipped_totals_are_never_one_weeks_increase(read, refusal, fit):
    like = fit(TOTALS[:20], cumulative=True)
    assert "2024-05-19" in refusal(TOTALS[22:23], like=like)
    assert read(TOTALS[22:24], like=like).values["A"] == [None, COUNTS["A"].iloc[23]]
    skipping = read(TOTALS.iloc[[20, 22]], like=like)
    assert skipping.values["A"] == [COUNTS["A"].iloc[20], None, None]


@pytest.mark.parametrize("rows", [slice(20, 21), slice(20, 22), slice(0, 25), slice(0, 9)])
def test_increases_are_not_differenced_again(read, fit, rows):
    result = read(COUNTS[rows], like=fit(TOTALS[:20], cumulative=True))
    assert result.values == lists(COUNTS[rows])
    assert "not running totals" in result.notes


def test_totals_that_began_again_need_the_flag(read, refusal, fit):
    like, new = fit(TOTALS[:20], cumulative=True), COUNTS[20:24].cumsum()
    assert "`cumulative`" in refusal(new, like=like)
    assert read(new, like=like, cumulative=True).values["A"] == [None, *COUNTS["A"][21:24]]
    assert read(new, like=like, cumulative=False).values == lists(new)


def test_a_week_is_completed_from_the_remembered_days(read, refusal, fit):
    like, weekly = fit(DAILY[:16], freq="W-SUN"), DAILY.resample("W-SUN").sum()
    assert read(DAILY[16:23], like=like).values == lists(weekly[2:3])
    assert "no period" in refusal(DAILY[16:19], like=like)
    assert "no period" in refusal(DAILY[20:21], like=like)
    assert read(DAILY[20:21], like=fit(DAILY[:20], freq="W-SUN")).values == lists(weekly[2:3])
    totals = fit(DAILY.cumsum()[:16], freq="W-SUN", cumulative=True)
    assert read(DAILY.cumsum().iloc[[20, 27]], like=totals).values == lists(weekly[2:4])


@pytest.mark.parametrize("rows", [slice(3, 4), slice(2, 4), slice(0, 4)])
def test_rows_that_are_weekly_already_stay_so(read, fit, rows):
    weekly = DAILY.resample("W-SUN").sum()[rows]
    result = read(weekly, like=fit(DAILY[:14], freq="W-SUN"))
    assert result.values == lists(weekly)
    assert "whole period" in result.notes


@pytest.mark.parametrize("freq", ["3D", "2W"])
def test_periods_of_several_steps_keep_their_place(read, fit, freq):
    whole, new = read(DAILY, freq=freq), read(DAILY[7:], like=fit(DAILY[:22], freq=freq))
    assert new.times == whole.times[-len(new.times) :]
    assert new.values["A"] == whole.values["A"][-len(new.times) :]


@pytest.mark.parametrize(
    ("old", "new", "times", "values"),
    [
        ("week,A / 2014-W53,1", "week,A / 2015-W02,3", ["2015-01-11"], [3]),
        ("date,A / 25/01/2024,1", "date,A / 01/02/2024,3", ["2024-02-01"], [3]),
        ("time,A / 202352,1", "time,A / 202402,3", ["2024-01-08"], [3]),
        ("week,A / 51,1 / 52,2", "week,A / 1,3", [53], [3]),
        ("week,A / 52,1 / 53,2 / 1,1", "week,A / 2,3", [55], [3]),
        ("x,A / 2019,1 / 2020,2", "x,A / 2021,3", [2021], [3]),
        ("t;A / 1;1.234,5", "t;A / 2;2.345", [2], [2345]),
        ("t;A / 1;0.5", "t;A / 2;2.345", [2], [2.345]),
        ("t,site,n / 1,A,1", "t,site,n,deaths / 2,A,3,0", [2], [3]),
        (
            "date,A / 2024-01-01,1 / 2024-02-01,1",
            "date,A / 2024-03-01,3 / 2024-05-01,4",
            ["2024-03-01", "2024-04-01", "2024-05-01"],
            [3, None, 4],
        ),
    ],
)
def test_what_the_first_file_settled_holds_for_a_short_one(read, fit, old, new, times, values):
    result = read(new, like=fit(old))
    assert (result.times, result.values) == (times, {"A": values})


def test_a_file_that_plainly_differs_is_followed(read, fit):
    like = fit("date;A / 01/02/2024;1,5", dayfirst=True, decimal=",", blank="zero")
    result = read("date,site,n / 02/25/2024,A,1.5 / 02/25/2024,B,", like=like)
    assert (result.times, result.values) == (["2024-02-25"], {"A": [1.5], "B": [None]})
    assert all(f"`{option}`" in result.notes for option in ("dayfirst", "decimal", "blank"))
    assert read("date,A / 2024-02-25,1.234", like=like).values == {"A": [1.234]}


@pytest.mark.parametrize("repeat", [False, True])
def test_the_training_flags_work_on_a_file_of_sentinels(read, fit, repeat):
    flags = {"site": "site", "value": "n", "where": {"age": "all"}, "drop": "US"}
    flags |= {"encoding": "cp1250", "dayfirst": True}
    like = fit(LONG.replace("2024-01-01", "01.01.2024"), **flags)
    for new in (
        "date,site,age,n,rate / 2024-01-08,Č,all,7,0.5 / 2024-01-08,Č,old,2,0.1",
        "date,site,n / 2024-01-08,Č,7",
        "date,Č / 2024-01-08,7",
        "site,2024-01-08 / Č,7",
    ):
        assert read(new, like=like, **(flags if repeat else {})).values == {"Č": [7]}


def test_another_measure_or_group_does_not_pass_in_silence(read, refusal, fit):
    like = fit(LONG, value="n", where={"age": "all"}, drop="US")
    assert read(LONG, like=like).notes == ""
    overridden = read(LONG, like=like, value="rate")
    assert overridden.values == {"A": [0.5]}
    assert "`value` is 'rate' here, but was 'n'" in overridden.notes
    assert "only 'rate'" in refusal("date,site,rate / 2024-01-08,A,0.5", like=like)
    assert "from 'cases', not 'n'" in read("date,site,cases / 2024-01-08,A,5", like=like).notes
    assert "'all'" in refusal(LONG.replace("all", "old"), like=like)
    assert "`where` is" in read(LONG.replace("all", "old"), like=like, where={"AGE": "old"}).notes


def test_a_time_that_was_left_out_comes_back(read, fit):
    text = "date,season,A / 2024-01-01,2023/24,1 / 2024-01-08,2023/24,2"
    like = fit(text, drop="2024-01-08", where={"season": "2023/24"})
    assert read(text + " / 2024-01-15,2024/25,4", like=like).values == {"A": [1, 2, 4]}


def test_like_takes_a_fit(read, refusal):
    assert read(COUNTS, like=SimpleNamespace(reading=None)).values == lists(COUNTS)
    assert "`like` must be a fit" in refusal(COUNTS, like="fit.nc")
