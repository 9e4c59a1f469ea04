import pytest

HEAD, FIRST, SECOND = "date,A,B", "2024-01-01,1,2", "2024-01-08,3,5"
BODY = f"{FIRST} / {SECOND}"
TABLE = f"{HEAD} / {BODY}"


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (f"Weekly cases /  / {TABLE}", "Weekly cases"),
        (f"Weekly cases,, / ,, / {TABLE}", "Weekly cases"),
        (f"Cases, by county, 2024 / {TABLE}", "'Cases'"),
        (f"Cases, deaths, and more, by week, and county / {TABLE}", "'Cases'"),
        (
            "Cases, by site, by week, in full / site,2024-01-01,2024-01-08 / A,1,3 / B,2,5",
            "'Cases'",
        ),
        (f"Exported,2024-05-01 / Rows,2 / {TABLE}", "Exported"),
        (f"# made by a script, version 2, final / {TABLE}", "# made"),
        (f"{HEAD} / ,cases,cases / {BODY}", "of header"),
        (f"{HEAD} / #date,#affected,#affected / {BODY}", "of header"),
        (f",North,North / {TABLE}", "of header"),
        (f"site,A,B / date,, / {BODY}", "of header"),
        (f"{TABLE} /  / Source: the ministry, 2024 / * provisional", "2 rows below"),
        (f"{TABLE} / --- / 1. Data are suppressed / ---", "3 rows below"),
        (f"{HEAD} / 2024,4,7 / {BODY}", "whole years, '2024'"),
        (f"{TABLE} / 2 rows selected", "2 rows selected"),
        (f"{TABLE} / Total,4,7", "'Total'"),
        (f"{TABLE} / Mean,2,3.5", "'Mean'"),
        (f"{HEAD} / {FIRST} / {HEAD} / {SECOND}", "repeated header"),
        (f"{HEAD} / {FIRST} / Second week,, / {SECOND}", "Second week"),
        ("date,A,B,Gesamt / 2024-01-01,1,2,3 / 2024-01-08,3,5,8", "'Gesamt'"),
        ("date,All sites,A,B / 2024-01-01,3,1,2 / 2024-01-08,8,3,5", "'All sites'"),
        ("site,2024-01-01,2024-01-08 / A,1,3 / B,2,5 / ,, / Provisional,,", "Provisional"),
        (
            "remark,date,site,n / ,2024-01-01,A,1 / ,2024-01-01,B,2 / ,2024-01-08,A,3"
            " / ,2024-01-08,B,5 / Total,,,11",
            "row 6",
        ),
        (
            "remark,date,site,n / ,2024-01-01,A,1 / ,2024-01-01,B,2 / Total,2024-01-01,,3"
            " / ,2024-01-08,A,3 / ,2024-01-08,B,5",
            "row 4",
        ),
        (f"{HEAD} /  / {FIRST} / ,, / {SECOND} /  / ", ""),
        (",,, / ,date,A,B / ,2024-01-01,1,2 / ,2024-01-08,3,5", ""),
        (f"{HEAD}, / {FIRST}, / {SECOND},", ""),
        (f"{HEAD} / {FIRST}, / {SECOND},", ""),
        (' DATE , "A", B  / 2024-01-01 , 1,2  / 2024-01-08,\t3, "5"', ""),
        (f"sep=; / {TABLE}".replace(",", ";"), ""),
        (TABLE.replace(",", "|"), ""),
        (TABLE.replace(",", "   "), ""),
    ],
)
def test_the_table_is_found_and_the_rest_is_reported(read, text, told):
    result = read(text)
    assert result.values == {"A": [1, 3], "B": [2, 5]}
    assert result.times == ["2024-01-01", "2024-01-08"]
    assert told in result.notes if told else not result.notes


def test_a_sparse_table_under_two_header_rows(read):
    result = read("Week of report,County / ,A,B,C / 01,,,1 / 02,2,,", blank="zero")
    assert (result.times, result.values) == ([1, 2], {"A": [0, 2], "B": [0, 0], "C": [1, 0]})


