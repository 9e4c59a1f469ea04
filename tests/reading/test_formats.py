import bz2
import gzip
import io
import lzma
import subprocess
import sys
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from snmabayes.reading import inspect_panel
from snmabayes.reading.limits import LIMITS

TEXT = "date,Köln,São Paulo\n2024-01-01,1,2\n2024-01-08,3,5\n"
VALUES = {"Köln": [1, 3], "São Paulo": [2, 5]}
WEEKS = ["2024-01-01", "2024-01-08"]
FRAME = pd.DataFrame(VALUES, pd.to_datetime(WEEKS).rename("date"))
ROWS = [["date", *VALUES], [date(2024, 1, 1), 1, 2], [date(2024, 1, 8), 3, 5]]


def workbook(merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    book.save(file := io.BytesIO())
    return file.getvalue()


def archive(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for name, text in members.items():
            packed.writestr(name, text)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.strip().encode(),
        *(packer.compress(TEXT.encode()) for packer in (gzip, bz2, lzma)),
        archive(cases=TEXT),
        workbook(cases=ROWS),
        workbook(about=[["Weekly cases"], ["Published", date(2024, 2, 1)]], cases=ROWS, spare=[]),
        FRAME.to_parquet(),
        FRAME.reset_index().melt("date", var_name="site").to_parquet(),
        FRAME,
        FRAME.T,
        FRAME.stack().rename_axis(["date", "site"]).to_frame("cases"),
    ],
    ids=lambda content: type(content).__name__,
)
def test_the_format_is_told_by_the_content(read, content):
    result = read(content)
    assert (result.times, result.values) == (WEEKS, VALUES)


def test_a_frame_keeps_its_years_and_its_fractions(read, refusal):
    frame = pd.DataFrame({"A": [1.234, 7]}, [2020, 2021])
    assert (read(frame).times, read(frame).values) == ([2020, 2021], {"A": [1.234, 7]})
    assert "`decimal` does not apply" in refusal(frame, decimal=",")


def test_streams_and_standard_input(read, monkeypatch):
    assert read(io.StringIO(TEXT)).values == VALUES
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT.encode()))))

    inspection = inspect_panel("-")
    assert (inspection.source, inspection.sites) == ("standard input", tuple(VALUES))


def test_a_guessed_encoding_is_reported_and_can_be_named(read, refusal):
    assert "cp1252" in read(TEXT.encode("cp1252")).notes
    polish = "date,Łódź,Śląskie\n2024-01-01,1,2\n".encode("cp1250")
    assert "`encoding`" in read(polish).notes
    assert list(read(polish, encoding="cp1250").values) == ["Łódź", "Śląskie"]
    assert "row 1 is not valid utf-8" in refusal(polish, encoding="utf-8")
    assert "marked as utf-16" in refusal(TEXT.encode("utf-16"), encoding="cp1252")
    assert "row 3 is not valid" in refusal(TEXT.encode().replace(b"3,5", b"3,\xff5"))


def test_sheets(read, refusal):
    book = workbook(cases=ROWS, deaths=[["date", "A"], [date(2024, 1, 1), 1.234], [45299, 7]])
    assert "'cases', 'deaths'" in refusal(book)
    assert read(book, sheet=0).values == read(book, sheet="Cases").values == VALUES
    assert read(book, sheet="1").values == {"A": [1.234, 7]}
    assert "Did you mean 'deaths'" in refusal(book, sheet="death")
    assert "`encoding` applies only" in refusal(book, sheet=0, encoding="utf-8")


def test_a_merged_label_belongs_to_each_of_its_rows(read):
    rows = [["site", "year", "n"], ["A", 2020, 1], [None, 2021, 2], ["B", 2020, 3], ["B", 2021, 1]]
    assert read(workbook(merge="A2:A3", cases=rows)).values == {"A": [1, 2], "B": [3, 1]}


def test_an_error_cell_is_reported(read):
    result = read(workbook(cases=[*ROWS, [date(2024, 1, 15), "#DIV/0!", 1]]))
    assert result.values["Köln"] == [1, 3, None]
    assert "1 cell with an error" in result.notes


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_netcdf(read, refusal, tmp_path, engine):
    cases = xr.DataArray(FRAME.T.to_numpy(), {"town": list(VALUES), "time": FRAME.index.to_numpy()})
    cases.to_dataset(name="cases").to_netcdf(path := tmp_path / "one.nc", engine=engine)
    assert (read(path).times, read(path).values) == (WEEKS, VALUES)

    by_age = xr.concat([cases, 2 * cases], "age").assign_coords(age=["young", "old"])
    xr.Dataset({"cases": by_age, "deaths": cases}).to_netcdf(
        path := tmp_path / "two.nc", engine=engine
    )
    assert "`value`" in refusal(path)
    assert "`where`" in refusal(path, value="cases")
    assert read(path, value="cases", where={"age": "young"}).values == VALUES
    assert read(path, value="cases", episode="age").values["Köln"] == [1, 3, 2, 6]


def test_what_cannot_be_opened_is_named(refusal, tmp_path):
    assert "absent.csv: cannot be read: No such file" in refusal(tmp_path / "absent.csv")
    assert "cannot be read" in refusal(tmp_path)
    assert "not ndarray" in refusal(np.ones((2, 2)))
    assert "empty" in refusal(b"")
    assert "damaged" in refusal(gzip.compress(TEXT.encode())[:-9])
    assert "damaged" in refusal(workbook(cases=ROWS)[:-99])
    assert "damaged" in refusal(FRAME.to_parquet()[:-9])
    assert "not a CSV" in refusal(b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR")
    assert "'a', 'b'" in refusal(archive(a=TEXT, b=TEXT))


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("bytes", TEXT),
        ("bytes when unpacked", gzip.compress(TEXT.encode())),
        ("bytes when unpacked", archive(cases=TEXT)),
        ("bytes when unpacked", workbook(cases=ROWS)),
        ("cells in the file", TEXT),
        ("cells in the file", FRAME.to_parquet()),
        ("sites", TEXT),
        ("time steps", TEXT),
        ("cells in the panel", "date,site,n / 2024-01-01,A,1 / 2024-01-02,B,1"),
    ],
    ids=lambda argument: argument if argument in LIMITS else "",
)
def test_each_limit_is_enforced(refusal, monkeypatch, limit, content):
    monkeypatch.setitem(LIMITS, limit, 1)
    assert f"limit of 1 {limit}." in refusal(content)


def test_a_far_cell_does_not_fill_the_memory(refusal):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "date", 1
    book.save(file := io.BytesIO())
    assert "cells in the file" in refusal(file.getvalue())


def test_a_clean_csv_loads_no_optional_library(write):
    code = (
        "import sys; from snmabayes.reading import read_panel; read_panel(sys.argv[1]); "
        "print({'babel', 'python_calamine', 'epiweeks'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code, write(TEXT)], capture_output=True, text=True)
    assert run.stdout.strip() == "set()"
