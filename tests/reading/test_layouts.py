import warnings

import pandas as pd
import pytest

from snmabayes.errors import DataWarning
from snmabayes.reading import read_panel

WEEKS = ["2024-01-01", "2024-01-08"]
TWO_SITES = {"A": [1, 3], "B": [2, 5]}
WIDE = "date,A,B / 2024-01-01,1,2 / 2024-01-08,3,5"
LONG = "2024-01-01,A,1 / 2024-01-01,B,2 / 2024-01-08,A,3 / 2024-01-08,B,5"
BY_AGE = (
    "date,site,age,n / 2024-01-01,A,young,1 / 2024-01-01,A,old,2 / 2024-01-01,A,any,3"
    " / 2024-01-08,A,young,4 / 2024-01-08,A,old,6 / 2024-01-08,A,any,10"
)


def test_a_clean_file_is_a_plain_frame_without_warnings(write):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        panel = read_panel(write(WIDE))
    index = pd.to_datetime(WEEKS).rename("time")
    pd.testing.assert_frame_equal(panel, pd.DataFrame(TWO_SITES, index, dtype=float))
    assert panel.attrs["notes"] == ()
    panel.iloc[0, 0] = 9
    assert panel.iloc[0, 0] == 9


def test_notes_are_warned_at_the_callers_line_and_kept(write):
    path = write("Weekly cases / " + WIDE)
    with pytest.warns(DataWarning, match="Weekly cases") as caught:
        panel = read_panel(path)
    assert panel.attrs["notes"] == tuple(str(warning.message) for warning in caught)
    assert path.name in panel.attrs["notes"][0]
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        (WIDE, "wide"),
        ("A,B,date / 3,5,2024-01-08 / 1,2,2024-01-01", "wide"),
        (",A,B / 2024-01-01,1,2 / 2024-01-08,3,5", "wide"),
        (",date,A,B / 0,2024-01-01,1,2 / 1,2024-01-08,3,5", "wide"),
        ("Unnamed: 0,date,A,B / 0,2024-01-01,1,2 / 1,2024-01-08,3,5", "wide"),
        ("year,week,date,A,B / 2024,1,2024-01-01,1,2 / 2024,2,2024-01-08,3,5", "wide"),
        ("from,to,A,B / 2024-01-01,2024-01-07,1,2 / 2024-01-08,2024-01-14,3,5", "wide"),
        ("date,A,B,Notes / 2024-01-01,1,2,late / 2024-01-08,3,5,", "wide"),
        ("date,A,B,Notes / 2024-01-01,1,2, / 2024-01-08,3,5,", "wide"),
        ("season,date,A,B / 2023/24,2024-01-01,1,2 / 2023/24,2024-01-08,3,5", "wide"),
        ("date,disease,A,B / 2024-01-01,flu,1,2 / 2024-01-08,flu,3,5", "wide"),
        ("date,site,cases / " + LONG, "long"),
        ("when,what,how many / " + LONG, "long"),
        (
            "as_of,date,site,n / " + " / ".join(f"2024-03-01,{row}" for row in LONG.split(" / ")),
            "long",
        ),
        (
            "fips,name,date,n,population / 01,A,2024-01-01,1,90 / 02,B,2024-01-01,2,70"
            " / 01,A,2024-01-08,3,90 / 02,B,2024-01-08,5,70",
            "long",
        ),
        ("id,date,A,B / 1,2024-01-01,1,2 / 2,2024-01-08,3,5", "wide"),
        ("Current Year,week,A,B / 2024,1,1,2 / 2024,2,3,5", "wide"),
        ("year,Week of illness,A,B / 2024,1,1,2 / 2024,2,3,5", "wide"),
        ("site,2024-01-01,2024-01-08 / A,1,3 / B,2,5", "time across"),
        ("site,cases_2024-01-01,cases_2024-01-08 / A,1,3 / B,2,5", "time across"),
        (",2024-01-08,2024-01-01 / A,3,1 / B,5,2", "time across"),
        ("id,name,lat,X2024.01.01,X2024.01.08 / 7,A,1.5,1,3 / 8,B,2.5,2,5", "time across"),
        ("site,2024-01-01,2024-01-08,Total / A,1,3,4 / B,2,5,7 / Total,3,8,11", "time across"),
    ],
)
def test_every_layout_gives_the_same_panel(read, text, layout):
    result = read(text)
    assert (result.times, result.values, result.inspection.layout) == (WEEKS, TWO_SITES, layout)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("date,A,B / 2024-01-01,1,2", {"A": [1], "B": [2]}),
        ("date,A / 2024-01-01,1", {"A": [1]}),
        ("date,A,B / 2024-01-01,,2", {"A": [None], "B": [2]}),
        ("date,site,n / 2024-01-01,A,1 / 2024-01-01,B,2", {"A": [1], "B": [2]}),
        ("date,site,n / 2024-01-01,A,1", {"A": [1]}),
        ("site,2024-01-01 / A,1 / B,2", {"A": [1], "B": [2]}),
        ("date,Day County,Mesa / 2024-01-01,1,2", {"Day County": [1], "Mesa": [2]}),
        ("date,Davison,Day / 2024-01-01,1,2", {"Davison": [1], "Day": [2]}),
        ("date,Town,City / 2024-01-01,1,2", {"Town": [1], "City": [2]}),
        ("date,fips,n / 2024-01-01,36061,2", {"36061": [2]}),
        ("date,County,n / 2024-01-01,06148,2", {"06148": [2]}),
        ("#,date,A / 1,2024-01-01,2", {"A": [2]}),
        ("date,2013,2016 / 2024-01-01,1,2", {"2013": [1], "2016": [2]}),
    ],
)
def test_a_single_report(read, text, values):
    result = read(text)
    assert (result.times, result.values) == (["2024-01-01"], values)


