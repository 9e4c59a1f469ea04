"""One small, awkwardly named problem with every result that a report can hold."""

from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pandas as pd
import problems
import pytest

import snmabayes as sb
from snmabayes.reporting.report import report
from snmabayes.validation.result import Validation, fingerprint_of

NAMES = [
    "<script>window.hacked = 1</script>",
    '"><img src=x onerror="window.hacked = 1">',
    r"$x$ and $\nonsense{$",
    "北京市 朝阳区",
    "القاهرة",
    "Llanfairpwllgwyngyllgogerychwyrndrobwllllantysiliogogogoch" * 2,
    "{{ 7 * 7 }} & <!-- मुंबई",
]


class Page(HTMLParser):
    """A report's visible text by section, as a parser reads it."""

    def __init__(self, path):
        super().__init__()
        self.tags, self._parts, self._section = [], {}, None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        if tag in ("header", "section"):
            self._section = self._parts.setdefault(dict(attrs)["id"], [])

    def handle_data(self, data):
        if self._section is not None and self.lasttag not in ("script", "style"):
            self._section.append(data)

    def __getitem__(self, section):
        return " ".join(" ".join(self._parts[section]).split())

    def __contains__(self, section):
        return section in self._parts


@pytest.fixture
def page_of(tmp_path):
    return lambda fit, **options: Page(report(fit, tmp_path / "report.html", **options))


@pytest.fixture
def bulletin_of(tmp_path):
    return lambda alerts: Page(sb.bulletin(alerts, tmp_path / "week.html"))


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    """More sites than get a chart of their own. The largest have the hostile names."""
    cases = problems.counts(rows=70, sites=26)
    cases.columns = [*cases.columns[: -len(NAMES)], *NAMES]
    cases.iloc[60, 3] = np.nan
    place = np.random.default_rng(0).random((2, 26))
    sites = pd.DataFrame(
        {"latitude": 50 + place[0], "longitude": 2 * place[1], "cost": 10.0}, cases.columns
    )
    cases.attrs["notes"] = [f"a note on {NAMES[1]}"]
    fit = sb.select(cases, 3, constraints=sb.Constraints(required=NAMES[:2]))
    results = {
        "backtest": sb.backtest(fit, k=[2, 3], baselines=["largest", "all"], folds=2),
        "stability": sb.stability(fit, replicates=4),
        "validation": validation_of(fit),
    }
    path = tmp_path_factory.mktemp("case") / "report.html"
    report(fit, path, sites=sites, title=NAMES[0], **results)
    return SimpleNamespace(
        names=NAMES, cases=cases, sites=sites, fit=fit, path=path, page=Page(path), **results
    )


def validation_of(fit):
    """Written out, because sampling takes longer than all these tests together."""
    table = pd.DataFrame(
        {
            "step": [4, 3, 3],
            "question": ["decision", "conditional", "full"],
            "verdict": ["good", "exact", "poor"],
            "advice": [f"The site removed, {NAMES[5]!r}, is the weakest.", "Exact.", NAMES[1]],
        }
    )
    links = pd.DataFrame(
        {"step": 3, "mean": [0.1, 0.5], "reference_mean": [0.2, 0.4], "reference_sd": 0.1}
    )
    gammas = pd.DataFrame(
        {"step": 3, "parameter": "gamma", "site": fit.sentinels, "estimate": [0.0, 0.02, 0.03]}
    ).assign(lower=0.01, median=0.02, upper=0.05)
    settings = {"against": "both", "method": "mcmc", "seed": 0}
    sentinels = tuple(fit.sentinels)
    searched = sb.validate(fit, against="selection")
    tables = table, links, gammas, pd.DataFrame(), searched.searches, searched.paths
    return Validation(*tables, sentinels, fingerprint_of(fit), settings, (), {})
