import problems
import pytest

import snmabayes as sb

CASES = problems.counts(rows=160, sites=8)


@pytest.fixture(scope="module")
def fit():
    return sb.select(CASES[:158], 3)


def test_the_first_screen_has_the_total_the_alerts_and_who_is_silent(fit, bulletin_of):
    recent = CASES[158:][fit.sentinels].copy()
    recent.iloc[-1, 1] = None
    alerts = sb.alerts(fit, recent, threshold=15)
    now, summary = alerts.to_frame().query("horizon == 0"), bulletin_of(alerts)["summary"]
    raised, total = now.query("level == 'site' and alert")["site"], now.iloc[-1]
    assert 1 < len(raised) < 7
    assert f"{len(raised)} of 8 sites are likely to be above their threshold" in summary
    assert [site for site in raised if site not in summary] == []
    assert f"about {total['q0.5']:.0f}" in summary
    assert f"range of {total['q0.05']:.0f} to {total['q0.95']:.0f}" in summary
    assert f"1 of 3 sentinels did not report: {fit.sentinels[1]}" in summary
    assert "6 of the 8 sites are estimated" in summary


@pytest.mark.parametrize(("factor", "word"), [(2, "Rising"), (1, "No clear"), (0.4, "Falling")])
def test_the_trend_follows_the_total(fit, bulletin_of, factor, word):
    recent = CASES[158:].copy()
    recent[:] = (CASES.iloc[157] * factor).round()
    assert word in bulletin_of(sb.alerts(fit, recent, use="all"))["summary"]


@pytest.mark.filterwarnings("ignore::snmabayes.DataWarning")
def test_a_doubt_about_the_new_rows_comes_first(fit, bulletin_of):
    assert "Check before you act" in bulletin_of(sb.alerts(fit, CASES[158:] * 100))["summary"]


def test_it_takes_alerts_and_a_web_page(fit, tmp_path):
    with pytest.raises(sb.InputError, match=r"result of alerts\("):
        sb.bulletin(fit, tmp_path / "week.html")
