"""Invented files with the structure of real exports, and the advice that their messages give."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import problems
import pytest

import snmabayes as sb

CASES = Path(__file__).parents[1] / "fixtures" / "cases"
EXPECTED = {case["file"]: case for case in json.loads((CASES / "expected.json").read_text("utf-8"))}
COUNTS = problems.counts(rows=30, sites=4).astype(int)


def summary(panel):
    totals = panel.dropna(axis="columns", how="all").sum()
    return len(totals), round(totals.sum()), totals.idxmax(), round(panel[totals.idxmax()].max())


def wanted(name):
    return tuple(EXPECTED[name][key] for key in ("sites", "total", "largest_site", "largest_peak"))


@pytest.mark.parametrize("name", sorted(set(EXPECTED) - {"mixed_periods.csv"}))
def test_an_export_gives_its_known_values(read, refusal, name):
    case = EXPECTED[name]
    if name.startswith("stacked"):
        assert "tables" in refusal(CASES / name, **case["options"])
    else:
        assert summary(read(CASES / name, **case["options"]).panel) == wanted(name)


@pytest.mark.parametrize(
    ("name", "left_out"),
    [
        ("counts_to_add_up.csv", "aggregate"),
        ("wastewater_samples.csv", "aggregate"),
        ("wastewater_samples.csv", "freq"),
        ("weeks_across_japanese.csv", "value"),
        ("week_in_words_swedish.csv", "drop"),
    ],
)
def test_a_refusal_names_the_option_that_gives_the_right_panel(refusal, name, left_out):
    options = {key: value for key, value in EXPECTED[name]["options"].items() if key != left_out}
    assert f"`{left_out}`" in refusal(CASES / name, **options)


def test_periods_of_unequal_length_are_refused_with_advice_that_works(read, refusal):
    path, options = CASES / "mixed_periods.csv", EXPECTED["mixed_periods.csv"]["options"]
    assert "`where` on 'resolution'" in refusal(path, **options)
    table = pd.read_csv(path).query("resolution == 'Month'")
    options = {key: value for key, value in options.items() if key != "freq"}
    panel = read(path, **options, where={"resolution": "Month"}).panel
    assert panel.sum().dropna().to_dict() == table.groupby("country")["cases"].sum().to_dict()


@pytest.mark.parametrize(
    "code",
    [
        lambda days: days.strftime("%G%V"),
        lambda days: days.strftime("%Y%m%d"),
        lambda days: days.isocalendar().week.to_numpy(),
        lambda days: 40_000 + np.arange(len(days)),
    ],
)
@pytest.mark.parametrize("blank", [False, True])
def test_a_column_that_restates_the_time_is_no_site(read, code, blank):
    table = COUNTS.rename_axis("date")
    table.insert(0, "zzz", pd.Series(code(COUNTS.index), table.index, object))
    if blank:
        table.iloc[3, 0] = ""
    found = read(table.to_csv().encode())
    assert list(found.panel) == list(COUNTS)
    assert "zzz" in found.notes


def test_nested_totals_are_all_named_and_can_be_dropped(read):
    totals = ["North", "South", "Nation"]
    notes = read(CASES / "nested_totals.csv").notes
    assert [name for name in totals if f"'{name}' equals the sum" not in notes] == []
    rest = read(CASES / "nested_totals.csv", drop=totals)
    assert (rest.panel.shape[1], "sum" in rest.notes) == (4, False)


@pytest.mark.parametrize("mark", ["NaN", "#N/A", "NULL"])
def test_a_mark_for_a_missing_site_is_no_site(read, mark):
    long = COUNTS.rename_axis("date").reset_index().melt("date", var_name="site")
    found = read((long.to_csv(index=False) + f"2020-01-06,{mark},5\n").encode())
    assert list(found.panel) == list(COUNTS)
    assert mark in found.notes


@pytest.mark.parametrize(
    ("labels", "options", "first"),
    [
        (("SE 01/2026", "SE 02/2026"), {}, "2026-01-04"),
        (("2026-EW01", "2026-EW02"), {}, "2026-01-04"),
        (("2026-W01", "2026-W02"), {}, "2025-12-29"),
        (("2026-W01", "2026-W02"), {"weeks": "MMWR"}, "2026-01-04"),
    ],
)
def test_the_week_system(read, labels, options, first):
    assert read(f"week,a,b / {labels[0]},1,2 / {labels[1]},3,4", **options).times[0] == first


def test_a_mean_leaves_an_unsampled_week_missing(read):
    rows = "date,site,level / 2024-01-02,a,10 / 2024-01-04,a,20 / 2024-01-17,a,7 / 2024-01-09,b,1"
    found = read(rows, freq="W-SUN", aggregate="mean")
    assert found.values == {"a": [15, None, 7], "b": [None, 1, None]}


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("shift_jis", ["北海道", "青森県", "とうきょう"]),
        ("euc_kr", ["서울특별시", "부산광역시", "대구광역시"]),
        ("gb18030", ["北京市", "天津市", "河北省"]),
        ("cp1250", ["Plzeň", "České Budějovice", "Přerov"]),
        ("cp1254", ["İstanbul", "Şanlıurfa", "Muğla"]),  # noqa: RUF001
    ],
)
def test_a_legacy_encoding_is_guessed_and_said(read, encoding, names):
    found = read(f"date,{','.join(names)}\n2024-01-01,1,2,3\n2024-01-08,4,5,6\n".encode(encoding))
    assert list(found.panel) == names
    assert "`encoding`" in found.notes


def test_workbooks_are_measured_first_and_lose_no_merged_row(read, refusal):
    assert "limit" in refusal(CASES / "far.ods")
    assert read(CASES / "merged_list.xlsx").panel.sum().sum() == 5


def test_a_table_of_sites_needs_no_option_that_has_no_flag():
    with pytest.warns(sb.DataWarning, match="thousands mark"):
        assert sb.read_sites(CASES / "sites_thousands.csv").loc["Bad Ems", "population"] == 9800
