from contextlib import suppress

import h5py
import numpy as np
import pandas as pd
import problems
import pytest
import xarray as xr

import snmabayes as sb

CASES = problems.counts(60, 5)
WEEKS = CASES.index

pytestmark = pytest.mark.filterwarnings("ignore::snmabayes.DataWarning")


def assert_identical(loaded, fit, data):
    assert (loaded.model, loaded.noise, loaded.notes) == (fit.model, fit.noise, fit.notes)
    assert loaded.settings == fit.settings
    pd.testing.assert_frame_equal(loaded.ranking, fit.ranking)
    pd.testing.assert_frame_equal(
        loaded.data, fit.data, check_freq=False, check_index_type=False, check_column_type=False
    )
    for one, other in [(loaded, fit), (loaded.at(1), fit.at(1))]:
        found, expected = (f.forecast(data, horizons=2) for f in (one, other))
        xr.testing.assert_equal(found.mean, expected.mean)
        xr.testing.assert_equal(found.draws(3), expected.draws(3))


@pytest.mark.parametrize(
    ("data", "model"),
    [
        (CASES, sb.Model()),
        (CASES, sb.Model.paper()),
        (CASES.mask(CASES % 7 == 0), sb.Model(covariates="town 1", seasons=91)),
        (CASES.drop(WEEKS[20:23]), sb.Model(terms="sir")),
        (CASES.to_numpy(), sb.Model()),
        (CASES.tz_localize("America/New_York"), sb.Model()),
        (CASES.to_period("W"), sb.Model()),
        (CASES.set_axis(WEEKS.date), sb.Model()),
        (CASES.set_axis([f"w{i}" for i in range(60)]), sb.Model()),
        (CASES.set_axis(["001", "Köln", "東京", "=a/b", ""], axis="columns"), sb.Model()),
        (problems.cascades(), sb.Model()),
        (problems.cascades(), sb.Model.paper(approximation="tied")),
    ],
)
def test_a_loaded_fit_is_identical(tmp_path, data, model):
    fit = sb.select(data, 2, model=model)
    fit.save(tmp_path / "fit.nc")
    assert_identical(sb.load(tmp_path / "fit.nc"), fit, data)


def test_a_users_function_is_asked_for_again(tmp_path):
    fit = sb.select(CASES, 2, model=sb.Model(terms=("linear", np.tanh)))
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(sb.InputError, match=r"functions=\{'tanh'"):
        sb.load(tmp_path / "fit.nc")
    with pytest.raises(sb.InputError, match="not the function"):
        sb.load(tmp_path / "fit.nc", functions={"tanh": np.cos})
    assert_identical(sb.load(tmp_path / "fit.nc", functions={"tanh": np.tanh}), fit, CASES)


@pytest.fixture
def saved(tmp_path):
    sb.select(CASES, 2).save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_the_file_is_plain_netcdf_that_names_its_versions(saved):
    with xr.open_dataset(saved) as dataset:
        assert (dataset.format_version, dataset.package_version) == (2, sb.__version__)
        np.testing.assert_array_equal(dataset["panel_values"], CASES)


def test_a_newer_file_asks_for_an_upgrade(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(sb.InputError, match=r"format 3, from a newer.*Upgrade"):
        sb.load(saved)


def test_foreign_and_absent_files_are_named(tmp_path):
    (tmp_path / "text.nc").write_text("date,a\n")
    xr.Dataset({"a": ("x", [1])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for name in ("text.nc", "other.nc"):
        with pytest.raises(sb.InputError, match=f"{name} is not a file that snmabayes saved"):
            sb.load(tmp_path / name)
    with pytest.raises(sb.InputError, match=r"cannot read.*absent\.nc"):
        sb.load(tmp_path / "absent.nc")


def test_a_changed_number_or_a_cut_file_is_damage(saved):
    with h5py.File(saved, "r+") as file:
        file["posterior_mean"][0, 0] += 1
    with pytest.raises(sb.InputError, match=r"damaged.*checksum"):
        sb.load(saved)
    saved.write_bytes(saved.read_bytes()[:5000])
    with pytest.raises(sb.InputError, match="damaged"):
        sb.load(saved)


@pytest.mark.parametrize("read", [sb.load, sb.read_panel])
def test_a_zeroed_heap_does_not_hang(saved, read):
    whole = saved.read_bytes()
    start = whole.index(b"GCOL") + 16
    saved.write_bytes(whole[:start] + bytes(16) + whole[start + 16 :])
    with pytest.raises(sb.InputError, match="damaged"):
        read(saved)


def test_random_damage_gives_an_error_or_the_same_fit(saved):
    whole, rng = saved.read_bytes(), np.random.default_rng(0)
    expected = sb.load(saved).forecast(CASES).mean
    for position in rng.integers(len(whole), size=40):
        saved.write_bytes(whole[:position] + rng.bytes(4) + whole[position + 4 :])
        with suppress(sb.InputError):
            xr.testing.assert_equal(sb.load(saved).forecast(CASES).mean, expected)
