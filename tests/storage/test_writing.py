import pandas as pd
import pytest

import snmabayes as sb
from snmabayes.storage.writing import atomic, protect_inputs, to_csv, write_csv


@pytest.mark.parametrize("failure", [KeyboardInterrupt, RuntimeError])
def test_a_failed_write_leaves_the_earlier_file_and_no_litter(tmp_path, failure):
    target = tmp_path / "out.csv"
    target.write_text("earlier")
    with pytest.raises(failure), atomic(target) as scratch:
        scratch.write_text("half")
        raise failure
    assert target.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [target]


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").write_text("")
    for target in (tmp_path, tmp_path / "file" / "out.csv"):
        with pytest.raises(sb.InputError, match="cannot write"), atomic(target):
            pass


def test_an_input_is_protected_under_any_name(tmp_path):
    (tmp_path / "in.csv").write_text("")
    (tmp_path / "link.csv").symlink_to(tmp_path / "in.csv")
    with pytest.raises(sb.InputError, match="would overwrite the input"):
        protect_inputs([tmp_path / "link.csv"], [tmp_path / "in.csv"])


def test_a_tilde_is_the_home_folder_in_writing_as_in_reading(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    cases = pd.DataFrame({"time": range(9), "a": [3, 1, 4, 1, 5, 9, 2, 6, 5], "b": [2, 7, 1] * 3})
    for name in ("~/cases.csv", "~draft.csv"):
        write_csv(cases, name)
        panel = sb.read_panel(name)
    fit = sb.select(panel, 1, model=sb.Model.paper())
    fit.save("~/fit.nc")
    assert sb.load("~/fit.nc").sentinels == fit.sentinels
    assert {path.name for path in tmp_path.iterdir()} == {"home", "~draft.csv"}
    with pytest.raises(sb.InputError, match="would overwrite the input"):
        protect_inputs([tmp_path / "home" / "cases.csv"], ["~/cases.csv"])


def test_text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers():
    table = pd.DataFrame({"site": ["=1+1", "+a", "-b", "@c", "d-e"], "=x": [-1, 2, 3, 4, 5]})
    assert to_csv(table).split() == ["site,'=x", "'=1+1,-1", "'+a,2", "'-b,3", "'@c,4", "d-e,5"]
