"""The arrays that a PyMC model reads. Its graph depends on their names, not on their sizes."""

import numpy as np

from snmabayes.arrays import Floats, Ints
from snmabayes.mcmc.evidence import Moments
from snmabayes.model.regression import Hyperparameters, Regression

# Without pooling, one site is expected to move a logit by about this much.
LOGIT_SCALE = 2.5


def model_data(
    regression: Regression, hyper: Hyperparameters, *, collapsed: bool, targets: Ints | None = None
) -> dict[str, Floats]:
    """Everything but gamma and noise. The shared variances and persistence are `hyper`'s.

    `targets` limits the full model to some of them, which is exact at a fixed gamma and noise.
    """
    mean, _ = regression.prior(hyper)
    n_sites = len(regression.sites)
    of_site = regression.groups[:, None] == np.arange(n_sites)
    data = {
        # A column's prior variance is membership @ gamma + shared_variance.
        "membership": of_site.astype(float),
        "shared_variance": regression.column_variance(hyper) * ~of_site.any(axis=1),
        **_hyperprior(regression, hyper),
    }
    if collapsed:
        return data | Moments.of(regression, mean)._asdict()
    return data | _cells(regression, mean, slice(None) if targets is None else targets)


def _hyperprior(regression: Regression, hyper: Hyperparameters) -> dict[str, Floats]:
    gaussian = regression.family == "gaussian"
    size = float(np.nanmean(regression.targets**2)) or 1.0
    data = {"noise_scale": np.array(size)} if gaussian else {}
    if regression.pooling:
        shape = regression.pooling * regression.n_targets / 2
        centre = 1 / np.mean(1 / hyper.gamma)
        return data | {"pooling_shape": np.array(shape), "pooling_scale": np.array(shape * centre)}
    squares = np.mean(regression.inputs[:, regression.site_columns] ** 2, axis=0)
    by_term = squares.mean(axis=0)
    smallest = by_term[by_term > 0].min() if by_term.any() else 1.0
    scale = max((size if gaussian else LOGIT_SCALE**2) / smallest, hyper.gamma.mean())
    # A site that is always zero would keep its prior, and look strong. It stays switched off.
    return data | {"gamma_scale": np.where(squares.any(axis=1), scale, hyper.gamma)}


def _cells(regression: Regression, mean: Floats, targets: Ints | slice) -> dict[str, Floats]:
    own = np.zeros_like(mean)
    own[regression.site_columns, regression.sites[:, None]] = regression.own_variance
    values = regression.targets[:, targets].ravel()
    seen = np.flatnonzero(~np.isnan(values))
    return {
        "inputs": regression.inputs,
        "prior_mean": mean[:, targets],
        "own_variance": own[:, targets],
        "tempering": np.array(regression.tempering),
        "seen": seen,
        "observed": values[seen].astype(int if regression.family == "bernoulli" else float),
    }