@pytest.mark.parametrize("years", [",2020,,2021,", ",2020,2020,2021,2021"])
def test_years_above_months_are_joined(read, years):
    result = read(f"{years} / site,Nov,Dec,Jan,Feb / A,1,2,3,1")
    assert result.times == ["2020-11-01", "2020-12-01", "2021-01-01", "2021-02-01"]
    assert result.values == {"A": [1, 2, 3, 1]}


def test_sites_above_measures_are_joined(read):
    result = read(",A,,B, / date,cases,deaths,cases,deaths / 2024-01-01,5,1,7,2")
    assert result.values == {"A cases": [5], "A deaths": [1], "B cases": [7], "B deaths": [2]}


def test_a_last_site_without_values_is_not_a_footnote(read):
    assert read("site,2020,2021 / A,1,2 / B,,", blank="zero").values == {"A": [1, 2], "B": [0, 0]}


def test_names_that_only_resemble_totals_stay(read):
    assert list(read("date,All Saints,Totnes,B / 2024-01-01,1,4,9").values) == [
        "All Saints",
        "Totnes",
        "B",
    ]
    assert list(read("date,total_A,total_B / 2024-01-01,1,4").values) == ["total_A", "total_B"]
    assert read("date,Total / 2024-01-01,1").values == {"Total": [1]}


def test_a_wrapped_name_is_one_line(read):
    assert list(read('date,"North\nEast",B / ' + BODY).values) == ["North East", "B"]


def test_a_short_row_is_reported(read):
    result = read(f"{HEAD} / {FIRST} / 2024-01-08,3")
    assert result.values["B"] == [2, None]
    assert "row 3 has 2 of 3 cells" in result.notes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{TABLE} / 2024-01-15,1,234,5", "row 4 has 4 cells"),
        (f'{HEAD} / 2024-01-01,1,"2 / {SECOND}', "row 2 opens a quotation mark"),
        (f"{TABLE} / 2024-13-15,1,2", "'2024-13-15' in row 4"),
        (f"{TABLE} / next week,1,2", "'next week' in row 4"),
        (f"{TABLE} /  / date,C,D / 2024-01-15,1,2", "row 5"),
        (HEAD, "no rows of data"),
        (" ", "empty"),
        (",, / ,,", "empty"),
        ("<!DOCTYPE html><html></html>", "web page"),
        ('[{"date": "2024-01-01"}]', "JSON"),
    ],
)
def test_a_broken_table_is_refused(refusal, text, expected):
    assert expected in refusal(text)


@pytest.mark.parametrize("header", ["date,,cases", "date,place,", ",date,cases", "place,date,"])
@pytest.mark.parametrize("title", ["", "Weekly cases / "])
@pytest.mark.parametrize("times", [("2024-01-01", "2024-01-08"), ("45292", "45299"), ("7", "8")])
@pytest.mark.parametrize("first", [1, None])
def test_a_long_table_may_leave_a_column_unnamed(read, refusal, header, title, times, first):
    rows = [(times[0], "A", str(first or "")), (times[0], "B", "2")]
    rows += [(times[1], "A", "3"), (times[1], "B", "5")]
    order = (0, 1, 2) if header.startswith("date") else (1, 0, 2)
    lines = (",".join(row[j] for j in order) for row in rows)
    text, options = title + " / ".join([header, *lines]), {}
    if header.endswith(","):
        # Numbers without a name may only count the rows of a line list.
        assert "`value`" in refusal(text)
        options = {"value": "column 3"}
    assert read(text, **options).values == {"A": [first, 3], "B": [2, 5]}


@pytest.mark.parametrize("corner", ["", "site"])
def test_a_title_that_names_the_time_is_no_header_of_a_table_with_time_across(read, corner):
    text = f"Region,Week, / {corner},1,2 / A,5,6 / B,3,1"
    assert read(text).values == {"A": [5, 6], "B": [3, 1]}