@pytest.mark.parametrize(
    "text",
    [
        "date,01001,01003 / 2024-01-01,1,2 / 2024-01-08,3,5",
        "date,fips,n / " + LONG.replace("A", "01001").replace("B", "01003"),
        "date,dep,n / " + LONG.replace("A", "01001").replace("B", "01003"),
        "code,2024-01-01,2024-01-08 / 01001,1,3 / 01003,2,5",
        'date,="01001",="01003" / 2024-01-01,1,2 / 2024-01-08,3,5',
    ],
)
def test_site_codes_keep_their_zeros(read, text):
    assert read(text).values == {"01001": [1, 3], "01003": [2, 5]}


def test_one_coded_site_in_a_long_file(read):
    assert read("date,Region,n / 2024-01-01,84,1 / 2024-01-08,84,3").values == {"84": [1, 3]}


def test_labels_are_cleaned_but_never_taken_for_missing_values(read):
    assert list(read("date,site,n / " + LONG.replace("A", "NA")).values) == ["NA", "B"]
    assert list(read("date,'=A,'-B,'s Hertogenbosch / 2024-01-01,1,2,4").values) == [
        "=A",
        "-B",
        "'s Hertogenbosch",
    ]
    assert list(read("date,Ko\u0308ln,St\u00a0Ives / 2024-01-01,1,2").values) == ["Köln", "St Ives"]


def test_spellings_of_one_site_are_joined_unless_both_report(read):
    result = read("date,site,n / 2024-01-01,Bo,1 / 2024-01-02,BO,2 / 2024-01-03,Bo,4")
    assert result.values == {"Bo": [1, 2, 4]}
    assert "'BO'" in result.notes
    assert list(read("date,site,n / " + LONG.replace("B", "a")).values) == ["A", "a"]


def test_numbers_without_a_time_column_keep_their_first_site(read):
    result = read("A,B / 1,2 / 3,5 / , / 2,0")
    assert result.values == {"A": [1, 3, None, 2], "B": [2, 5, None, 0]}
    assert result.times == [0, 1, 2, 3]
    assert "'A'" in result.notes
    assert "`time`" in result.notes
    assert read("A,B / 1,2 / 2,5", time="A").values == {"B": [2, 5]}
    assert read("A / 4 / 2").values == {"A": [4, 2]}


def test_a_line_list_is_counted(read):
    text = (
        "id,onset,age,sex,district / 1,2024-01-01,30,f,A / 2,2024-01-01,41,m,A"
        " / 3,2024-01-03,8,f,B / 4,,8,f,B / 5,2024-01-03,52,f, / 6,2024-01-09,9,m,B"
    )
    daily = read(text)
    assert daily.inspection.layout == "line list"
    assert daily.values == {"A": [2] + [0] * 8, "B": [0, 0, 1, 0, 0, 0, 0, 0, 1]}
    assert "1 row without a time (row 5)" in daily.notes
    assert "1 row without a site (row 6)" in daily.notes
    assert read("onset,district / 45300,A / 45300,A / 45301,A").values == {"A": [2, 1]}
    weekly = read(text, freq="W-SUN")
    assert weekly.times == ["2024-01-07", "2024-01-14"]
    assert weekly.values == {"A": [2, 0], "B": [1, 1]}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("episode,time,A / x,1,5 / x,3,6 / w,1,7", {}),
        ("season,week,A / x,1,5 / x,3,6 / w,1,7", {}),
        ("word,step,site,n / x,1,A,5 / x,3,A,6 / w,1,A,7", {"episode": "word"}),
    ],
)
def test_episodes_keep_their_order_and_their_own_gaps(read, text, options):
    result = read(text, **options)
    assert result.panel.index.names == ["episode", "time"]
    assert result.panel.index.tolist() == [("x", 1), ("x", 2), ("x", 3), ("w", 1)]
    assert result.values == {"A": [5, None, 6, 7]}


