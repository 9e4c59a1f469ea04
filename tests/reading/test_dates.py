import numpy as np
import pandas as pd
import pytest


def column(name, labels):
    rows = (f"{label};{3 + i % 2}" for i, label in enumerate(labels.split("|")))
    return " / ".join([f"{name};A", *rows])


@pytest.mark.parametrize(
    "label",
    [
        "2024-03-25",
        "2024/3/25",
        "2024. 03. 25.",
        "20240325",
        "25.03.2024",
        "25/03/24",
        "3/25/24",
        "03-25-2024",
        "25 March 2024",
        "25-Mar-24",
        "25MAR2024",
        "March 25th, 2024",
        "Monday, March 25, 2024",
        "Week ending 25 Mar 2024",
        "25. März 2024",
        "25 mars 2024",
        "25 de marzo de 2024",
        "25 de março de 2024",
        "25 maart 2024",
        "25 marca 2024",
        "2024-03-25T18:00:00+01:00",
        "2024-03-25 00:00:00.000",
        "03/25/2024 12:00:00 AM",
        "2024-03-25/2024-03-31",
        "45376",
        "45376.0",
        "1711324800",
        "2024-W13",
        "2024W13",
        "2024-W13-1",
        "2024-KW13",
        "Week 13, 2024",
    ],
)
def test_dates_as_people_write_them(read, label):
    assert read(column("date", label)).times == ["2024-03-25"]


@pytest.mark.parametrize(
    "labels",
    [
        "2023-12|2024-01|2024-02",
        "12/2023|01/2024|02/2024",
        "2023M12|2024M01|2024M02",
        "202312|202401|202402",
        "Dec-23|Jan-24|Feb-24",
        "2023/Dez|2024/Jan|2024/Fev",
        "déc. 2023|janv. 2024|févr. 2024",
        "dicembre 2023|gennaio 2024|febbraio 2024",
        "Diciembre 2023|Enero 2024|Febrero 2024",
        "grudzień 2023|styczeń 2024|luty 2024",
    ],
)
def test_months(read, labels):
    assert read(column("period", labels)).times == ["2023-12-01", "2024-01-01", "2024-02-01"]


@pytest.mark.parametrize(
    ("name", "labels", "times"),
    [
        ("year;week", "2020;52|2020;53|2021;1", ["2020-12-21", "2020-12-28", "2021-01-04"]),
        ("YEAR;WEEK", "2014;52|2014;53|2015;1", ["2014-12-21", "2014-12-28", "2015-01-04"]),
        ("week", "SE 01/2026|SE 02/2026", ["2026-01-04", "2026-01-11"]),
        ("week", "2026-EW01|2026-EW02", ["2026-01-04", "2026-01-11"]),
        ("year;week", "2014;52|2015;1", ["2014-12-22", "2014-12-29"]),
        ("MMWR Year;MMWR Week", "2024;1|2024;2", ["2023-12-31", "2024-01-07"]),
        ("KW;Meldejahr", "1;2024|2;2024", ["2024-01-01", "2024-01-08"]),
        ("year;week", "2024;W01|;W02", ["2024-01-01", "2024-01-08"]),
        ("epiweek", "202401|202402", ["2023-12-31", "2024-01-07"]),
        ("SE", "202401|202402", ["2023-12-31", "2024-01-07"]),
        ("year_week", "2024-01|2024-02", ["2024-01-01", "2024-01-08"]),
        ("time", "2023-52|2024-01", ["2023-12-25", "2024-01-01"]),
        ("ano;mes", "2023;Dez|2024;Jan", ["2023-12-01", "2024-01-01"]),
        ("day;month;year", "29;2;2024|1;3;2024", ["2024-02-29", "2024-03-01"]),
        ("quarter", "2023-Q4|Q1 2024", ["2023-10-01", "2024-01-01"]),
        ("date", "2024-01-31|2024-02-29|2024-03-31", ["2024-01-31", "2024-02-29", "2024-03-31"]),
        ("date", "2024-01-01 17:00|2024-01-02 18:30", ["2024-01-01", "2024-01-02"]),
        (
            "time",
            "2024-01-01 01:00|2024-01-01 02:00",
            ["2024-01-01 01:00:00", "2024-01-01 02:00:00"],
        ),
        ("date", "2024-01-13|14/01/2024", ["2024-01-13", "2024-01-14"]),
        ("year", "2021|2020", [2020, 2021]),
        ("Berichtszeit", "2020|2021|2022", [2020, 2021, 2022]),
        ("step", "45000|45001", [45000, 45001]),
        ("day", "-1|0|1", [-1, 0, 1]),
        ("t", "0|1", [0, 1]),
        ("week", "51|52|1|2", [51, 52, 53, 54]),
        ("week", "2|1|53|52", [52, 53, 54, 55]),
        ("x", "Week 1|Week 2", [1, 2]),
        ("month", "Nov|Dec|Jan", [11, 12, 13]),
        ("time", "Month 11|Month 12|Month 1", [11, 12, 13]),
    ],
)
def test_time_columns(read, name, labels, times):
    result = read(column(name, labels))
    assert (result.times, list(result.values)) == (times, ["A"])


