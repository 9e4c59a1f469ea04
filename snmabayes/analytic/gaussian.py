"""EM for the linear system, in the primal or the dual, whichever is smaller."""

from dataclasses import dataclass, replace

import numpy as np

from snmabayes.analytic import updates
from snmabayes.analytic.covariance import Covariance
from snmabayes.analytic.dual import Dual
from snmabayes.analytic.statistics import Statistics
from snmabayes.analytic.updates import Rule
from snmabayes.arrays import Bools, Floats, Ints, column_means
from snmabayes.model.regression import Hyperparameters, Regression

# As a share of the targets' mean square. It keeps data without noise solvable.
LEAST_NOISE = 1e-12
# Past this prior variance times information, the precision loses its prior to rounding.
# The noise gives way, not gamma, so that data without noise still ranks its sites.
MOST_SIGNAL = 1e9


@dataclass(frozen=True, eq=False)
class Moments:
    """X'X, X'Y and tr(Y'Y): all that a primal step reads."""

    gram: Floats
    cross: Floats
    total: float

    @classmethod
    def of(cls, inputs: Floats, targets: Floats) -> "Moments":
        return cls(inputs.T @ inputs, inputs.T @ targets, float(np.vdot(targets, targets)))


@dataclass(frozen=True, eq=False)
class GaussianState:
    """One iterate.

    A missing target is a hidden variable of the EM: `targets` holds its current
    expectation, and it never counts as an observation of the noise.

    Attributes:
        moments: None in the dual.
        precision: Of the dual's largest products.
    """

    regression: Regression
    hyper: Hyperparameters
    targets: Floats
    missing: Bools | None
    moments: Moments | None
    least_noise: float
    precision: type

    @classmethod
    def start(cls, regression: Regression, precision: type = np.float64) -> "GaussianState":
        inputs, targets = regression.inputs, regression.targets
        missing = np.isnan(targets)
        if missing.any():
            targets = np.where(missing, column_means(targets), targets)
        size = float(np.vdot(targets, targets)) / targets.size or 1.0
        return cls(
            regression=regression,
            hyper=updates.start(regression, signal=size, noise=size / 10),
            targets=targets,
            missing=missing if missing.any() else None,
            moments=_primal_moments(inputs, targets),
            least_noise=LEAST_NOISE * size,
            precision=precision,
        )

    @property
    def curvature(self) -> Floats:
        """(row, 1) each row's precision."""
        return np.full((len(self.targets), 1), self.regression.tempering / self.hyper.noise)

    def step(
        self, rule: Rule, weights: Floats | None = None
    ) -> tuple["GaussianState", Statistics, float]:
        """One E-step and one M-step. Returns the next state, the statistics and the change."""
        regression, hyper, state = self.regression, self.hyper, self
        if self.moments is None:
            solver = Dual(regression, hyper, self.precision)
            statistics, rest = solver.expectation(self.targets, weights)
            if self.missing is None:
                misfit = rest.sum_of_squares()
            else:
                misfit = self._misfit(residuals := rest.values())
        else:
            statistics, mean, misfit = _primal_expectation(regression, self.moments, hyper, weights)
            # The moments give the misfit as a difference, which is all rounding in a close fit.
            if self.missing is not None or misfit < 1e-4 * self.moments.total:
                residuals = self.targets - regression.inputs @ mean
                misfit = self._misfit(residuals)
        if self.missing is not None:
            state = self._with_targets(self.targets - self.missing * residuals)
        if rule == "fixed":
            return state, statistics, 0.0
        noise = self._new_noise(misfit, statistics.total_dof, rule)
        squares = regression.squares if self.moments is None else self.moments.gram.diagonal()
        information = squares * regression.tempering / noise
        new, change = updates.update_prior(regression, hyper, statistics, rule, information)
        signal = np.max(regression.column_variance(new) * information)
        noise *= max(float(signal) / MOST_SIGNAL, 1)
        influence = max(1 - statistics.total_dof / self._observations, 0)
        change = max(change, updates.relative_change(hyper.noise, noise, influence))
        return replace(state, hyper=replace(new, noise=noise)), statistics, change

    def keep(self, positions: Ints) -> "GaussianState":
        """Prune all input sites but those at `positions`, as a warm start."""
        columns = self.regression.columns_kept(positions)
        regression = self.regression.keep(positions)
        if self.moments is None:
            moments = _primal_moments(regression.inputs, self.targets)
        else:
            gram = self.moments.gram.take(columns, axis=0).take(columns, axis=1)
            moments = Moments(gram, self.moments.cross[columns], self.moments.total)
        hyper = self.hyper.keep(positions)
        return replace(self, regression=regression, hyper=hyper, moments=moments)

    def _misfit(self, residuals: Floats) -> float:
        observed = residuals if self.missing is None else residuals[~self.missing]
        return float(np.vdot(observed, observed))

    @property
    def _observations(self) -> float:
        """How many observed targets there are, in effect."""
        hidden = 0 if self.missing is None else int(self.missing.sum())
        return self.regression.tempering * (self.targets.size - hidden)

    def _new_noise(self, misfit: float, dof: float, rule: Rule) -> float:
        """With "em" this is the paper's (|y - Phi mu|^2 + Tr[Sigma Phi' Phi]) / (T N)."""
        noise, count = self.hyper.noise, self._observations
        misfit *= self.regression.tempering
        # Tempering can leave fewer effective rows than links; the plain update then recovers.
        if rule == "em" or dof >= count:
            new = (misfit + noise * dof) / count
        else:
            new = min(misfit / (count - dof), 10 * max(noise, misfit / count))
        return max(new, self.least_noise)

    def _with_targets(self, targets: Floats) -> "GaussianState":
        moments = self.moments
        if moments is not None:
            cross = self.regression.inputs.T @ targets
            moments = Moments(moments.gram, cross, float(np.vdot(targets, targets)))
        return replace(self, targets=targets, moments=moments)


def _primal_moments(inputs: Floats, targets: Floats) -> Moments | None:
    return Moments.of(inputs, targets) if inputs.shape[1] <= len(inputs) else None


def _primal_expectation(
    regression: Regression, moments: Moments, hyper: Hyperparameters, weights: Floats | None
) -> tuple[Statistics, Floats, float]:
    """The statistics, the mean, and the sum of squared residuals."""
    curvature = regression.tempering / hyper.noise
    block = np.arange(regression.n_targets)
    covariance = Covariance(regression, hyper, curvature * moments.gram, block)
    mean = covariance.gaussian_mean(curvature * moments.cross)
    # By the normal equations, mu' X'X mu = mu' X'Y - mu' (prior pull) / curvature.
    explained = (
        np.vdot(mean, moments.cross) + np.vdot(mean, covariance.prior_pull(mean)) / curvature
    )
    return covariance.statistics(mean, weights), mean, max(moments.total - float(explained), 0.0)
