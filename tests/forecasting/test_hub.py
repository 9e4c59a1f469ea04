"""Tables for a hub, under an invented configuration with FluSight's kind of rules."""

import json

import numpy as np
import pandas as pd
import problems
import pytest
from numpy.testing import assert_allclose

import snmabayes as sb

SATURDAYS = pd.date_range("2024-01-06", periods=70, freq="7D", name="date")
CASES = problems.counts(rows=60, sites=4).set_axis(SATURDAYS[:60]).set_axis(list("1245"), axis=1)
LEVELS = [0.1, 0.5, 0.9]


def configuration(path, **ids):
    days, number = list(SATURDAYS.astype(str)), {"type": "integer", "minimum": 0}
    allowed = {
        "reference_date": days[:64],
        "target": ["cases"],
        "horizon": [-1, 0, 1, 2, 3],
        "location": ["01", "02", "04", "05", "US"],
        "target_end_date": days,
    }
    samples = {
        "type": "character",
        "min_samples_per_task": 100,
        "max_samples_per_task": 100,
        "compound_taskid_set": ["reference_date", "location", "target"],
    }
    task = {
        "task_ids": {n: {"required": None, "optional": v} for n, v in (allowed | ids).items()},
        "output_type": {
            "quantile": {"output_type_id": {"required": LEVELS}, "value": number},
            "sample": {"output_type_id_params": samples, "value": number, "is_required": False},
        },
        "target_metadata": [
            {"target_id": "cases", "target_keys": {"target": "cases"}, "time_unit": "week"}
        ],
    }
    due = {"relative_to": "reference_date", "start": -6, "end": -3}
    path.write_text(json.dumps({"rounds": [{"model_tasks": [task], "submissions_due": due}]}))
    return path


@pytest.fixture(scope="module")
def forecast():
    return sb.select(CASES, 2).forecast(CASES.tail(2), horizons=4)


@pytest.fixture
def config(tmp_path):
    return configuration(tmp_path / "tasks.json")


def test_the_round_the_horizons_and_the_values(forecast, config):
    table = forecast.to_hub("cases", config=config, total="US")
    assert set(table["reference_date"]) == {SATURDAYS[60].date()}
    ends = pd.to_datetime(table["target_end_date"])
    assert ((ends - SATURDAYS[60]).dt.days == 7 * table["horizon"]).all()
    assert table["value"].dtype.kind == "i"
    rows = table.query("output_type == 'quantile'")
    found = rows.pivot(index=["output_type_id", "horizon"], columns="location", values="value")
    assert list(found.index.unique("horizon")) == [0, 1, 2, 3]
    assert list(found) == ["01", "02", "04", "05", "US"]
    expected = [part.quantile(LEVELS)[:, -1] for part in (forecast, forecast.summed())]
    assert_allclose(found, np.concatenate(expected, axis=-1).reshape(12, 5).round())


def test_a_sample_runs_through_the_horizons_of_one_location(forecast, config):
    rows = forecast.to_hub("cases", config=config, total="US").query("output_type == 'sample'")
    by_id = rows.groupby("output_type_id").agg({"horizon": "nunique", "location": "nunique"})
    assert (len(by_id), set(by_id["horizon"]), set(by_id["location"])) == (500, {4}, {1})
    paths = rows.query("location == 'US'").pivot(index="output_type_id", columns="horizon")["value"]
    assert paths[2].corr(paths[3]) > 0.5


@pytest.mark.filterwarnings("ignore:.*MMWR")
def test_a_numbered_week_ends_on_its_last_day(tmp_path, config):
    labels = [f"{2024 + (n > 52)}-EW{(n - 1) % 52 + 1:02}" for n in range(1, 61)]
    CASES.set_axis(labels).rename_axis("week").to_csv(path := tmp_path / "weeks.csv")
    forecast = sb.select(sb.read_panel(path), 2).forecast(path, horizons=4).latest()
    assert forecast.origins[0] == SATURDAYS[59] - pd.Timedelta(days=6)
    for options in ({}, {"config": config}):
        assert forecast.to_hub("cases", **options)["target_end_date"].min() == SATURDAYS[60].date()


def test_what_the_hub_does_not_take_is_said(forecast, tmp_path):
    config = configuration(tmp_path / "tasks.json", horizon=[0, 1], location=["01", "02", "04"])
    with pytest.warns(sb.DataWarning) as caught:
        table = forecast.to_hub("cases", config=config)
    said = " ".join(str(warning.message) for warning in caught)
    assert "steps [3, 4]" in said
    assert "no location for '5'" in said
    assert (set(table["horizon"]), set(table["location"])) == ({0, 1}, {"01", "02", "04"})


@pytest.mark.parametrize(
    ("ids", "options", "message"),
    [
        ({}, {"target": "deaths"}, "no target 'deaths'"),
        ({}, {"total": "EU"}, "no location 'EU'"),
        ({}, {"round": "2024-01-05"}, "no round '2024-01-05'"),
        ({}, {"round": "2024-01-06"}, "no basis for the round"),
        ({"location": ["A", "B"]}, {}, "no site is a location"),
        ({"reference_date": ["2024-01-06"]}, {}, "no round for data through"),
        ({"age": ["young", "old"]}, {}, "column 'age'"),
    ],
)
def test_what_the_hub_would_reject_is_refused(forecast, tmp_path, ids, options, message):
    config = configuration(tmp_path / "tasks.json", **ids)
    with pytest.raises(sb.InputError, match=message):
        forecast.to_hub(**{"target": "cases", "config": config} | options)
