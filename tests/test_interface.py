from pathlib import Path

import snmabayes as sb


def test_every_public_name_exists_and_is_documented():
    manual = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for name in sb.__all__:
        assert getattr(sb, name).__doc__, name
        assert f"`{name}" in manual, name
