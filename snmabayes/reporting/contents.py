"""The charts of a report, and the sentences that go with them."""

from dataclasses import replace
from typing import Any

import numpy as np

from snmabayes.charts import fit_charts, score_charts, validation_charts
from snmabayes.charts.chart import Band, Chart, Points, figure
from snmabayes.charts.fans import Fans
from snmabayes.charts.maps import Atlas
from snmabayes.charts.web import packed
from snmabayes.display import printable
from snmabayes.errors import counted
from snmabayes.evaluation.result import between
from snmabayes.evaluation.standings import ALL, score_of, standings
from snmabayes.evaluation.trial import OURS
from snmabayes.fit.fit import Fit
from snmabayes.panel.places import Places
from snmabayes.reporting.evidence import Evidence, HeldOut
from snmabayes.reporting.findings import step_name
from snmabayes.reporting.matching import is_given
from snmabayes.reporting.wording import doubt, gap
from snmabayes.validation.result import Validation

# Up to the first number, every site has a chart on the page. Beyond it the second number do,
# and a menu shows the others.
MOST_SITES, SOME_SITES = 24, 9
# The most origins in the total's chart, in a site's, and in all sites' together. The last
# takes 8 bytes each, which keeps the file small however many sites there are.
TOTAL_ORIGINS, SITE_ORIGINS, ALL_ORIGINS = 520, 156, 500_000
BARS = 15


def contents(
    fit: Fit, evidence: Evidence, validation: Validation | None, places: Places
) -> dict[str, Any]:
    """The template's `charts`, and its sentences about them."""
    charts: dict[str, Any] = {
        "networks": [fit_charts.network(fit, term.name) for term in fit.design.terms]
    }
    found: dict[str, Any] = {"charts": charts, "unlocated": ""}
    if evidence.stability is not None:
        charts["importance"] = score_charts.importance(evidence.stability, count=BARS)
        charts["inclusion"] = score_charts.inclusion(evidence.stability, count=BARS)
    if (atlas := Atlas.of(places)).shown.any():
        charts["map"], found["unlocated"] = atlas.sentinels(fit.path.order[: fit.k]), atlas.omission
    if validation is not None:
        for name, draw, table in (
            ("agreement", validation_charts.agreement, validation.links),
            ("gammas", validation_charts.gammas, validation.hyperparameters),
        ):
            charts[name] = [draw(validation, step) for step in table["step"].unique().tolist()]
        if not validation.paths.empty:
            charts["paths"] = validation_charts.paths(validation)
    if evidence.held_out is not None:
        for more, sentences in (
            _scores(fit, evidence.held_out),
            _fans(fit, evidence.held_out),
        ):
            charts |= more
            found |= sentences
    return found


def _scores(fit: Fit, held: HeldOut) -> tuple[dict[str, Any], dict[str, Any]]:
    k, (score, name) = fit.k, score_of(held.own)
    curve = held.sizes.curve[score]
    charts = {
        "comparison": score_charts.comparison(held.rivals, k),
        "worst": score_charts.worst_sites(held.own, k, relative=False, count=10),
        "calibration": score_charts.calibration(held.own, k),
    }
    sentences = {}
    if len(relative := score_charts.relative_errors(held.own, k).dropna()):
        charts["relative"] = score_charts.worst_sites(held.own, k, relative=True, count=10)
        count = int((relative >= 1).sum())
        sentences["unfollowed"] = (
            f"That holds for {f'{count:,}' if count else 'none'} of the "
            f"{counted(len(relative), 'site')} whose readings varied."
            + " If such a site matters, monitor it directly."
            * bool(count)
        )
    if len(curve) > 1:
        everyone = standings(held.rivals, k)["error"].get(ALL)
        chosen = None if is_given(fit) else k
        charts["curve"] = score_charts.error_curve(curve, name, chosen, everyone)
        best = int(curve.idxmin())
        text = f"With {counted(k, 'sentinel')} the held-out error is {figure(curve[k])}"
        sentences["size_sentence"] = f"{text}, the lowest of the sizes tried."
        if curve[best] < curve[k]:
            pair = between(held.sizes, (OURS, OURS, k), (OURS, OURS, best), score)
            sentences["size_sentence"] = (
                f"{text}. That is {gap(pair)} with {best:,}, the best of the sizes tried"
                f"{doubt(pair)}."
            )
        if curve.index.max() == k < len(fit.sites):
            sentences["size_sentence"] += " No larger number was tried, and one might do better."
    return charts, sentences


def _fans(fit: Fit, held: HeldOut) -> tuple[dict[str, Any], dict[str, Any]]:
    observed, n_sites = held.own.observed.to_numpy(), len(fit.sites)
    whole = Fans(held.own.forecasts[fit.k], observed, most=TOTAL_ORIGINS)
    fans = replace(whole, most=max(min(SITE_ORIGINS, ALL_ORIGINS // n_sites), 1), episodes=4)
    sentinels, others = fit.path.order[: fit.k], fit_charts.unwatched(fit)
    shown = np.concatenate([sentinels, others])
    total = whole.total()
    sentences: dict[str, Any] = {
        "total_note": f"{_span(fit, whole)} {_covered(total)}",
        "sites_note": _span(fit, fans),
    }
    if np.isnan(observed[whole.rows]).any():
        sentences["total_note"] += " A total is scaled up where a few sites had no reading."
    if n_sites > MOST_SITES:
        watched = min(fit.k, max(SOME_SITES // 3, SOME_SITES - len(others)))
        shown = np.concatenate([sentinels[:watched], others])[:SOME_SITES]
        order = sorted(range(n_sites), key=lambda site: str(fit.sites[site]).casefold())
        first = int(others[0] if len(others) else sentinels[0])
        sentences["explorer"] = {
            "names": [printable(fit.sites[site]) for site in order],
            "first": order.index(first),
            "chart": fans.column(first),
            "data": packed([fans.column(site) for site in order]),
        }
        kind = "most active" if fit.design.model.family == "bernoulli" else "largest"
        sentences["sites_note"] += (
            f" The small charts are of the leading sentinels and the {kind} other sites."
        )
    gallery = [fans.column(site) for site in shown]
    gallery = [
        replace(
            chart,
            title=chart.title + " (sentinel)" * bool(site in sentinels),
            x=replace(chart.x, label=""),
            y=replace(chart.y, label=""),
        )
        for site, chart in zip(shown, gallery, strict=True)
    ]
    return {"total": total, "sites": gallery}, sentences


def _covered(total: Chart) -> str:
    """How many of the chart's dots lie in its outer band."""
    band, dots = total.marks[0], total.marks[-1]
    if not (isinstance(band, Band) and isinstance(dots, Points)):
        return ""
    low, high = (edge[~np.isnan(band.x)] for edge in (band.low, band.high))
    inside, seen = (low <= dots.y) & (dots.y <= high), ~np.isnan(dots.y)
    return f"The 90% range holds {inside.sum():,} of these {counted(int(seen.sum()), 'total')}."


def _span(fit: Fit, fans: Fans) -> str:
    if len(fans.rows) == len(fans.observed):
        return ""
    which = "the last " * (fans.forecast.origins.nlevels == 1)
    return (
        f"Shown are {which}{len(fans.rows):,} of the "
        f"{counted(len(fans.observed), step_name(fit))} that were held out."
    )
