"""One number for a whole network, cheap enough to try every site in every place.

It is the weighted sum over targets of min |y - X b|^2 + noise * (b's prior penalty): what
the path's "fit" criterion raises by removing a site. Here every site has the same gamma, so
that sites outside the model can be compared. 0/1 targets are taken as linear probabilities.
"""

from dataclasses import replace

import numpy as np

from snmabayes.analytic.estimation import iterate
from snmabayes.analytic.gaussian import GaussianState
from snmabayes.arrays import Floats, Ints
from snmabayes.model.regression import Regression


def fewer_rows(matrix: Floats) -> Floats:
    """A matrix with no more rows than columns, whose columns have the same inner products."""
    return matrix if len(matrix) <= matrix.shape[1] else np.asarray(np.linalg.qr(matrix, mode="r"))


class Misfit:
    """Scores networks among a regression's input sites, named by their places in the panel.

    Attributes:
        hyper: Fitted once, on the network `start`. `least_shared`, in units of the noise,
            widens the shared inputs' priors for networks that need them more.
    """

    def __init__(
        self, regression: Regression, start: Ints, weights: Floats, *, least_shared: float = 0.0
    ) -> None:
        self._place = np.zeros(regression.n_targets, dtype=int)
        self._place[regression.sites] = np.arange(len(regression.sites))
        pilot = replace(regression.among(start), family="gaussian")
        state, _ = iterate(GaussianState.start(pilot), "mackay", 1e-3, 50)
        self.hyper = replace(state.hyper, gamma=np.median(state.hyper.gamma, keepdims=True))
        self._noise = self.hyper.noise / regression.tempering
        self._gamma, self._extra = float(self.hyper.gamma[0]), regression.own_variance
        self._columns = regression.site_columns
        self._shared = np.arange(self._columns.size, regression.inputs.shape[1])
        self._shared_variance = np.maximum(
            self.hyper.shared[regression.shared_groups], least_shared * self.hyper.noise
        )
        self._weights = weights

        # Only inner products are needed, so rows and targets may both be rotated and cut.
        both = fewer_rows(np.hstack([regression.inputs, state.targets]))
        self._inputs, self._targets = np.split(both.T.copy(), [regression.inputs.shape[1]])
        factor = fewer_rows(self._targets * np.sqrt(weights)[:, None])
        self._cross, self._total = self._inputs @ factor.T, float(np.vdot(factor, factor))

    def __call__(self, sentinels: Ints) -> float:
        return self.additions(sentinels, sentinels[:0])[0]

    def additions(self, sentinels: Ints, candidates: Ints) -> tuple[float, Floats]:
        """The misfit of `sentinels`, and (candidate,) how far each further site would lower it.

        The sentinels' links to themselves are held still, so a gain can be a little too low.
        """
        own_columns = self._columns[self._place[sentinels]]
        columns, inputs, inverse = self._solved(sentinels)
        mean, smoother = inverse @ self._cross[columns], inverse @ inputs
        value = self._total - float(np.vdot(mean, self._cross[columns]))

        def unexplained(series: Floats) -> Floats:
            flat = series.reshape(-1, series.shape[-1])
            return (flat - (flat @ inputs.T) @ smoother).reshape(series.shape)

        before = after = self._targets[sentinels]
        if self._extra:
            own = self._inputs[own_columns]
            gain, links = self._own_gain(own, unexplained(own), before, self._extra)
            value -= float(gain @ self._weights[sentinels])
            after = before - np.einsum("sa,sar->sr", links, own)
        if not len(candidates):
            return value, np.empty(0)

        new_columns = self._columns[self._place[candidates]]
        new = self._inputs[new_columns]
        left = unexplained(new)
        flat, shape = left.reshape(new_columns.size, -1), (*new_columns.shape, -1)
        overlap = new.reshape(flat.shape) @ inputs.T
        cross = (self._cross[new_columns.ravel()] - overlap @ mean).reshape(shape)
        scatter = cross @ cross.mT
        if self._extra and len(sentinels):
            for sign, targets in ((1, after), (-1, before)):
                cross = (flat @ targets.T).reshape(shape)
                scatter += sign * (cross * self._weights[sentinels]) @ cross.mT
        precision = left @ new.mT + np.eye(new.shape[1]) * self._noise / self._gamma
        if not self._extra:
            return value, np.einsum("saa->s", np.linalg.solve(precision, scatter))
        targets, weights = self._targets[candidates], self._weights[candidates]
        cross = left @ targets[..., None]
        scatter -= weights[:, None, None] * (cross @ cross.mT)
        gain, _ = self._own_gain(new, left, targets, self._gamma + self._extra)
        return value, np.einsum("saa->s", np.linalg.solve(precision, scatter)) + weights * gain

    def likeness(self, sentinels: Ints, candidates: Ints) -> Floats:
        """(sentinel, candidate) what only that sentinel explains of it, over what none does."""
        _, inputs, inverse = self._solved(sentinels)
        new = self._inputs[self._columns[self._place[candidates], 0]]
        links = inverse @ (overlap := inputs @ new.T)
        left = np.vecdot(new, new) - np.vecdot(links.T, overlap.T) + self._noise / self._gamma
        alone = (links**2 / inverse.diagonal()[:, None])[: len(sentinels) * self._columns.shape[1]]
        return alone.reshape(len(sentinels), -1, len(candidates)).sum(axis=1) / left

    def _solved(self, sentinels: Ints) -> tuple[Ints, Floats, Floats]:
        """The columns, their (column, row) inputs, and their covariance over the noise."""
        own = self._columns[self._place[sentinels]].ravel()
        prior = np.concatenate([np.full(len(own), self._gamma), self._shared_variance])
        inputs = self._inputs[columns := np.concatenate([own, self._shared])]
        return columns, inputs, np.linalg.inv(inputs @ inputs.T + np.diag(self._noise / prior))

    def _own_gain(
        self, own: Floats, left: Floats, targets: Floats, variance: float
    ) -> tuple[Floats, Floats]:
        """What (site, term, row) own links take from each site's misfit, and their means."""
        persistence = self.hyper.persistence
        gram, cross = left @ own.mT, (left @ targets[..., None])[..., 0]
        surprise = cross - gram @ persistence
        precision = gram + np.eye(len(persistence)) * self._noise / variance
        shift = np.linalg.solve(precision, surprise[..., None])[..., 0]
        return (cross + surprise) @ persistence + (shift * surprise).sum(1), persistence + shift
