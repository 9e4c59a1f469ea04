import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import snmabayes as sb
from snmabayes.validation.result import load_validation
from snmabayes.validation.validate import validate

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format1_validation.nc"


def test_round_trip(check, counts, tmp_path):
    quick = validate(counts, against="conditional", method="importance", steps=2)
    for saved in (check, quick):
        saved.save(tmp_path / "validation.nc")
        loaded = load_validation(tmp_path / "validation.nc")
        for name in ("table", "links", "hyperparameters", "inclusion"):
            pd.testing.assert_frame_equal(getattr(loaded, name), getattr(saved, name))
        assert (repr(loaded), loaded.settings) == (repr(saved), saved.settings)


def test_it_belongs_to_its_own_fit_alone(check, counts, tmp_path):
    counts.save(tmp_path / "fit.nc")
    assert check.belongs_to(sb.load(tmp_path / "fit.nc"))
    assert not check.belongs_to(counts.at(3))
    changed = counts.data.copy()
    changed.iloc[0, 0] += 1
    assert not check.belongs_to(sb.select(changed, 2))
    with pytest.raises(sb.InputError, match="holds a fit"):
        load_validation(tmp_path / "fit.nc")


def test_format_1_opens_without_pymc():
    code = (
        "import sys; from snmabayes.validation.result import load_validation;"
        "check = load_validation(sys.argv[1]);"
        "print(check.verdict, check.sentinels, len(check.table));"
        "print({'pymc', 'arviz', 'arviz_stats', 'matplotlib'} & set(sys.modules))"
    )
    ran = subprocess.run([sys.executable, "-c", code, FORMAT_1], capture_output=True, text=True)
    assert ran.stdout.splitlines() == ["caution ('s1',) 5", "set()"], ran.stderr


@pytest.mark.parametrize(
    ("rows", "overall"),
    [
        (["exact", "good"], "good"),
        (["good", "caution"], "caution"),
        (["caution", "inconclusive"], "inconclusive"),
        (["inconclusive", "poor"], "poor"),
    ],
)
def test_the_worst_row_decides(check, rows, overall):
    assert replace(check, table=check.table.head(2).assign(verdict=rows)).verdict == overall


def test_notebook_view_escapes_names(check):
    hostile = replace(check, table=check.table.assign(advice="<script>"), notes=("<script>",))
    assert "<script>" not in hostile._repr_html_()
    assert "&lt;script&gt;" in hostile._repr_html_()
