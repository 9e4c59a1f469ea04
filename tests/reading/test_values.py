import numpy as np
import pandas as pd
import pytest


def column(cells, separator=","):
    rows = (f'{i}{separator}"{cell}"' for i, cell in enumerate(cells.split("|")))
    return " / ".join([f"step{separator}A", *rows])


def counts(rows=30, sites="ABCD"):
    values = np.random.default_rng(1).poisson(20, (rows, len(sites)))
    return pd.DataFrame(values, columns=list(sites)).rename_axis("step")


@pytest.mark.parametrize(
    ("cells", "separator", "values"),
    [
        ("1.5|2|1e3|-.5|+4", ",", [1.5, 2, 1000, -0.5, 4]),
        ("1.234|2.345", ",", [1.234, 2.345]),
        ("1.234|0.345|7", ",", [1.234, 0.345, 7]),
        ("1.234|5000|7", ",", [1.234, 5000, 7]),
        ("1,5|2|1,234", ";", [1.5, 2, 1.234]),
        ("1,5|2", ",", [1.5, 2]),
        ("1.5|2", ";", [1.5, 2]),
        ("1,234|12", ",", [1234, 12]),
        ("1.234|12", ";", [1234, 12]),
        ("1,234.5|1,234", "\t", [1234.5, 1234]),
        ("1.234,5|1.234", "\t", [1234.5, 1234]),
        ("1.234.567|1.234", ",", [1234567, 1234]),
        ("1 234|1\u00a0234,5|1\u202f234|1'234", ";", [1234, 1234.5, 1234, 1234]),
        ("12,34,567|5", ",", [1234567, 5]),
        ("\u22123|4", ",", [-3, 4]),
        ("12*|13 (p)|14 e|1.5%", ",", [12, 13, 14, 1.5]),
        ("TRUE|false", ",", [1, 0]),
        ("3|NA|n/a|NULL|.|..|:|X|*|#N/A|?|k.A.", ",", [3] + [None] * 11),
        ("30|<5|< 10|≤3|1-4", ",", [30] + [None] * 4),
        ("3|-999|4", ",", [3, None, 4]),
        ("-3|-999|4", ",", [-3, -999, 4]),
        ("0.1|0.30000000000000004", ",", [0.1, 0.30000000000000004]),
    ],
)
def test_numbers_as_they_are_written(read, cells, separator, values):
    assert read(column(cells, separator)).values == {"A": values}


@pytest.mark.parametrize(
    ("cells", "separator"), [("1.234|12", ","), ("1,234|12", ";"), ("1.234|2.345", ";")]
)
def test_a_mark_in_doubt_needs_the_decimal_option(read, refusal, cells, separator):
    text, (mark, other) = column(cells, separator), ".," if "." in cells else ",."
    assert "`decimal`" in refusal(text)
    assert read(text, decimal=mark).values["A"][0] == 1.234
    assert read(text, decimal=other).values["A"][0] == 1234


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1|1O|3", "'1O' in row 3, column 'A' is not a number"),
        ("1|2|0x10", "'0x10' in row 4"),
        ("1|inf", "row 3, column 'A' is infinite"),
        ("1|1e999", "row 3, column 'A' is infinite"),
        ("1.5|2.5|3,5", "'3,5' in row 4"),
        ("1|12 34|3", "'12 34' in row 3"),
        ("|", "every value is blank"),
    ],
)
def test_what_is_not_a_number_is_refused(refusal, cells, expected):
    assert expected in refusal(column(cells))


@pytest.mark.parametrize("padding", [" {}", "{}\t", "\u00a0{}", "{}\u2009"])
def test_one_padded_cell_in_a_large_file_is_trimmed(read, padding):
    panel = counts(400).astype(str)
    panel.loc[399, "D"] = padding.format(17)
    assert read(panel.to_csv()).values["D"][-1] == 17


def test_blank_zero_covers_empty_cells_dashes_and_absent_rows_only(read):
    text = column("7||-|\u2013|NA|<5")
    assert read(text, blank="zero").values == {"A": [7, 0, 0, 0, None, None]}
    assert read(text).values == {"A": [7] + [None] * 5}
    assert "`blank`" in read(text).notes
    assert "`blank`" not in read(text, blank="missing").notes
    assert "1 cell ('<5'): suppressed" in read(text, blank="zero").notes
    long = "step,site,n / 1,A,4 / 1,B,NA / 2,A,5 / 3,A,2 / 3,B,"
    assert read(long, blank="zero").values["B"] == [None, 0, 0]
    assert "1 of 6 pairs" in read(long).notes


def test_many_blanks_and_no_zero_suggest_the_option(read):
    assert "`blank`" in read(column("1||2|||1|||3")).notes
    assert read(column("1||2|||0|||3")).notes == ""


def test_running_totals_are_differenced_within_what_is_known(read):
    assert read(column("0|2|5|4"), cumulative=True).values == {"A": [0, 2, 3, -1]}
    result = read(column("7|9||15|16"), cumulative=True)
    assert result.values == {"A": [None, 2, None, None, 1]}
    assert "2 running totals" in result.notes
    assert read(column("|2||5"), cumulative=True, blank="zero").values == {"A": [0, 2, 0, 3]}
    episodes = "episode,step,A / a,0,0 / a,1,9 / b,0,0 / b,1,2"
    assert read(episodes, cumulative=True).values == {"A": [0, 9, 0, 2]}


def test_ordinary_counts_raise_no_alarm(read):
    assert read(counts().to_csv()).notes == ""


def test_series_that_look_cumulative(read):
    text = counts().cumsum().to_csv()
    assert "look cumulative" in read(text).notes
    assert read(text, cumulative=False).notes == ""
    assert "fall too often" in read(counts().to_csv(), cumulative=True).notes


def test_adoptions_are_not_cumulative_counts(read):
    rows = (f"{e},{t},{int(t > 0)},{int(t > 1)},{int(t > 2)}" for e in range(9) for t in range(4))
    assert read(" / ".join(["episode,time,A,B,C", *rows])).notes == ""


def test_a_site_that_is_the_sum_of_the_others(read):
    panel = counts()
    panel["Nation"] = panel.sum(axis=1) + (panel.index % 3 == 0)
    result = read(panel.to_csv())
    assert "'Nation' equals the sum" in result.notes
    assert "Nation" in result.values


def test_a_gross_outlier_is_reported_but_an_outbreak_is_not(read):
    panel = counts()
    panel.loc[7, "B"] = 20222
    assert "20222 for 'B' at 7" in read(panel.to_csv()).notes
    panel.loc[5:9, "B"] = [300, 4000, 20222, 5000, 200]
    assert read(panel.to_csv()).notes == ""


def test_negative_counts_are_kept_and_reported(read):
    panel = counts()
    panel.loc[3, "C"] = -4
    result = read(panel.to_csv())
    assert result.values["C"][3] == -4
    assert "-4 for 'C' at 3" in result.notes
    assert read((counts() - 20.5).to_csv()).notes == ""
