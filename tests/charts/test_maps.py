from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from outlines import grid

from snmabayes.charts import chart
from snmabayes.charts.drawing import draw
from snmabayes.charts.maps import Atlas
from snmabayes.panel.places import Places

# On linear RGB: the dichromats of Vienot, Brettel and Mollon (1999), a tritanope after Machado,
# Oliveira and Fernandes (2009), and no colour at all.
EYES = {
    "typical": np.eye(3),
    "protanopia": [[0.11238, 0.88762, 0], [0.11238, 0.88762, 0], [0.00401, -0.00401, 1]],
    "deuteranopia": [[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]],
    "tritanopia": [[1.2555, -0.0767, -0.1788], [-0.0784, 0.9308, 0.1476], [0.0047, 0.6914, 0.3039]],
    "achromatopsia": [[0.2126, 0.7152, 0.0722]] * 3,
}
XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def seen(colour, eye):
    """CIELAB, in which a distance of about 2 is just noticeable."""
    rgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = XYZ @ np.clip(EYES[eye] @ linear, 0, 1) / XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def least_distance(colours, eye):
    return min(np.linalg.norm(seen(a, eye) - seen(b, eye)) for a, b in combinations(colours, 2))


@pytest.mark.parametrize("eye", EYES)
def test_the_colours_of_maps_stay_apart_and_in_order_for_every_eye(eye):
    assert least_distance(["#ffffff", *chart.HEAT], eye) > 8
    assert least_distance(["#ffffff", chart.LAND, chart.MID_BLUE, chart.BLUE], eye) > 8
    assert least_distance([chart.INK, chart.BLUE, chart.ORANGE], eye) > 8
    assert (np.diff([seen(colour, eye)[0] for colour in chart.HEAT]) < 0).all()


def test_the_simulation_confuses_red_with_green():
    pair = ["#c85a3c", "#78913c"]
    assert least_distance(pair, "deuteranopia") < 8 < 50 < least_distance(pair, "typical")


def test_sites_are_areas_or_else_points_and_the_date_line_parts_nothing():
    table = pd.DataFrame({"longitude": [None, None, -177, None], "latitude": 0.5}, list("abcd"))
    with pytest.warns(UserWarning, match="no area"):
        places = Places.checked(table.index, table, boundaries=grid("ab", west=178))
    atlas = Atlas.of(places)
    drawn = atlas.sentinels(np.array([1]))
    others, sentinel, dots, ranks = drawn.marks
    assert (others.tips, sentinel.tips, dots.tips, ranks.texts) == (["a"], ["b"], ["c"], ["1"])
    assert 179 < ranks.x[0] < 180 and dots.x == [183] and drawn.x.high - drawn.x.low < 6
    assert "'d'" in atlas.omission
    assert len(draw(drawn, None).patches) == 2
