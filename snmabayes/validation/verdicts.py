"""The thresholds, and the sentence that goes with each verdict."""

from collections.abc import Sequence
from typing import NamedTuple

from snmabayes.errors import listing
from snmabayes.validation.agreement import Agreement, ForecastGap
from snmabayes.validation.result import worst


class Limits(NamedTuple):
    """The most that is good, and the most that is not poor."""

    good: float
    caution: float

    def verdict(self, value: float) -> str:
        return "good" if value <= self.good else "caution" if value <= self.caution else "poor"


MEAN_ERROR = Limits(0.25, 0.5)
TYPICAL_SD_FACTOR = Limits(1.1, 1.35)
WORST_SD_FACTOR = Limits(1.35, 1.75)
FORECAST_SHIFT = Limits(0.1, 0.3)
WIDTH_FACTOR = Limits(1.05, 1.25)
# A removed site's probability of being among the k strongest.
SENTINEL_PROBABILITY = Limits(0.25, 0.95)
# A wrong removal also needs a site that is this many times as likely to be the weakest.
RIVAL_ODDS = 20


def unsound(faults: Sequence[str], *, sampled: bool = True) -> tuple[str, str]:
    mend = "Raise draws" if sampled else "Raise draws, or use method='mcmc'"
    return "inconclusive", f"The reference is not sound: {', '.join(faults)}. {mend}."


def judge_normal(agreement: Agreement, gap: ForecastGap) -> str:
    return worst(
        [
            MEAN_ERROR.verdict(agreement.net_error),
            TYPICAL_SD_FACTOR.verdict(agreement.typical_factor),
            WORST_SD_FACTOR.verdict(agreement.net_factor),
            FORECAST_SHIFT.verdict(gap.shift),
        ]
    )


def judge_conditional(
    agreement: Agreement, gap: ForecastGap, *, constant: bool, approximation: str | None, where: str
) -> tuple[str, str]:
    """`approximation` is None for the Gaussian family. `where` names the worst coefficient."""
    verdict = judge_normal(agreement, gap)
    figures = agreement.summary()
    if verdict == "good" and constant:
        return "exact", "The posterior is exact: its importance ratios are constant."
    found = (
        f"The worst mean is off by {figures['mean_error']:.2f} sd ({where}), and posterior "
        f"sds are typically {figures['sd_ratio']:.2f} of the true ones, at worst "
        f"{figures['worst_sd_ratio']:.2f}."
    )
    if verdict == "good":
        return verdict, f"{found} The approximation is adequate."
    if approximation is None:
        advice = "This family is solved exactly, so suspect rounding: use Model(scale=True)."
    elif approximation in ("auto", "quadrature"):
        advice = "No Normal fits better; take intervals from to_arviz(fit, 'mcmc')."
    else:
        advice = f"Set approximation='quadrature' in the model, in place of {approximation!r}."
    return verdict, f"{found} {advice}"


def judge_full(
    gap: ForecastGap, outside: Sequence[str], *, gaussian: bool, final: bool, pooled: bool
) -> tuple[str, str]:
    """`outside` names the estimates outside their 95 % interval. `final` is the step at k."""
    width = WIDTH_FACTOR.verdict(max(gap.width_ratio, 1 / gap.width_ratio))
    # A 0/1 forecast is a probability alone, so the doubt about its logit cannot spoil it.
    if not gaussian and width == "poor":
        width = "caution"
    verdict = worst([width, FORECAST_SHIFT.verdict(gap.shift), "caution" if outside else "good"])
    # Nobody forecasts from the steps before the last.
    if not final and verdict == "poor":
        verdict = "caution"
    change = 1 - gap.width_ratio
    amount = f"{abs(change):.0%} too {'narrow' if change > 0 else 'wide'}"
    found = (
        f"With gamma{' and noise' * gaussian} uncertain, forecasts move by {gap.shift:.2f} sd, "
        f"and the analytic {'predictive intervals' if gaussian else 'intervals of the logit'} are "
        f"{amount if abs(change) >= 0.005 else 'of the right width'}. "
        "That concerns the posterior, not the calibrated forecast."
    )
    if outside:
        found += f" The estimate lies outside its 95 % interval for {listing(outside)}."
    if verdict == "good":
        return verdict, f"{found} The point estimates hide little."
    mend = "use more rows" if pooled else "use more rows or Model(pooling=1)"
    return verdict, f"{found} Take intervals from to_arviz(fit, 'mcmc'), or {mend}."


def judge_decision(
    removed: Sequence[str],
    rival: str,
    *,
    p_weakest: float,
    p_doubtful: float,
    p_rival: float,
    p_sentinel: float,
    allowance: float,
    k: int,
    constrained: bool,
) -> tuple[str, str]:
    """Judge the removed site that is most likely to be among the k strongest.

    `p_sentinel` is that probability, and `p_doubtful` its probability of being the weakest.
    `rival` is the kept site most likely to be the weakest. `allowance` is for chance.
    """
    verdict = SENTINEL_PROBABILITY.verdict(p_sentinel - allowance)
    clear = p_rival >= RIVAL_ODDS * (p_doubtful + allowance)
    if verdict == "poor" and (constrained or not clear):
        verdict = "caution"
    if len(removed) == 1:
        found = (
            f"The site removed, {listing(removed)}, is the weakest with probability "
            f"{p_weakest:.2f}, and among the {k} strongest with probability {p_sentinel:.2f}."
        )
    else:
        found = (
            f"The sites removed together, {listing(removed)}, are among the {len(removed)} "
            f"weakest with mean probability {p_weakest:.2f}, and each is among the {k} "
            f"strongest with probability at most {p_sentinel:.2f}."
        )
    if constrained:
        found += " The sentinels had constraints to meet, so it need not be the weakest."
    if verdict == "good":
        return verdict, f"{found} The removal stands."
    if verdict == "poor":
        return verdict, f"{found} MCMC would remove {rival!r}; use select(backend='mcmc')."
    if constrained:
        return verdict, f"{found} Without them, {rival!r} might have gone instead."
    return verdict, (
        f"{found} The data leave the choice open: {rival!r} could go instead, with probability "
        f"{p_rival:.2f}. Cost or convenience may decide."
    )
