import json

import numpy as np
import pandas as pd
import pytest

import snmabayes as sb
from snmabayes.panel.places import Places

SITES = pd.Index([1, 2, 3])
TABLE = pd.DataFrame({"population": [1e5, 3e5, 6e5], "region": ["N", "N", None]}, list("123"))


def test_counts_add_up_and_rates_are_averaged_by_population():
    counts = np.array([10, 60, 30])
    places = Places.checked(SITES, TABLE)
    assert dict(counts @ places.totals()) == {"N": 70, "(no region)": 30, "Total": 100}
    rates = counts * places.to_rate()
    assert rates.tolist() == pytest.approx([10, 20, 5])
    totals = rates @ Places.checked(SITES, TABLE, rates=True).totals()
    assert totals.tolist() == pytest.approx([17.5, 5, 10])
    assert places.to_rate(places.members(places.regions)).tolist() == [1 / 4, 1 / 6]


def test_a_missing_population_is_named():
    table = TABLE.assign(population=[1e5, np.nan, 0])
    with pytest.warns(sb.DataWarning, match="no population is given for '2', '3'"):
        places = Places.checked(SITES, table)
    assert places.to_rate(places.members()).isna().all()
    with pytest.raises(sb.InputError, match="has none for '2', '3'"):
        Places.checked(SITES, table, rates=True)
    with pytest.warns(sb.DataWarning, match="plain mean"):
        assert Places.checked(SITES, rates=True).weights()["Total"].tolist() == [1 / 3] * 3
    with pytest.raises(sb.InputError, match="population of site '1' cannot be -1"):
        Places.checked(SITES, TABLE.assign(population=-1))


def test_a_row_for_an_unknown_site_is_named():
    with pytest.warns(sb.DataWarning, match="rows for '3', which are not in the panel"):
        Places.checked(SITES[:2], TABLE)


def test_places_survive_json():
    places = Places.checked(SITES, TABLE.assign(code=["01", None, "03"], cost=np.nan), rates=True)
    again = Places.from_dict(json.loads(json.dumps(places.to_dict(), allow_nan=False)), SITES)
    pd.testing.assert_frame_equal(again.table, places.table, check_dtype=False)
    assert again.totals().equals(places.totals())
