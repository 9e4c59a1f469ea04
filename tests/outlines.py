"""Invented boundaries."""


def square(x, y, side=1.0):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def grid(names, *, west=10, key="name"):
    """A GeoJSON collection with one square for each name, five to a row."""
    features = [
        {
            "type": "Feature",
            "properties": {"serial": i, key: name},
            "geometry": {"type": "Polygon", "coordinates": [square(west + i % 5, i // 5)]},
        }
        for i, name in enumerate(names)
    ]
    return {"type": "FeatureCollection", "features": features}
