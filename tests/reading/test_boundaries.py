import json

import numpy as np
import pandas as pd
import pytest
from outlines import grid, square

import snmabayes as sb
from snmabayes.reading.boundaries import read_boundaries

TABLE = pd.DataFrame({"code": ["01", "04"], "cost": [1, 0]}, ["São Paulo", "Acre"])


def wests(outlines):
    return {site: round(np.min(rings[0], axis=0)[0]) for site, rings in outlines.items()}


@pytest.mark.parametrize("names", [["São Paulo", "Acre"], ["SAO PAULO", "acre"], [1, 4]])
def test_areas_are_matched_by_name_or_by_a_code_but_not_by_chance(names, tmp_path):
    (path := tmp_path / "areas.json").write_text(json.dumps(grid(names)), encoding="utf-8-sig")
    assert wests(read_boundaries(path, TABLE)) == {"São Paulo": 10, "Acre": 11}


def test_what_does_not_match_is_said():
    with pytest.warns(sb.DataWarning) as caught:
        assert wests(read_boundaries(grid(["Bahia", "Acre"]), TABLE)) == {"Acre": 11}
    assert "1 site: 'São Paulo'" in str(caught[0].message)
    assert "leaves out 1 area" in str(caught[1].message)


def test_islands_holes_and_long_coasts_are_kept_at_a_screens_resolution():
    areas, turn = grid(TABLE.index), np.linspace(0, 2 * np.pi, 50_000)
    coast = np.column_stack([np.cos(turn), np.sin(turn), turn]).tolist()
    parts = [[coast, square(0, 0, 0.2)], [square(3, 0)]]
    areas["features"][0]["geometry"] = {"type": "MultiPolygon", "coordinates": parts}
    rings = read_boundaries(areas, TABLE)["São Paulo"]
    assert len(rings) == 3 and len(rings[0]) < 1000
    assert np.hypot(*np.transpose(rings[0])) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot read"),
        ("site,lat", "export it as GeoJSON"),
        ('{"type": "Topology"}', "export it as GeoJSON"),
        ('{"features": [{"geometry": {"type": "Point", "coordinates": [1, 2]}}]}', "no polygon"),
        (json.dumps(grid(["x", "y"])), "its first has '0', 'x', and the panel has 'São Paulo'"),
        (json.dumps(grid(TABLE.index, west=530_000)), "WGS 84"),
    ],
)
def test_bad_boundaries_are_refused(text, message, tmp_path):
    if text:
        (tmp_path / "areas.json").write_text(text)
    with pytest.raises(sb.InputError, match=message):
        read_boundaries(tmp_path / "areas.json", TABLE)
