import pandas as pd
import pytest

import snmabayes as sb
from snmabayes.data.writing import atomic, protect_inputs, to_csv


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


def test_text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers():
    table = pd.DataFrame({"site": ["=1+1", "+a", "-b", "@c", "d-e"], "=x": [-1, 2, 3, 4, 5]})
    assert to_csv(table).split() == ["site,'=x", "'=1+1,-1", "'+a,2", "'-b,3", "'@c,4", "d-e,5"]
