"""Is the chosen set the one that a careful search would choose, and what does a difference cost?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from snmabayes.analytic.logistic import log_loss
from snmabayes.arrays import Ints
from snmabayes.errors import InputError, listing
from snmabayes.fit.fit import Fit
from snmabayes.selection.folds import split
from snmabayes.selection.paired import Paired, paired, standard_error
from snmabayes.selection.request import Request
from snmabayes.validation.headline import SEARCHES
from snmabayes.validation.searches import Outcome, search_again


@dataclass(frozen=True)
class Gap:
    """The fit's held-out loss less another set's, its standard error, and the two as a ratio."""

    difference: float
    error: float
    share: Paired


UNKNOWN = Gap(np.nan, np.nan, Paired(np.nan, np.nan, np.nan))
_LONGER = "Run sb.validate(fit, against='selection', minutes=60), or for longer."


def check_selection(fit: Fit, converged: int, sampled: int, seed: int) -> dict[str, pd.DataFrame]:
    """The question's row of the table, `Validation.searches` and `Validation.paths`."""
    row = {"step": fit.k, "question": "selection"}
    if not converged:
        advice = f"No careful search fits in the time, so the sentinels are unconfirmed. {_LONGER}"
        return {"table": pd.DataFrame([row | {"verdict": "caution", "advice": advice}])}
    found, labels = search_again(fit, converged, sampled, seed), fit.sites.map(str)
    sets, ours = {name: frozenset(o.sentinels.tolist()) for name, o in found.items()}, found["fit"]
    by_set = {sets[name]: o.sentinels for name, o in found.items() if sets[name] != sets["fit"]}
    gaps = {key: held_out_gap(fit, sentinels) for key, sentinels in by_set.items()}
    gaps[sets["fit"]] = Gap(0.0, 0.0, Paired(0.0, 0.0, 0.0))
    searches = pd.DataFrame(
        {
            "search": name,
            "sentinels": ", ".join(labels[outcome.sentinels]),
            "candidates": outcome.candidates,
            "converged": outcome.converged,
            "shared": len(sets[name] & sets["fit"]),
            "parts_at": _parting(ours, outcome) if sets[name] in by_set else np.nan,
            "loss_difference": gaps[sets[name]].difference,
            "loss_error": gaps[sets[name]].error,
        }
        for name, outcome in found.items()
    )
    paths = pd.DataFrame(
        {"search": name, "site": site, "step": step}
        for name, outcome in found.items()
        for step, site in enumerate(labels[outcome.order[: outcome.candidates]], start=1)
    )

    # Unhealthy chains are no reference.
    sound = [name for name in SEARCHES if name in found and name != "fit"]
    sound = [name for name in sound if name != "mcmc" or found[name].converged]
    if differing := [name for name in sound if sets[name] in by_set]:
        rival = max(differing, key=lambda name: gaps[sets[name]].share.low)
        # MCMC has a say only if it could have chosen the fit's sentinels.
        unanimous = (
            "mcmc" in sound
            and sets["mcmc"] == sets["converged"]
            and sets["fit"] <= set(found["mcmc"].order[:sampled].tolist())
        )
        verdict, advice = _judge(fit, rival, found, gaps[sets[rival]], unanimous=unanimous)
        advice += f" For the other set, run {_call(fit, rival, found, seed)}"
    else:
        rival, verdict = "converged", "good"
        names = " and ".join(SEARCHES[name] for name in sound)
        advice = f"The same sentinels are chosen by {names}."
        if converged < ours.candidates:
            verdict = "caution"
            advice += f" But the sites removed before step {converged} had no say. {_LONGER}"
    figures = searches.set_index("search").loc[rival, ["loss_difference", "loss_error"]]
    row |= {"verdict": verdict, "advice": advice, **figures}
    return {"table": pd.DataFrame([row]), "searches": searches, "paths": paths}


