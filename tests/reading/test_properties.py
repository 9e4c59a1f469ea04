"""Seeded random panels, written in random dialects and then read back or damaged."""

import csv
import gzip
import io
import random
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from babel.dates import format_date

from snmabayes.errors import DataWarning, InputError
from snmabayes.reading import inspect_panel, read_sites

NAMES = [
    "Köln",
    "São Paulo",
    "L'Aquila",
    "Day, South Dakota",
    'The "Old" Town',
    "Mayo",
    "North; East",
    "St. Mary's",
    "Ward 12",
    "420910 Joinville",
    "Nîmes",
    "Lake County",
]
LANGUAGES = ["en", "de", "fr", "es", "pt", "it", "nl", "sv"]


def random_panel(rng):
    freq = rng.choice(["D", "W-MON", "MS"])
    # Two weeks of days hold a 13th, which settles whether the day or the month comes first.
    times = pd.date_range(
        f"{rng.randint(1990, 2024)}-{rng.randint(1, 12)}", None, rng.randint(15, 40), freq
    )
    size = rng.randint(1, 6)
    codes = [f"{code:05}" for code in rng.sample(range(1001, 9999), size)]
    sites = codes if rng.random() < 0.2 else rng.sample(NAMES, size)
    numbers = np.random.default_rng(rng.getrandbits(32))
    values = numbers.integers(0, rng.choice([3, 50, 5000]), (len(times), size)).astype(float)
    values /= rng.choice([1, 1, 4])
    values[1:-1][numbers.random((len(times) - 2, size)) < rng.choice([0, 0.1])] = np.nan
    return pd.DataFrame(values, times.rename("time"), sites), freq


def time_writer(rng, freq):
    language = rng.choice(LANGUAGES)
    patterns = ["yyyy-MM-dd", "yyyy/M/d", "d MMMM yyyy", "dd-MMM-yyyy", "yyyyMMdd", "serial"]
    patterns += ["yyyy-MM", "yyyy/MMM", "MMMM yyyy"] if freq == "MS" else ["dd.MM.yyyy", "M/d/yy"]
    patterns += ["week"] * 2 * (freq == "W-MON")
    pattern = rng.choice(patterns)
    if pattern == "serial":
        return lambda time: str((time - pd.Timestamp("1899-12-30")).days)
    if pattern == "week":
        return lambda time: time.strftime("%G-W%V")
    return lambda time: format_date(time, pattern, language)


def number_writer(rng, separator):
    decimal = "," if separator == ";" else "."
    thousands = rng.choice(["", "", " ", "." if decimal == "," else ","])
    missing = rng.choice(["", "NA", "-", "n/a", ".", "<5"])

    def write(value):
        text = missing if np.isnan(value) else f"{value:,.2f}".removesuffix(".00")
        return text if text == missing else text.translate({44: thousands, 46: decimal})

    return write


def random_rows(rng, panel, freq, separator):
    time, number = time_writer(rng, freq), number_writer(rng, separator)
    when, place = rng.choice(["date", "Datum", " DATE "]), rng.choice(["site", "Region", "County"])
    panel = panel[::-1] if rng.random() < 0.3 else panel
    layout = rng.choice(["wide", "long", "time across"])
    if layout == "long":
        rows = [[time(t), site, number(v)] for site in panel for t, v in panel[site].items()]
        rng.shuffle(rows)
        order = rng.sample(range(3), 3)
        return [[row[j] for j in order] for row in [[when, place, "cases"], *rows]]
    table = panel.rename(index=time)
    table = table if layout == "wide" else table.T
    if rng.random() < 0.3:
        table = table.assign(Total=table.sum(axis=1))
        table.loc["Total"] = table.sum()
    body = [
        [label, *map(number, row)] for label, row in zip(table.index, table.values, strict=True)
    ]
    return [[when if layout == "wide" else place, *table.columns], *body]


