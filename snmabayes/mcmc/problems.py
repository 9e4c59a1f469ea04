"""A PyMC density as a sampler sees it: one flat vector, of about unit spread.

The analytic fit sets the coordinates, by a linear map. That makes sampling several times
faster, and cannot change the distribution that is sampled, however wrong the fit is.
"""

from dataclasses import replace
from typing import Protocol

import numpy as np

from snmabayes.analytic.posterior import Posterior
from snmabayes.analytic.updates import awake
from snmabayes.arrays import Floats, Ints
from snmabayes.mcmc.data import model_data
from snmabayes.mcmc.density import density
from snmabayes.mcmc.draws import Draws, covariances, draw_networks, root
from snmabayes.mcmc.models import prior_sd


class Problem(Protocol):
    size: int

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        """The log density, up to a constant, and its gradient."""

    def unpack(self, positions: Floats, rng: np.random.Generator) -> Draws:
        """The draws at (chain, draw, size) positions."""


class Conditional:
    """The coefficients of some targets, at the fitted gamma and noise."""

    def __init__(self, posterior: Posterior, targets: Ints, *, rotate: bool = True) -> None:
        hyper, self._posterior = posterior.hyper, posterior
        # The hyperprior is a constant here, so one compiled density serves both kinds.
        regression = replace(posterior.regression, pooling=1.0)
        self._density = density(model_data(regression, hyper, collapsed=False, targets=targets))
        self._held = [np.log(hyper.gamma)]
        self.normal = regression.family == "gaussian"
        self._held += [np.array(np.log(hyper.noise))] * self.normal
        self._frame = _Frame(posterior, targets, rotate=rotate)
        self.size = self._frame.centre.size

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        value, *_, slope = self._density(*self._held, self._frame.forward(position))
        return float(value), self._frame.backward(slope)

    def unpack(self, positions: Floats, rng: np.random.Generator) -> Draws:
        frame = self._frame
        return Draws.given(self._posterior, frame.mean + frame.sd * frame.forward(positions))


class Collapsed:
    """The Gaussian family's gamma and noise. Every `thin`-th draw gets a network."""

    def __init__(self, posterior: Posterior, thin: int = 1) -> None:
        regression, self._posterior, self._thin = posterior.regression, posterior, thin
        self._density = density(model_data(regression, posterior.hyper, collapsed=True))
        evidence = regression.tempering * np.isfinite(regression.targets).sum()
        self._centre = np.log(np.append(_awake(posterior).hyper.gamma, posterior.hyper.noise))
        self._scale = np.append(_gamma_spread(posterior), min(np.sqrt(2 / evidence), 1))
        self.size = len(self._centre)

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        logs = self._centre + self._scale * position
        value, of_gamma, of_noise = self._density(logs[:-1], logs[-1, ...])
        return float(value), np.append(of_gamma, of_noise) * self._scale

    def unpack(self, positions: Floats, rng: np.random.Generator) -> Draws:
        values, posterior = np.exp(self._centre + self._scale * positions), self._posterior
        kept = values[:, :: self._thin]
        networks = draw_networks(
            posterior.regression, posterior.hyper, kept[..., :-1], kept[..., -1], rng
        )
        return Draws(networks, values[..., :-1], values[..., -1])


class Joint:
    """The Bernoulli family's gamma and coefficients together."""

    def __init__(self, posterior: Posterior, *, rotate: bool = True) -> None:
        regression, guide = posterior.regression, _awake(posterior)
        self._data = model_data(regression, posterior.hyper, collapsed=False)
        self._density = density(self._data)
        self._centre, self._scale = np.log(guide.hyper.gamma), _gamma_spread(posterior)
        self._frame = frame = _Frame(guide, np.arange(regression.n_targets), rotate=rotate)
        # (site, column * target) how the standardised mean moves with each log gamma.
        moved = self._data["membership"].T[..., None] * frame.centre / frame.sd**2
        moved *= guide.hyper.gamma[:, None, None]
        shear = np.einsum("tab,sbt->sat", frame.covariance, moved) - moved / 2
        self._shear = rotate * shear.reshape(len(shear), -1)
        self.size = len(self._centre) + frame.centre.size

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        value, of_gamma, slope = self._density(*self._forward(position))
        of_gamma = (of_gamma + self._shear @ slope.ravel()) * self._scale
        return float(value), np.concatenate([of_gamma, self._frame.backward(slope)])

    def unpack(self, positions: Floats, rng: np.random.Generator) -> Draws:
        logs, standard = self._forward(positions)
        data, gamma = self._data, np.exp(logs)
        return Draws(data["prior_mean"] + prior_sd(data, gamma) * standard, gamma, None)

    def _forward(self, position: Floats) -> tuple[Floats, Floats]:
        shift = self._scale * position[..., : len(self._centre)]
        standard = self._frame.forward(position[..., len(self._centre) :])
        return self._centre + shift, standard + (shift @ self._shear).reshape(standard.shape)


def full_problem(posterior: Posterior, *, thin: int = 1, rotate: bool = True) -> Problem:
    """The posterior with gamma and noise under their hyperprior."""
    if posterior.regression.family == "gaussian":
        return Collapsed(posterior, thin)
    return Joint(posterior, rotate=rotate)


class _Frame:
    """Whitens the standardised coefficients. Without `rotate` it only shifts and scales them."""

    def __init__(self, posterior: Posterior, targets: Ints, *, rotate: bool) -> None:
        mean, variance = posterior.regression.prior(posterior.hyper)
        self.mean, self.sd = mean[:, targets], np.sqrt(variance[:, targets])
        self.centre = (posterior.mean[:, targets] - self.mean) / self.sd
        sd = self.sd.T
        self.covariance = covariances(posterior, targets) / sd[:, :, None] / sd[:, None, :]
        if rotate:
            self._root = root(self.covariance)
        else:
            self._root = np.eye(sd.shape[1]) / np.sqrt(
                np.einsum("tcc->tc", np.linalg.inv(self.covariance))[:, None]
            )

    def forward(self, position: Floats) -> Floats:
        """(..., column, target) from (..., size)."""
        by_target = position.reshape(*position.shape[:-1], len(self._root), -1, 1)
        return np.ascontiguousarray(self.centre + (self._root @ by_target)[..., 0].mT)

    def backward(self, slope: Floats) -> Floats:
        return (slope.T[:, None, :] @ self._root).ravel()


def _awake(posterior: Posterior) -> Posterior:
    gamma = awake(posterior.regression, posterior.hyper, posterior.curvature).gamma
    return replace(posterior, hyper=replace(posterior.hyper, gamma=gamma))


def _gamma_spread(posterior: Posterior) -> Floats:
    """About the sd of each log gamma, were half of its links known."""
    regression = posterior.regression
    return np.full(len(regression.sites), 2 / np.sqrt(regression.n_targets * regression.n_terms))