def test_day_or_month_doubt_is_settled_by_the_option_or_by_even_steps(read, refusal):
    text = column("date", "01/02/2024|02/02/2024|03/02/2024")
    assert "`dayfirst`" in refusal(text)
    assert read(text, dayfirst=True).times == ["2024-02-01", "2024-02-02", "2024-02-03"]
    assert read(text, dayfirst=False).times == ["2024-01-02", "2024-02-02", "2024-03-02"]
    monthly = read(column("date", "01/11/2023|01/12/2023|01/01/2024|01/02/2024"))
    assert monthly.times == ["2023-11-01", "2023-12-01", "2024-01-01", "2024-02-01"]
    assert "day first" in monthly.notes
    assert "`dayfirst`" in refusal(column("date", "25/03/2024"), dayfirst=False)


@pytest.mark.parametrize(
    ("name", "labels", "expected"),
    [
        ("date", "13/01/2024|01/14/2024", "not in the calendar"),
        ("date", "2023-02-28|2023-02-29", "'2023-02-29' in row 3"),
        ("date", "24-01-13|24-01-14|24-01-15", "may start with the year"),
        ("date", "Jan 20|Jan 21|Jan 22", "no year"),
        ("date", "2024-01-01|2024-01", "not the same kind"),
        ("year;week", "2023;52|2023;53", "row 3"),
        ("time", "2010/11|2011/12", "season"),
        ("time", "1944.016|1944.035", "'1944.016'"),
        ("date", "2024-01-01|2024-01-08|2024-01-16|2024-01-22|2024-01-29", "2024-01-16 follows"),
        ("date", "2024-01-01|2024-01-08|0224-01-15", "Mend the year"),
        ("date", "2024-01-01|2024-01-02|2924-01-03", "Mend the year"),
        ("date", "2024-01-01|2124-01-02", "year mistyped"),
        ("date", "2024-01-01|2024-01-02|2042-01-03|2024-01-04", "2042-01-03 is far"),
        ("date", "2024-01-01|2024-01-02|2023-01-03|2024-01-04", "2023-01-03 is far"),
        ("year", "2018|2019|20200|2021", "20200 is far"),
        ("step", "0|1|2|90000000|90000001|90000002", "limit"),
    ],
)
def test_bad_times_are_refused(refusal, name, labels, expected):
    assert expected in refusal(column(name, labels))


def test_a_named_week_column_still_takes_its_year(read):
    text = column("year;week", "2020;53|2021;1")
    assert read(text, time="week").times == ["2020-12-28", "2021-01-04"]
    assert read(text, time=["week", "year"]).times == ["2020-12-28", "2021-01-04"]


def test_freq_refuses_to_give_mostly_missing_sums(read, refusal):
    text = pd.DataFrame({"A": 1}, pd.bdate_range("2024-01-01", periods=15, name="date")).to_csv()
    assert "`blank`" in refusal(text, freq="W")
    assert read(text, freq="W", blank="zero").values == {"A": [5, 5, 5]}