def held_out_gap(fit: Fit, sentinels: Ints) -> Gap:
    """Both sets on the folds of a backtest, by RMSE or log loss with the user's weights."""
    panel, binary = fit.design.panel, fit.design.model.family == "bernoulli"
    weights, both = Request(fit.sites, fit.settings).weights, (fit.path.order[: fit.k], sentinels)
    parts = []
    try:
        for fold in (folds := split(panel, fit.design.model)[0]):
            design, observed = fold.design(), fold.observed
            means = [fold.forecast(design, sites).mean() for sites in both]
            cells = [log_loss(observed, m) if binary else (observed - m) ** 2 for m in means]
            parts.append(np.nan_to_num([*cells, ~np.isnan(observed)]) @ weights)
    except InputError:
        return UNKNOWN
    ours, theirs, count = totals = np.hstack(parts)
    if (scored := count > 0).sum() < 2:
        return UNKNOWN
    episode = panel.timeline.episode[np.concatenate([fold.origins for fold in folds])][scored]
    ours, theirs = totals[:2, scored] / count[scored].mean()
    # A difference of roots is the difference of their squares over their sum.
    scale = 1.0 if binary else (np.sqrt(ours.mean()) + np.sqrt(theirs.mean())) or 1.0
    difference = (ours - theirs) / scale
    share = paired(ours, theirs, episode, power=1.0 if binary else 0.5)
    return Gap(float(difference.mean()), standard_error(difference, episode)[0], share)


def _parting(ours: Outcome, theirs: Outcome) -> int:
    """The last step at which both paths hold the same sites, before they end apart."""
    deepest = np.maximum.accumulate(np.argsort(ours.order)[theirs.order])
    same = np.flatnonzero(deepest == np.arange(len(deepest))) + 1
    return int(same[same >= max(ours.k, theirs.k)][0])


def _judge(
    fit: Fit, rival: str, found: dict[str, Outcome], gap: Gap, *, unanimous: bool
) -> tuple[str, str]:
    """The verdict on a different set. `unanimous` says that both careful searches chose it."""
    ours, theirs, share = found["fit"], found[rival], gap.share
    gained, lost = (
        listing(fit.sites[one.sentinels[~np.isin(one.sentinels, other.sentinels)]]) or "no site"
        for one, other in ((theirs, ours), (ours, theirs))
    )
    text = (
        f"By {SEARCHES[rival]}, {gained} would take the place of {lost}; "
        f"the paths part after step {_parting(ours, theirs)}."
    )
    if gap is UNKNOWN:
        return "caution", f"{text} The rows are too few to measure what that costs."
    text += (
        f" The fit's held-out {'log loss' if fit.noise is None else 'RMSE'} is "
        f"{abs(gap.difference):.3g} {'higher' if gap.difference > 0 else 'lower'}, with a standard "
        f"error of {gap.error:.2g} ({share.low:+.1%} to {share.high:+.1%})."
    )
    culprit = "The search is to blame"
    if "network" in fit.settings or "watched" in fit.settings:
        culprit = "The sentinels were not chosen on these rows"
    if share.outcome == "worse":
        return "poor", f"{text} {culprit}, and the difference is clear."
    if share.outcome == "better":
        return "caution", f"{text} {culprit}, but the fit's set forecasts clearly better: keep it."
    if unanimous:
        return "caution", f"{text} {culprit}, but that costs nothing measurable."
    return "caution", f"{text} The data are to blame: they cannot tell the two sets apart."


def _call(fit: Fit, rival: str, found: dict[str, Outcome], seed: int) -> str:
    """The call of `select` that gives the rival's sentinels."""
    settings, theirs, model = fit.settings, found[rival], "fit.model"
    k = None if "size_by_budget" in settings else fit.k
    if theirs.candidates < found["fit"].candidates or "watched" in settings:
        k, sites = theirs.k, list(fit.sites[theirs.sentinels].map(str))
        options = f"constraints=sb.Constraints(required={sites})"
    else:
        options = "schedule='paper'" + f", backend='mcmc', seed={seed}" * (rival == "mcmc")
        if rival == "converged" and fit.noise is None:
            model = "dataclasses.replace(fit.model, approximation='quadrature')"
        if "constraints" in settings:
            options += ", constraints=fit.constraints"
    options += ", weights=fit.settings['weights']" * ("weights" in settings)
    return f"sb.select(fit.data, {k}, model={model}, {options})"