def random_file(seed):
    rng = random.Random(seed)
    panel, freq = random_panel(rng)
    separator = rng.choice(",;\t|")
    rows = random_rows(rng, panel, freq, separator)
    if rng.random() < 0.3:
        rows.insert(rng.randrange(1, len(rows)), [])
    titles = [["Notified cases, by place"], ["Period: 1990-2024"], []][: rng.randint(0, 3)]
    notes = [[], ["Source: the ministry"], ["Figures for 2024 are provisional."]]
    rows = titles + rows + notes[: rng.randint(0, 3)]
    if rng.random() < 0.1:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(file := io.BytesIO())
        return panel, file.getvalue(), {"decimal": "," if separator == ";" else "."}
    if rng.random() < 0.3:
        rows = [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]
    csv.writer(
        text := io.StringIO(),
        delimiter=separator,
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n"]),
    ).writerows(rows)
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return panel, gzip.compress(data) if rng.random() < 0.1 else data, {}


@pytest.mark.parametrize("seed", range(200))
def test_a_random_panel_in_a_random_dialect_reads_back_equal(seed):
    panel, data, options = random_file(seed)
    found = inspect_panel(io.BytesIO(data), **options).panel
    pd.testing.assert_frame_equal(
        found, panel, check_like=True, check_freq=False, check_index_type=False, check_exact=True
    )
    assert found.index.is_monotonic_increasing


def damage(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 3, 10])):
        at = rng.randrange(len(data) + 1) if rng.random() < 0.7 else rng.randrange(60)
        match rng.randrange(6):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + rng.choice([1, 1, 8, 80])]
            case 2:
                data[at : at + 1] = rng.randbytes(1)
            case 3:
                data[at:at] = data[rng.randrange(len(data) + 1) :][:40]
            case _:
                data[at:at] = rng.choice([*'",;\t\n 09-./W²', "1e999", "Total", "9" * 20]).encode()
    return bytes(data)


def check_outcome(data, **options):
    """Anything but a well-formed panel or an `InputError` fails, and so does a stray warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            inspection = inspect_panel(io.BytesIO(data), **options)
        except InputError as error:
            assert str(error).startswith("the data: ")
            return
    panel = inspection.panel
    assert panel.index.is_unique
    assert panel.columns.is_unique
    assert panel.size
    assert not np.isinf(panel.to_numpy()).any()
    assert "layout" in repr(inspection)


OPTIONS = [{}, {}, {}, {"blank": "zero"}, {"cumulative": True}, {"freq": "MS"}, {"site": "site"}]


@pytest.mark.parametrize("seed", range(50))
def test_damage_gives_a_panel_or_an_input_error(seed):
    rng, (_, data, _) = random.Random(seed), random_file(seed)
    for _ in range(8):
        check_outcome(damage(rng, data), **rng.choice(OPTIONS))


@pytest.mark.parametrize("kind", ["parquet", "h5netcdf", "scipy"])
def test_damage_to_a_typed_file_gives_a_panel_or_an_input_error(kind, tmp_path):
    rng, path = random.Random(0), tmp_path / "panel"
    panel, _ = random_panel(rng)
    if kind == "parquet":
        panel.to_parquet(path)
    else:
        coords = {"time": panel.index, "site": list(panel)}
        xr.DataArray(panel.to_numpy(), coords, name="cases").to_netcdf(path, engine=kind)
    for _ in range(25):
        check_outcome(damage(rng, path.read_bytes()))


def test_damage_to_a_table_of_sites_gives_a_table_or_an_input_error():
    rng, data = random.Random(0), b"site,lat,cost,region\nA,50.1,3,N\nB,51.2,4,N\nC,52.3,1,S\n"
    outcomes = set()
    for _ in range(100):
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            try:
                outcomes.add(
                    tuple(read_sites(io.BytesIO(damage(rng, data)), sites=["C", "A"]).index)
                )
            except InputError:
                outcomes.add("refused")
    assert outcomes == {("C", "A"), "refused"}