def test_a_gap_becomes_missing_rows(read):
    text = column("date", "2024-01-01|2024-01-08|2024-01-29")
    result = read(text)
    assert result.values == {"A": [3, 4, None, None, 3]}
    assert result.inspection.gaps == ("2024-01-15 to 2024-01-22",)
    assert "2 time steps" in result.notes
    assert read(text, blank="zero").values == {"A": [3, 4, 0, 0, 3]}


def test_an_unusual_step_is_reported(read):
    assert "2 weeks" in read(column("date", "2024-01-01|2024-01-15")).notes


def test_dated_episodes_come_in_order_of_time(read):
    result = read("episode,date,A / b,2024-01-02,1 / b,2024-01-01,2 / a,2023-01-01,3")
    assert result.panel.index.get_level_values("episode").tolist() == ["a", "b", "b"]
    assert result.values == {"A": [3, 2, 1]}


@pytest.mark.parametrize("freq", ["W-SUN", "W-WED", "MS", "ME", "QS", "3D", "2W"])
def test_freq_sums_whole_periods_as_pandas_does(read, freq):
    days = pd.date_range("2024-01-03", periods=200, name="date")
    daily = pd.DataFrame({"A": np.random.default_rng(0).poisson(5, 200)}, days)
    # 42 days are a whole number of the periods that count from the first day.
    around = daily.reindex(pd.date_range(days[0] - pd.Timedelta(days=42), periods=400))
    whole = around.isna().resample(freq).sum()["A"] == 0
    expected = around.resample(freq).sum()[whole]
    result = read(daily.to_csv(), freq=freq)
    assert result.values == {"A": expected["A"].tolist()}
    assert result.times == expected.index.astype(str).tolist()


def test_freq_leaves_out_periods_covered_in_part(read):
    days = pd.date_range("2024-01-01", periods=17, name="date")
    daily = pd.DataFrame({"A": 1}, days).drop(days[8])
    result = read(daily.to_csv(), freq="W")
    assert result.values == {"A": [7, None]}
    assert "the period 2024-01-21, which the file covers only in part" in result.notes
    assert read(daily[:7].to_csv(), freq="W").notes == ""
    months = column("month", "2024-05|2024-06|2024-07|2024-08|2024-09")
    assert read(months, freq="QS").times == ["2024-07-01"]


@pytest.mark.parametrize(("cases", "weeks"), [(1, [7, 2]), (9, [63])])
def test_a_line_list_ends_early_if_many_cases_were_to_be_expected(read, cases, weeks):
    days = pd.date_range("2024-01-01", periods=9).repeat(cases)
    result = read(pd.DataFrame({"onset": days, "site": "A"}), freq="W")
    assert result.values == {"A": weeks}
    assert "2024-01-14" in result.notes


def test_an_absent_week_53_does_not_change_the_calendar(read, refusal):
    text = column("year;week", "2015;52|2016;1|2016;2")
    assert read(text).times == ["2015-12-21", "2015-12-28", "2016-01-04", "2016-01-11"]
    assert "lacks a week 53. If not so, set `weeks`" in read(text).notes
    result = read(text, weeks="mmwr")
    assert (result.times, result.notes) == (["2015-12-27", "2016-01-03", "2016-01-10"], "")
    assert read(column("week", "SE 02/2026"), weeks="ISO").times == ["2026-01-05"]
    assert "`weeks` applies only" in refusal(column("date", "2024-01-01"), weeks="ISO")


def test_freq_evens_out_uneven_dates(read):
    text = column("date", "2024-01-01|2024-01-08|2024-01-16|2024-01-22|2024-02-05")
    assert read(text, freq="W").values == {"A": [3, 4, 3, 4, None, 3]}


def test_freq_must_be_coarser_and_needs_dates(refusal):
    assert "finer" in refusal(column("date", "2024-01-01|2024-01-08"), freq="D")
    assert "limit" in refusal(column("date", "2024-01-01|2024-01-08"), freq="ms")
    assert "does not apply" in refusal(column("step", "1|2"), freq="W")