def test_episodes_with_time_across(read):
    result = read("site,year,Jan,Feb / A,2020,1,2 / B,2020,3,4 / A,2021,5,7", episode="year")
    assert result.panel.index.tolist() == [("2020", 1), ("2020", 2), ("2021", 1), ("2021", 2)]
    assert result.values == {"A": [1, 2, 5, 7], "B": [3, 4, None, None]}


def test_where_picks_a_group_or_adds_several(read):
    assert read(BY_AGE, where={"AGE": "old"}).values == {"A": [2, 6]}
    assert read(BY_AGE, where={"age": ["old", "young"]}).values == {"A": [3, 10]}
    assert list(read(BY_AGE, site=["site", "age"]).values) == ["A, young", "A, old", "A, any"]
    across = "site,sex,2020,2021 / A,f,1,2 / A,m,3,4 / A,both,4,6"
    assert read(across, where={"sex": ["f", "m"]}).values == {"A": [4, 6]}


def test_drop_takes_sites_columns_and_times(read):
    assert read(WIDE, drop="a").values == {"B": [2, 5]}
    assert read("date,site,n / " + LONG, drop=["A"]).values == {"B": [2, 5]}
    assert read("site,2020,2021 / A,1,3 / B,2,5", drop="A").values == {"B": [2, 5]}
    result = read(WIDE + " / later,7,7", drop="later")
    assert (result.values, result.notes) == (TWO_SITES, "")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (BY_AGE, {"site": "site"}, ["row 2 and row 3", "'age'", "`where`"]),
        (BY_AGE, {}, ["`where`"]),
        (BY_AGE, {"where": {"age": "olde"}}, ["'olde'", "Did you mean 'old'"]),
        ("date,site,cases,deaths / 2024-01-01,A,1,0", {}, ["'cases', 'deaths'", "`value`"]),
        (WIDE + " / 2024-01-08,4,4", {}, ["row 3 and row 4", "2024-01-08"]),
        ("date,A,A / 2024-01-01,1,2", {}, ["duplicate site names: 'A'"]),
        ("site,2020,2021 / A,1,2 / A,3,4", {}, ["row 2 and row 3", "'A'"]),
        ("site,2020-01,2020-01 / A,1,2", {}, ["columns 2 and 3"]),
        ("site,2020-01-01,2020-01-O8,2020-01-15 / A,1,2,3", {}, ["'2020-01-O8'"]),
        ("date,A,,B / 2024-01-01,1,2,3", {}, ["column 3", "no name"]),
        ("date,A,B / 2024-01-01,1,many", {}, ["'B'", "'many'"]),
        ("date,A / 2024-01-01,many", {}, ["'A'", "'many'"]),
        ("2024-01-01,1,2 / 2024-01-08,3,5", {}, ["first row holds data"]),
        ("0.5,1.5 / 2.5,3.5", {}, ["first row holds data"]),
        ("2024-01-01,C,1 / " + LONG, {}, ["first row holds data"]),
        (
            "A,2024-01-01,1 / B,2024-01-01,2 / A,2024-01-08,3 / B,2024-01-08,4",
            {},
            ["first row holds data"],
        ),
        (WIDE + " / ,7,7", {}, ["row 4", "no time"]),
        ("date,site,n / " + LONG + " / 2024-01-08,,4", {}, ["row 6", "no site"]),
        (
            "onset,report,site / 2024-01-01,2024-01-03,A / 2024-01-01,2024-01-05,A"
            " / 2024-01-02,2024-01-05,B",
            {},
            ["'onset', 'report'", "`time`"],
        ),
        (
            "date,site,level / 2024-01-01,A,low / 2024-01-01,B,high / 2024-01-08,A,low"
            " / 2024-01-08,B,low",
            {},
            ["'level'", "`value`"],
        ),
        (WIDE, {"drop": "C"}, ["`drop`", "'C'"]),
        (WIDE, {"time": "dat"}, ["Did you mean 'date'"]),
        (WIDE, {"time": "A", "value": "A"}, ["different columns"]),
        (WIDE, {"sheet": 0}, ["`sheet` applies only"]),
        (WIDE, {"dayfirst": True}, ["`dayfirst` applies only"]),
        (WIDE, {"blank": "0"}, ["'missing' or 'zero'"]),
        (WIDE, {"freq": "fortnight"}, ["pandas frequency"]),
        (WIDE, {"where": "age=all"}, ["dict"]),
        (WIDE, {"encoding": "klingon"}, ["text encoding"]),
        (WIDE, {"cumulative": "no"}, ["True or False"]),
        ("site,2020,2021 / A,1,2", {"value": "2020"}, ["`value` does not apply"]),
        ("date,site / 2024-01-01,A", {"cumulative": True}, ["`cumulative` does not apply"]),
    ],
)
def test_doubt_and_bad_options_are_refused_with_the_cause(refusal, text, options, expected):
    message = refusal(text, **options)
    assert [part for part in expected if part not in message] == []
