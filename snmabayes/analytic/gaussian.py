"""EM for the linear system, in the primal or the dual, whichever is smaller."""

from dataclasses import dataclass, replace

import numpy as np

from snmabayes.analytic import updates
from snmabayes.analytic.covariance import Covariance
from snmabayes.analytic.dual import Dual
from snmabayes.analytic.linalg import MOST_SINGLE_SIGNAL
from snmabayes.analytic.statistics import Statistics
from snmabayes.analytic.targets import Targets
from snmabayes.analytic.updates import Rule
from snmabayes.arrays import Floats, Ints
from snmabayes.model.regression import Hyperparameters, Regression

# As a share of the targets' mean square. It keeps data without noise solvable.
LEAST_NOISE = 1e-12
# Past this prior variance times information, the precision loses its prior to rounding.
# The noise gives way, not gamma, so that data without noise still ranks its sites.
MOST_SIGNAL = 1e9
# From this many columns, single precision pays in the primal.
LEAST_SINGLE_COLUMNS = 128


@dataclass(frozen=True, eq=False)
class Moments:
    """X'X, X'Y and tr(Y'Y): all that a primal step reads."""

    gram: Floats
    cross: Floats
    total: float

    @classmethod
    def of(cls, inputs: Floats, targets: Floats) -> "Moments":
        return cls(inputs.T @ inputs, inputs.T @ targets, _inner(targets, targets))


@dataclass(frozen=True, eq=False)
class GaussianState:
    """One iterate.

    A missing target is a hidden variable of the EM: `read` holds its current
    expectation, and it never counts as an observation of the noise.

    Attributes:
        moments: None in the dual.
        precision: Of the largest products, where they can bear it.
    """

    regression: Regression
    hyper: Hyperparameters
    read: Targets
    moments: Moments | None
    least_noise: float
    precision: type

    @classmethod
    def start(
        cls, regression: Regression, precision: type = np.float64, weights: Floats | None = None
    ) -> "GaussianState":
        """Giving the `weights` of later steps saves condensing the targets twice."""
        read = Targets.of(regression.targets)
        size = _inner(read.values, read.values) / read.values.size or 1.0
        read = read.condensed(regression, weights)
        return cls(
            regression=regression,
            hyper=updates.start(regression, signal=size, noise=size / 10),
            read=read,
            moments=_primal_moments(regression.inputs, read.values),
            least_noise=LEAST_NOISE * size,
            precision=precision,
        )

    @property
    def targets(self) -> Floats:
        """(row, target) with each missing one at its expectation."""
        return self.read.whole(self.regression)

    @property
    def curvature(self) -> Floats:
        """(row, 1) each row's precision."""
        return np.full((len(self.read.values), 1), self.regression.tempering / self.hyper.noise)

    def step(
        self, rule: Rule, weights: Floats | None = None
    ) -> tuple["GaussianState", Statistics, float]:
        """One E-step and one M-step. Returns the next state, the statistics and the change."""
        regression, hyper = self.regression, self.hyper
        state = self._reading(read := self.read.condensed(regression, weights))
        weights = None if weights is None else read.weights
        if state.moments is None:
            solver = Dual(regression, hyper, self.precision, read.block)
            statistics, rest = solver.expectation(read.values, weights)
            if read.missing is None:
                misfit = rest.sum_of_squares()
            else:
                misfit = state._misfit(residuals := rest.values())
        else:
            statistics, mean, misfit = state._primal_expectation(state.moments, weights)
            # The moments give the misfit as a difference, which is all rounding in a close fit.
            if read.missing is not None or misfit < 1e-4 * state.moments.total:
                residuals = read.values - regression.inputs @ mean
                misfit = state._misfit(residuals)
        if read.missing is not None:
            state = state._reading(replace(read, values=read.values - read.missing * residuals))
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
            moments = _primal_moments(regression.inputs, self.read.values)
        else:
            gram = self.moments.gram.take(columns, axis=0).take(columns, axis=1)
            moments = Moments(gram, self.moments.cross[columns], self.moments.total)
        hyper = self.hyper.keep(positions)
        return replace(self, regression=regression, hyper=hyper, moments=moments)

    def _misfit(self, residuals: Floats) -> float:
        observed = residuals if self.read.missing is None else residuals * ~self.read.missing
        return _inner(observed, observed)

    @property
    def _observations(self) -> float:
        """How many observed targets there are, in effect."""
        hidden = 0 if self.read.missing is None else np.count_nonzero(self.read.missing)
        return self.regression.tempering * (self.regression.targets.size - hidden)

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

    def _reading(self, read: Targets) -> "GaussianState":
        moments = self.moments
        if moments is not None and read.values is not self.read.values:
            cross = self.regression.inputs.T @ read.values
            moments = Moments(moments.gram, cross, _inner(read.values, read.values))
        return replace(self, read=read, moments=moments)

    def _primal_expectation(
        self, moments: Moments, weights: Floats | None
    ) -> tuple[Statistics, Floats, float]:
        """The statistics, the mean, and the sum of squared residuals."""
        regression, hyper = self.regression, self.hyper
        curvature = regression.tempering / hyper.noise
        precision = self._primal_precision(moments, curvature)
        gram, cross = (
            np.multiply(moment, curvature, out=np.empty_like(moment, precision))
            for moment in (moments.gram, moments.cross)
        )
        covariance = Covariance(regression, hyper, gram, self.read.block)
        mean = covariance.gaussian_mean(cross)
        pull = covariance.prior_pull(mean)
        # By the normal equations, mu' X'X mu = mu' X'Y - mu' (prior pull) / curvature.
        explained = (_inner(mean, cross) + _inner(mean, pull)) / curvature
        return covariance.statistics(mean, weights, pull), mean, max(moments.total - explained, 0.0)

    def _primal_precision(self, moments: Moments, curvature: float) -> type:
        """Single, if that is allowed, pays, and can hold both the inverse and the misfit."""
        if self.precision is np.float64 or len(moments.gram) < LEAST_SINGLE_COLUMNS:
            return np.float64
        prior = self.regression.column_variance(self.hyper)
        strongest = np.sqrt(np.einsum("ab,ab,b->a", moments.gram, moments.gram, prior) @ prior)
        signal = curvature * max(strongest, moments.total / moments.cross.size)
        holds = signal < MOST_SINGLE_SIGNAL and np.abs(np.log10(prior)).max() < 15
        return self.precision if holds else np.float64


def _primal_moments(inputs: Floats, targets: Floats) -> Moments | None:
    return Moments.of(inputs, targets) if inputs.shape[1] <= len(inputs) else None


def _inner(left: Floats, right: Floats) -> float:
    """Along the way that the matrices lie, where `np.vdot` would copy some."""
    left, right = (left, right) if left.flags.c_contiguous else (left.T, right.T)
    return float(np.vecdot(left, right).sum(dtype=float))
