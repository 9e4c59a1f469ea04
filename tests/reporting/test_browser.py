"""The report as a reader meets it, in headless Chromium."""

import os
import re
import shutil

import numpy as np
import problems
import pytest

import snmabayes as sb
from snmabayes.reporting.report import report

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

# For each figure: its plot's size, and how many marks cover any of the page.
FIGURES = """() => [...document.querySelectorAll("figure")].map((figure) => {
  const {width, height} = figure.querySelector(".plot").getBoundingClientRect();
  const marks = [...figure.querySelectorAll(".mark")].map((mark) => mark.getBoundingClientRect());
  return [width, height, marks.filter((box) => box.width + box.height > 1).length];
})"""
SMALLEST_TEXT = """() => Math.min(...[...document.querySelectorAll("figure :is(span, text)")].map(
  (text) => parseFloat(getComputedStyle(text).fontSize) * (text.getScreenCTM?.().a ?? 1)))"""


@pytest.fixture(scope="module")
def browser():
    def unavailable(reason):
        (pytest.fail if os.environ.get("SNMABAYES_REQUIRE_BROWSER") else pytest.skip)(reason)

    if (program := next(filter(None, map(shutil.which, BROWSERS)), None)) is None:
        unavailable("no Chromium on PATH; install it, as with `apt-get install chromium`")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("playwright is not installed; it comes with the dev extra")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


@pytest.mark.filterwarnings("ignore::snmabayes.DataWarning")
def test_the_report_and_the_bulletin_work_in_a_browser(browser, case, tmp_path):
    events = sb.select(problems.cascades(episodes=3, sites=4), 2, model=sb.Model.paper())
    counts = sb.select(case.cases, 3, sites=case.sites.assign(region=case.names[0]))
    pages = {
        sb.bulletin(sb.alerts(events, events.data), tmp_path / "event_week.html"): 5,
        sb.bulletin(sb.alerts(counts, case.cases[-2:]), tmp_path / "week.html"): 11,
        report(events, tmp_path / "events.html"): 13,
        case.path: 24,
    }
    for path, figures in pages.items():
        page, faults, requests = browser.new_page(), [], []
        page.on("console", lambda message, faults=faults: faults.append(message.text))
        page.on("pageerror", lambda error, faults=faults: faults.append(error))
        page.on("request", lambda request, requests=requests: requests.append(request.url))
        page.goto(path.as_uri())
        for width in (1280, 390):
            page.set_viewport_size({"width": width, "height": 844})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            drawn = np.array(page.evaluate(FIGURES))
            assert len(drawn) == figures
            assert (drawn >= [60, 40, 1]).all()
            assert page.evaluate(SMALLEST_TEXT) >= 12
        assert (faults, requests) == ([], [path.as_uri()])
        assert page.evaluate("window.hacked") is None

    assert set(case.names[:2]) <= set(page.locator(".chips bdi").all_inner_texts())
    assert set(case.names) <= set(page.locator("#network figure bdi").all_inner_texts())

    # The menu's chart, read back against its own axis, shows the chosen site's readings.
    for site in (case.names[0], "town 3"):
        page.select_option("select", label=site)
        ticks = page.locator("#explorer .up span").evaluate_all(
            "(all) => all.map((tick) => [parseFloat(tick.style.top) * 10, +tick.textContent])"
        )
        path = page.locator("#explorer .points").get_attribute("d")
        heights = np.array(re.findall(r" ([\d.]+)h", path), dtype=float)
        slope, top = np.polyfit(*np.transpose(ticks), 1)
        observed = case.backtest.observed[site].dropna()
        assert top + slope * heights == pytest.approx(observed.to_numpy(), abs=top / 200)
    assert faults == []
