"""How far an approximate posterior is from a reference, and how much of that could be chance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from snmabayes.analytic.logistic import moderated_sigmoid
from snmabayes.arrays import Floats
from snmabayes.model.regression import Regression

# The chance that Monte Carlo error alone takes some coefficient past its allowance.
FALSE_ALARM = 0.01
INTERVAL = 0.9
FORECAST_ROWS = 200


@dataclass(frozen=True, eq=False)
class Reference:
    """Draws that stand for the true posterior.

    Attributes:
        values: (sample, column, target).
        ess_mean, ess_square: (column, target) the effective number of draws for a mean,
            and for a mean square.
    """

    values: Floats
    ess_mean: Floats
    ess_square: Floats

    @classmethod
    def of_chains(cls, chains: Floats, effective_size: Callable[[Floats], Floats]) -> "Reference":
        """From (chain, draw, column, target) draws."""
        values = chains.reshape(-1, *chains.shape[2:])
        squares = (chains - values.mean(axis=0)) ** 2
        return cls(values, effective_size(chains), effective_size(squares))


@dataclass(frozen=True, eq=False)
class Agreement:
    """Normal marginals against a reference. Each array is (column, target).

    Attributes:
        error: The difference of means, in the reference's sds.
        overlap: The intersection of the 90 % intervals over their union.
        wasserstein: The 1-Wasserstein distance, in the reference's sds.
        error_allowance, log_ratio_allowance: What Monte Carlo error could explain.
    """

    mean: Floats
    sd: Floats
    reference_mean: Floats
    reference_sd: Floats
    error: Floats
    overlap: Floats
    wasserstein: Floats
    error_allowance: Floats
    log_ratio_allowance: Floats

    @classmethod
    def of(cls, mean: Floats, sd: Floats, reference: Reference) -> "Agreement":
        values = np.sort(reference.values, axis=0)
        centre, spread = values.mean(axis=0), values.std(axis=0, ddof=1)
        # A stuck chain has no spread. Its diagnostics say so; here it must only not divide.
        spread = np.maximum(spread, 1e-12 * sd)
        kurtosis = np.mean(np.square(((values - centre) / spread) ** 2), axis=0)
        chance = -special.ndtri(FALSE_ALARM / 2 / mean.size)

        levels = np.array([1 - INTERVAL, 1 + INTERVAL]) / 2
        ends = np.stack(
            [np.quantile(values, levels, axis=0), mean + sd * special.ndtri(levels)[:, None, None]]
        )
        shared = ends[:, 1].min(axis=0) - ends[:, 0].max(axis=0)
        quantiles = special.ndtri((np.arange(len(values)) + 0.5) / len(values))[:, None, None]
        return cls(
            mean=mean,
            sd=sd,
            reference_mean=centre,
            reference_sd=spread,
            error=np.abs(mean - centre) / spread,
            overlap=np.maximum(shared, 0) / np.ptp(ends, axis=(0, 1)),
            wasserstein=np.abs(mean + sd * quantiles - values).mean(axis=0) / spread,
            error_allowance=chance / np.sqrt(reference.ess_mean),
            log_ratio_allowance=chance * np.sqrt(np.abs(kurtosis - 1) / reference.ess_square) / 2,
        )

    @property
    def ratio(self) -> Floats:
        return self.sd / self.reference_sd

    @property
    def net_error(self) -> float:
        """The largest error of a mean that chance does not explain."""
        return float(np.maximum(self.error - self.error_allowance, 0).max())

    @property
    def net_factor(self) -> float:
        """The largest factor, either way, by which an sd is off beyond chance."""
        excess = np.abs(np.log(self.ratio)) - self.log_ratio_allowance
        return float(np.exp(np.maximum(excess, 0).max()))

    @property
    def typical_factor(self) -> float:
        """The same for the median sd. Errors of one target move together, but not of several."""
        allowance = np.median(self.log_ratio_allowance) / np.sqrt(self.mean.shape[1])
        return float(np.exp(np.maximum(abs(np.log(np.median(self.ratio))) - allowance, 0)))

    def summary(self) -> dict[str, float]:
        """The worst of each measure, and the median sd ratio."""
        return {
            "mean_error": float(self.error.max()),
            "sd_ratio": float(np.median(self.ratio)),
            "worst_sd_ratio": float(self.ratio.flat[np.abs(np.log(self.ratio)).argmax()]),
            "overlap": float(self.overlap.min()),
            "wasserstein": float(self.wasserstein.max()),
            "mc_error": float(self.error_allowance.flat[self.error.argmax()]),
        }


@dataclass(frozen=True)
class ForecastGap:
    """One-step forecasts from the training rows, on the model's scale and before calibration.

    Attributes:
        shift: The root mean square difference of means, in predictive sds, net of chance.
        width_ratio: The analytic predictive sd over the reference's. For 0/1 data it is
            the sd of the logit.
    """

    shift: float
    width_ratio: float


def forecast_inputs(regression: Regression) -> Floats:
    """Evenly spaced training rows."""
    return regression.inputs[:: -(-len(regression.inputs) // FORECAST_ROWS)]


def forecast_gap(
    inputs: Floats,
    mean: Floats,
    variance: Floats,
    values: Floats,
    *,
    ess: float,
    noises: tuple[float, float] | None,
) -> ForecastGap:
    """Compare the forecasts of a (column, target) mean with those of the reference's draws.

    `variance` is (row, target), of the analytic predictor. `noises` holds the analytic noise
    and the reference's mean noise, and is None for the Bernoulli family.
    """
    ours = inputs @ mean
    theirs, doubt, spread = np.empty((3, *ours.shape))
    for target in range(ours.shape[1]):
        drawn = values[..., target] @ inputs.T
        spread[:, target] = drawn.var(axis=0)
        drawn = drawn if noises else special.expit(drawn)
        theirs[:, target], doubt[:, target] = drawn.mean(axis=0), drawn.var(axis=0)
    if noises:
        variance, spread = variance + noises[0], spread + noises[1]
        unit = spread.mean()
    else:
        ours, unit = moderated_sigmoid(ours, variance), np.mean(theirs * (1 - theirs))
    square = np.maximum(np.mean((ours - theirs) ** 2) - doubt.mean() / ess, 0)
    return ForecastGap(
        float(np.sqrt(square / unit)), float(np.sqrt(variance).sum() / np.sqrt(spread).sum())
    )
