import numpy as np
import pytest

from snmabayes.errors import DataWarning, InputError
from snmabayes.reading import read_sites

TABLE = (
    "fips,Location,Lat,Long_,POP,Cost,beds"
    " / 01,Köln,50.938,6.960,900,2.5,7 / 02,Bonn,50.737,7.098,300,1,9"
)


def test_known_columns_are_renamed_and_others_kept(write):
    sites = read_sites(write(TABLE))
    assert sites.index.name == "site"
    assert sites.loc["Köln"].to_dict() == {
        "fips": "01",
        "latitude": 50.938,
        "longitude": 6.96,
        "population": 900,
        "cost": 2.5,
        "beds": 7,
    }


def test_a_table_is_read_like_any_other_file(write):
    text = "Orte\nOrt;Breite;Kosten;Region\n"
    text += "Köln;50,938;1.200,50 €;West\nGera;50,880;80;Ost\nQuelle: Amt"
    with pytest.warns(DataWarning):
        sites = read_sites(write(text.encode("cp1252")))
    assert sites.to_dict("list") == {
        "latitude": [50.938, 50.88],
        "cost": [1200.5, 80],
        "region": ["West", "Ost"],
    }


def test_a_table_of_words_alone(write):
    sites = read_sites(write("region,site / North,A / North,B / South,C"))
    assert sites["region"].to_dict() == {"A": "North", "B": "North", "C": "South"}


@pytest.mark.parametrize("labels", [["Bonn", "Köln"], ["BONN", "koln"], ["02", "01"], ["2", "1"]])
def test_rows_are_matched_by_whichever_column_holds_the_labels(write, labels):
    sites = read_sites(write(TABLE), sites=labels)
    assert sites["cost"].to_dict() == dict(zip(labels, [1, 2.5], strict=True))
    assert sites.index.tolist() == labels


def test_unmatched_labels_are_reported(write):
    with pytest.warns(DataWarning):
        sites = read_sites(write(TABLE), sites=["Ulm", "Bonn"])
    np.testing.assert_array_equal(sites["cost"], [np.nan, 1])
    spare, absent = sites.attrs["notes"]
    assert "not in the panel ('Köln')" in spare
    assert "no row for 1 site of the panel: 'Ulm'" in absent


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (TABLE, {"sites": ["Ulm"]}, "no label matches"),
        (TABLE, {"site": "town"}, "`site` names no column"),
        ("site,cost / A,1 / A,2", {}, "duplicate site names: 'A'"),
        ("site,cost / A,1 / ,2", {}, "row 3 has no site"),
        ("site,cost / A,1 / B,cheap", {}, "'cheap' in row 3"),
        ("site,cost / A,-1", {}, "cost in row 2 is -1"),
        ("site,lat / A,120", {}, "from -90 to 90"),
        ("site,lat,latitude / A,1,2", {}, "could each be the latitude"),
    ],
)
def test_a_bad_table_is_refused(write, text, options, expected):
    with pytest.raises(InputError, match=expected):
        read_sites(write(text), **options)
